import manifest from '../../package.json';
import { commandOf } from '../build/stage.ts';
import { LIMITS } from '../input/limits.ts';
import { clip, oneLine, shellQuote } from '../input/text.ts';
import { entriesIn, parseBoolean } from '../input/values.ts';
import { toolVersion } from '../process/capture.ts';
import { STAGES, type CommitResult } from '../report/schema.ts';
import { definitions } from '../settings/options.ts';
import { BUILDING_OPTIONS, MEASURING_OPTIONS, type Task, appliesTo } from '../settings/tasks.ts';
import type { Settings } from '../settings/settings.ts';
import { type Plan, headOf } from './plan.ts';
import { shortcutsOf } from './examiner.ts';
import { configurationsIn } from '../settings/configurations.ts';
import { isWithheld, quotableWord } from '../settings/quoting.ts';

export const VERSION = manifest.version;

function flagsOf({ raw }: Settings, wanted: (name: string) => boolean): string[] {
  return definitions.flatMap(({ name, value, repeatable, shapesResult }) => {
    const typed = raw[name];
    if (!shapesResult || typed === undefined || !wanted(name)) return [];
    if (!value) return parseBoolean(name, typed) ? `--${name}` : [];
    // One variable stands for all lines of a withheld value.
    const values = repeatable && !isWithheld(typed) ? entriesIn(typed) : [typed];
    return values.map((each) => `--${name} ${quotableWord(each)}`);
  });
}

function commandLine({ preset, settings }: Plan, start: string[], rest: string[]): string {
  // No other variable is shown, since any may hold a secret.
  const variables = (preset.testVariables ?? []).flatMap((name) =>
    settings.env[name] ? `${name}=${quotableWord(settings.env[name])}` : [],
  );
  const parts = [...variables, ['each-commit', ...start].join(' '), ...rest];
  return clip(parts.join(parts.join(' ').length > 100 ? ' \\\n  ' : ' '), LIMITS.logTailLength);
}

/** The command line that gives the same report from a clone of the repository. */
export function reproduceCommand(plan: Plan, subcommand: Task): string {
  const { range, onto, settings, idWidth } = plan;
  const short = (commit = '') => commit.slice(0, idWidth);
  // The commit that holds the working tree is in no repository of the user's.
  const end = settings.uncommitted ? 'HEAD --uncommitted' : short(headOf(plan));
  const span = range.base
    ? [`${short(onto ?? range.base)}..${end}`]
    : ['--start', short(range.commits[0]?.commit), '--end', end];
  const benchmarks =
    Boolean(settings.bench ?? settings.perfScripts) && (subcommand === 'run' || subcommand === 'trend');
  // As a flag, such a setting would win over the configuration.
  const overridden = configurationsIn(settings.raw).flatMap(([, overrides]) => Object.keys(overrides));
  return commandLine(
    plan,
    [subcommand, ...span],
    flagsOf(
      settings,
      (name) =>
        appliesTo(subcommand, name) &&
        !overridden.includes(name) &&
        (benchmarks || !MEASURING_OPTIONS.test(name)),
    ),
  );
}

/** What to type in the built tree to run one test, if that is known. */
function testCommand(plan: Plan, failure: { test: string; name?: string }): string | undefined {
  const { commands, testFiles } = plan.settings;
  // The answer would be made from the words of these commands.
  if (isWithheld(commands.test) || isWithheld(testFiles?.command)) return undefined;
  const { namedTests } = shortcutsOf(plan);
  if (!namedTests?.isTest(failure.test))
    return plan.stages.at(-1)?.isPresets ? plan.preset.oneTest?.(failure) : undefined;
  const { command, args = [], env } = namedTests.invoke([failure.test]);
  const variables = Object.entries(env).map(([name, value = '']) => `${name}=${shellQuote(value)} `);
  const words = args.map(shellQuote).join(' ');
  if (command.endsWith(' "$@"')) return `${command.slice(0, -'"$@"'.length)}${words}`;
  if (command.includes('$*') && words === failure.test) return command.replace('$*', () => words);
  return `${words && `set -- ${words}; `}${variables.join('')}${command}`;
}

/** The command line that shows one failure of one commit. */
export function reproduceFailure(
  plan: Plan,
  result: CommitResult,
  failure: { test?: string; name?: string },
): string | undefined {
  // A shell holds the commit as it is, not merged or squashed.
  if (plan.onto ?? plan.autosquash) return undefined;
  const { test, name } = failure;
  const alone =
    test && !result.orderDependent?.includes(test) ? testCommand(plan, { test, name }) : undefined;
  const stage = commandOf(plan.stages, STAGES[result.score ?? 0] ?? 'test') ?? '';
  const flags = flagsOf(plan.settings, (each) => BUILDING_OPTIONS.test(each) || each === 'test-command');
  // The commit by itself may be detected as another kind than head is.
  const detected = plan.detectedBy ? [`--preset ${plan.preset.name}`] : [];
  const command = commandLine(
    plan,
    ['shell', result.commit.slice(0, plan.idWidth)],
    [...detected, ...flags, `-- ${quotableWord(alone ?? stage)}`],
  );
  return clip(
    test ? `# ${oneLine([test, name].filter(Boolean).join(': '))}\n${command}` : command,
    LIMITS.logTailLength,
  );
}

export async function toolVersions({ settings }: Plan): Promise<string[]> {
  const names = ['git', 'cc', ...(settings.bench ? ['valgrind'] : [])];
  const found = await Promise.all(
    names.map(async (name) => {
      const version = await toolVersion(name, settings.env);
      return version ? [`${name} ${version}`] : [];
    }),
  );
  return [`each-commit ${VERSION}`, ...found.flat()];
}

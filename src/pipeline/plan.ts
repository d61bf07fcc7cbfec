import { partsLeftOut } from '../presets/left-out.ts';
import { NONE, PRESETS } from '../presets/list.ts';
import type { Project } from '../git/project.ts';
import type { UntestedPart } from '../report/schema.ts';
import { partsText } from '../report/verdict.ts';
import type { Framework } from '../bench/model.ts';
import { detectFrameworks } from '../bench/frameworks/list.ts';
import type { Stage } from '../build/stage.ts';
import { commitLabel } from '../build/observer.ts';
import type { Git } from '../git/git.ts';
import { resolveRange, type Range, type RangeSpec } from '../git/range.ts';
import { readReleases, releaseUnder } from '../git/releases.ts';
import { idWidth, LAST_RELEASE, lastRelease, resolveCommit } from '../git/revisions.ts';
import { UserError } from '../input/errors.ts';
import { plural } from '../input/text.ts';
import { matchScripts } from '../timing/choose.ts';
import { choosePreset, stagesFor } from '../presets/choose.ts';
import type { Preset } from '../presets/preset.ts';
import { CONFIG_FILE } from '../settings/config-file.ts';
import { type Settings, parseSettings } from '../settings/settings.ts';
import { repeatCount } from './time-base-and-head.ts';
import { planAutosquash, type Autosquash } from '../git/autosquash.ts';
import { chosenConfigurations } from '../settings/configurations.ts';
import { secrets } from '../input/secrets.ts';

export type Configuration = { name: string } & Pick<Plan, 'settings' | 'preset' | 'detectedBy' | 'stages'>;

export interface Plan {
  git: Git;
  settings: Settings;
  range: Range;
  /** The commit that each is to be merged with. */
  onto?: string;
  /** Set when `range` is the commits as squashed. */
  autosquash?: Autosquash;
  /** The tip of the base branch, which may be ahead of the range's base. */
  tip?: string;
  preset: Preset;
  /** The file that the preset was chosen by, unless the user chose. */
  detectedBy?: string;
  stages: Stage[];
  /** The commits are tested under each of these. The plan's own stages then build only for benchmarks. */
  configurations?: Configuration[];
  untestedParts?: UntestedPart[];
  release?: string;
  idWidth: number;
  /** The commit to benchmark against, when benchmarks are on. */
  benchBase?: string;
  /** The frameworks that have benchmarks at head, each with the files to list them from. */
  benchFiles?: Map<Framework, string[]>;
  /** What to do, where benchmarks are wanted and none is found. */
  noBenchmarks?: string;
  /** Scripts of head to time against the base. */
  timing?: { base: string; scripts: string[] };
  warnings: string[];
}

/** What it takes of a plan to examine commits. */
export type BuildPlan = Pick<Plan, 'git' | 'settings' | 'preset' | 'stages' | 'idWidth'> & {
  range: { head: string; base?: string | null };
};

/** The commit that the verdict is for. */
export const headOf = ({ autosquash, range }: Plan): string => autosquash?.head ?? range.head;

export const squashedIn = ({ autosquash }: Plan) =>
  autosquash &&
  [...autosquash.fixups].flatMap(([into, fixups]) => fixups.map((commit) => ({ commit, into })));

const HOW_TO_OVERRIDE = `To override it, give --preset or your own commands, as flags or in ${CONFIG_FILE}.`;

export async function defaultRange(git: Git): Promise<RangeSpec> {
  for (const name of ['origin/HEAD', '@{upstream}', 'origin/main', 'origin/master', 'main', 'master']) {
    const base = await git.optional(['rev-parse', '--verify', '--quiet', '--abbrev-ref', name]);
    if (base) return { base, head: 'HEAD' };
  }
  throw new UserError('Say which commits to test, as in: each-commit run HEAD~3');
}

/** It fits the project's language, also where the user's commands have replaced the preset. */
export async function adviceOnBenchmarks({
  preset,
  project,
}: {
  preset: Preset;
  project: Project;
}): Promise<string> {
  let fitting = preset;
  for (const each of PRESETS) if (fitting === NONE && (await each.detect(project))) fitting = each;
  const { benchExample = './parse data.json', benchFrameworks } = fitting;
  const write = benchFrameworks ? `Write one ${benchFrameworks}, or add` : 'Add';
  return `There is nothing to benchmark: no benchmark was found. ${write} bench-command NAME=COMMAND, as in --bench-command 'parse=${benchExample}'.`;
}

async function chooseBenchBase({
  git,
  settings,
  range,
  benchFiles,
}: Pick<Plan, 'git' | 'settings' | 'range' | 'benchFiles'>): Promise<string | undefined> {
  if (!settings.bench) return undefined;
  if (!benchFiles?.size && settings.perfScripts && !settings.bench.base) return undefined;
  const base = settings.bench.base ? await resolveCommit(git, settings.bench.base) : range.base;
  if (!base)
    throw new UserError(
      'The range starts at a root commit, so there is no base to benchmark. Set bench-base.',
    );
  return base;
}

async function chooseTiming(
  git: Git,
  { perfScripts, env }: Settings,
  { base, head }: Range,
): Promise<Plan['timing']> {
  if (!perfScripts) return undefined;
  if (!base)
    throw new UserError('The range starts at a root commit, so perf-scripts has no base to compare with.');
  // Checked now, not after hours of testing.
  repeatCount(env);
  return { base, scripts: matchScripts(perfScripts, await git.files(head)) };
}

/** The stages that build for benchmarks and timing scripts, if they are not those for the tests. */
export function optimisedStages({
  preset,
  stages,
  settings,
  benchBase,
  benchFiles,
  timing,
}: Plan): Stage[] | undefined {
  const frameworks = [...(benchFiles?.keys() ?? [])];
  const building = stages.filter(({ name }) => name !== 'test');
  const changed = building.map(
    (stage) => (benchBase ?? timing) && preset.optimised?.(stage, settings, frameworks),
  );
  return changed.some(Boolean) ? building.map((stage, at) => changed[at] || stage) : undefined;
}

const hasWork = (stages: Stage[]): boolean => stages.some(({ command, noTests }) => command ?? noTests);

function warnOfNoCommands(settings: Settings, parts?: UntestedPart[]): string {
  const { preset, bench, perfScripts, dryRun, commands } = settings;
  if (!preset && !bench && !perfScripts && !dryRun && !commands.test) {
    throw new UserError(
      'There is nothing to run: no command is given, and none is known for this kind of project. ' +
        'Set at least one of configure-command, build-command and test-command.' +
        (parts ? ` These parts have tests: ${partsText(parts)}.` : ''),
    );
  }
  return 'No stage has a command, so every commit passes without being built or tested. Set the commands, or a preset.';
}

async function planConfigurations(
  git: Git,
  range: Range,
  { raw, env }: Settings,
): Promise<Configuration[] | undefined> {
  const planned: Configuration[] = [];
  for (const [name, options] of chosenConfigurations(raw)) {
    const settings = parseSettings(options, env);
    const choice = await choosePreset(git, range, settings);
    const stages = stagesFor(choice, settings);
    if (!hasWork(stages) && !settings.preset)
      throw new UserError(`The configuration ${name} has nothing to run. Give it a command or a preset.`);
    planned.push({ name, settings, stages, preset: choice.preset, detectedBy: choice.detectedBy });
  }
  return planned.length > 0 ? planned : undefined;
}

/** What a command of the user's tests is the user's affair. */
async function findUntestedParts(
  project: Project,
  all: Pick<Plan, 'preset' | 'stages'>[],
  { skipTests, preset, raw }: Settings,
): Promise<UntestedPart[] | undefined> {
  const tests = all.map(({ stages }) => stages.find(({ name }) => name === 'test'));
  if (
    skipTests ||
    raw.configuration ||
    preset?.toLowerCase() === NONE.name ||
    tests.some((stage) => !stage?.isPresets)
  )
    return undefined;
  const used = all.map((each) => each.preset).filter((each) => each !== NONE);
  const parts = await partsLeftOut(project, used);
  return parts.length > 0 ? parts : undefined;
}

export async function makePlan(git: Git, settings: Settings): Promise<Plan> {
  const spec = settings.range ?? (await defaultRange(git));
  const range = await resolveRange(git, spec);
  const tip = 'base' in spec ? await resolveCommit(git, spec.base, `${range.head}^`) : undefined;
  if (settings.ontoBase && !tip)
    throw new UserError(
      'onto-base needs a base branch. Give the range as BASE..HEAD, in place of start and end.',
    );
  const onto = settings.ontoBase ? tip : undefined;
  const choice = await choosePreset(git, range, settings);
  const stages = stagesFor(choice, settings);
  const configurations = await planConfigurations(git, range, settings);
  const untestedParts = await findUntestedParts(
    choice.project,
    configurations ?? [{ ...choice, stages }],
    settings,
  );
  const warnings =
    configurations || hasWork(stages) || (settings.skipTests && choice.detectedBy)
      ? []
      : [warnOfNoCommands(settings, untestedParts)];
  if (await git.isShallow()) {
    warnings.push('The clone is shallow, so tests that read history may skip. Run git fetch --unshallow.');
  }
  if (!settings.skipTests) warnings.push(...((await choice.preset.warnings?.(git, range.head)) ?? []));

  // By its tag, so that the report says which release that was.
  if (settings.bench?.base?.toLowerCase() === LAST_RELEASE)
    settings = {
      ...settings,
      bench: { ...settings.bench, base: await lastRelease(git, range.base ?? range.head) },
    };
  const { preset } = choice;
  const benchFiles = settings.bench && (await detectFrameworks(choice.project, settings.bench));
  const benchBase = await chooseBenchBase({ git, settings, range, benchFiles });
  const noBenchmarks = benchBase && !benchFiles?.size ? await adviceOnBenchmarks(choice) : undefined;
  if (noBenchmarks) warnings.push(noBenchmarks);
  const shown = [...range.commits.map(({ commit }) => commit), range.base, benchBase, onto].flatMap(
    (id) => id ?? [],
  );
  const release = range.base ? await releaseUnder(git, (await readReleases(git)).all, range.base) : undefined;
  return {
    git,
    settings,
    range,
    onto,
    tip,
    preset,
    detectedBy: choice.detectedBy,
    stages,
    untestedParts,
    release: release?.tag,
    idWidth: await idWidth(git, shown),
    benchBase,
    benchFiles,
    noBenchmarks,
    timing: await chooseTiming(git, settings, range),
    warnings,
    configurations,
    ...(settings.autosquash && planAutosquash(range, (warning) => warnings.push(warning))),
  };
}

const stageFacts = ({ stages, settings }: Pick<Plan, 'stages' | 'settings'>): string[][] => [
  ...stages.map(({ name, command, noTests }) => [
    name,
    command ?? (noTests ? 'no tests found' : 'no command'),
  ]),
  ...(settings.skipTests ? [['test', 'skipped']] : []),
];

export function describePlan(plan: Plan, commits = plan.range.commits): string[] {
  const { range, settings, benchBase } = plan;
  const short = (commit: string) => commit.slice(0, plan.idWidth);
  const facts = [
    ['base', range.base ? `${short(range.base)}${plan.release ? `, on ${plan.release}` : ''}` : 'none'],
    ...(plan.onto ? [['onto', short(plan.onto)]] : []),
    ['head', short(headOf(plan))],
    [
      'preset',
      plan.preset.name + (plan.detectedBy ? `, detected from ${plan.detectedBy}. ${HOW_TO_OVERRIDE}` : ''),
    ],
    ...(plan.configurations?.flatMap((each) => [
      ['under', each.name + (each.settings.headOnly ? ', head only' : '')],
      ...stageFacts(each),
    ]) ?? stageFacts(plan)),
    ...(plan.untestedParts ? [['left out', partsText(plan.untestedParts)]] : []),
    ...(benchBase ? [['bench', `${settings.raw['bench-tests'] ?? 'all'}, against ${short(benchBase)}`]] : []),
    ...(optimisedStages(plan)?.flatMap(({ command }) => (command ? [['optimised', command]] : [])) ?? []),
    ...(plan.timing ? [['perf', plan.timing.scripts.join(' ')]] : []),
    ['jobs', String(settings.jobs)],
  ];
  return [
    ...facts.map(
      ([name = '', value = '']) =>
        `${`${name}:`.padEnd(11)}${secrets.asVariables(value).replaceAll('\n', '; ')}`,
    ),
    commits.length === 0
      ? `${plural(range.commits.length, 'commit')}, for benchmarks only`
      : `${commits.length < range.commits.length ? `${commits.length} of ` : ''}${plural(range.commits.length, 'commit')}, oldest first:`,
    ...commits.map((info) => `  ${commitLabel(info, plan.idWidth)}`),
  ];
}

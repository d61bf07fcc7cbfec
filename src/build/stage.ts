import { mkdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { downloadsFolder, type Downloads } from '../reuse/downloads.ts';
import type { Caution, Dependencies } from '../reuse/configure-outputs.ts';
import type { JunitFiles } from '../diagnose/junit-files.ts';
import type { CommitInfo } from '../git/range.ts';
import type { Env } from '../process/capture.ts';
import { requireSpace } from '../process/disk.ts';
import { exitCode, runGroup, shell, type Ending } from '../process/group.ts';
import { findLine, tail } from '../process/log-file.ts';
import { STAGE_VARIABLE, TREE_VARIABLE } from '../process/strays.ts';
import type { CommitResult, StageName } from '../report/schema.ts';
import { commitLabel, countEnded, type Observer } from './observer.ts';
import type { Trace } from '../watch/trace.ts';
import type { ReuseContext } from '../reuse/context.ts';
import { EXEMPT } from '../reuse/exemptions.ts';
import type { Workspace } from './workspace.ts';
import type { StageTimes } from '../reuse/stage-times.ts';
import type { Advisers } from '../diagnose/advice.ts';
import { UnmaskedLines } from './unmasked-lines.ts';

export interface Stage {
  name: StageName;
  command?: string;
  env: Env;
  /** Seen at the end of the log of a command that exits 0 although it failed. */
  hiddenFailure?: RegExp;
  /** The command is the preset's own. */
  isPresets?: boolean;
  /** A line of a log that ran no test, unless another matches `someTests`. True if there is no command to run any. */
  noTests?: RegExp | true;
  someTests?: RegExp;
  /** For a tool that fails when it finds no test: how it then ends. */
  emptyFailure?: { status: number; line: RegExp };
  /** The preset's command leaves out no step after a test has failed. */
  runsAllSteps?: boolean;
  /** The tests of the preset's command are known to need no service, whatever they connect to. */
  needsNoService?: boolean;
  /** How the files of the preset's command run by name, as `--test-files-command` and `--test-files` would say it. */
  testFiles?: { command: string; patterns: string[]; inOneProcess?: boolean };
  /** Folders of the tree to put first in variables such as PYTHONPATH, so that no installed copy stands in for it. */
  searchPaths?: Record<string, string[]>;
  /** Globs of the JUnit files that it writes. */
  junit?: string[];
  /** The stage gets EACH_COMMIT_DOWNLOADS, a folder that commits share. */
  downloads?: Downloads;
  /** The preset's configure command makes only dependencies. */
  dependencies?: Dependencies;
  /** Programs of ours, by name, which the stage finds in the folder EACH_COMMIT_SCRIPTS. */
  scripts?: Record<string, string>;
}

export const commandOf = (stages: Stage[], stage: StageName): string | undefined =>
  stages.find(({ name }) => name === stage)?.command;

export const buildCommands = (stages: Stage[]): string =>
  [commandOf(stages, 'configure'), commandOf(stages, 'build')].join('\n');

/** Where and how stages run. */
export interface StageContext extends Caution {
  workspace: Workspace;
  env: Env;
  idWidth: number;
  logDir: string;
  timeoutMs?: number;
  /** Sets the limits when there is no `timeoutMs`. */
  times?: StageTimes;
  advisers?: Advisers;
  signal?: AbortSignal;
  observer: Observer;
  reuse: ReuseContext;
  /** A stage whose failure is being confirmed, and which is therefore not watched. */
  unwatched?: StageName;
  resetCommand?: string;
  /** Goes into the names of logs, for a commit that is built a second time or only for comparison. */
  logLabel?: string;
}

export interface Invocation extends Stage {
  command: string;
  args?: string[];
  /** Tells apart the logs of several runs within one stage. */
  part?: string;
  /** What the log begins with. */
  remark?: string;
  /** It does less than the stage, so its time says nothing of the stage's. */
  isPartial?: boolean;
  /** Files that are watched each by itself. */
  tests?: string[];
  /** Those of them that are to run, with their earlier times. */
  expected?: Map<string, number | undefined>;
}

export type StageRun = CommitResult['stages'][number] & {
  ending: Ending;
  logFile: string;
  noTests?: boolean;
  junit?: JunitFiles;
  command: string;
  runsAllSteps?: boolean;
  watched: boolean;
  trace?: Trace;
};

const CANNOT_BE_TESTED = 125;
/** xargs exits with 125 when a command dies of a signal, and some test programs with their number of failures. */
const OTHER_USE_OF_125 = /^(\S*\/)?xargs: |xargs: .* signal |\bfailed 125 tests\b|\b125 (Failures|failed)\b/;

/** Whether a line of the log matches, as the stage printed it. */
type LogHas = (form: RegExp) => Promise<boolean>;

async function saysCannotBeTested(command: string, ending: Ending, has: LogHas): Promise<boolean> {
  if (exitCode(ending) !== CANNOT_BE_TESTED) return false;
  if (/\bexit 125\b/.test(command) && !/\bxargs\b/.test(command)) return true;
  const silencesXargs = /\bxargs\b.*2>[^&]|\bxargs\b.*>.*2>&1/.test(command) && !/\b125\b/.test(command);
  return !silencesXargs && !(await has(OTHER_USE_OF_125));
}

/** What a stage adds to the user's variables. Benchmarks get it too. */
export function ownVariables({ env, workspace }: StageContext, stage: Stage): Env {
  const paths = Object.entries(stage.searchPaths ?? {}).map(([name, folders]): [string, string] => [
    name,
    [...folders.map((folder) => join(workspace.tree, folder)), env[name]].filter(Boolean).join(':'),
  ]);
  return { ...stage.env, ...Object.fromEntries(paths) };
}

function scriptsFolder({ dir }: Workspace, scripts: Record<string, string>): string {
  const folder = join(dir, 'scripts');
  mkdirSync(folder, { recursive: true });
  for (const [name, text] of Object.entries(scripts))
    writeFileSync(join(folder, name), text, { mode: 0o700 });
  return folder;
}

export function environmentOf(context: StageContext, commit: string, stage: Stage): Env {
  const { env, workspace } = context;
  const kept = Object.entries(env).filter(([name]) => !EXEMPT.removedVariables.test(name));
  return {
    ...workspace.asForStep({ ...Object.fromEntries(kept), ...ownVariables(context, stage) }),
    PWD: workspace.tree,
    [TREE_VARIABLE]: workspace.tree,
    [STAGE_VARIABLE]: stage.name,
    EACH_COMMIT_ID: commit,
    ...(stage.scripts && { EACH_COMMIT_SCRIPTS: scriptsFolder(workspace, stage.scripts) }),
  };
}

async function foundNoTests(stage: Stage, ending: Ending, has: LogHas): Promise<boolean> {
  const { noTests, someTests, emptyFailure, isPresets } = stage;
  const failsForThat = isPresets && emptyFailure && exitCode(ending) === emptyFailure.status;
  const sign = failsForThat ? emptyFailure.line : exitCode(ending) === 0 && noTests;
  return sign instanceof RegExp && (await has(sign)) && !(someTests && (await has(someTests)));
}

/** Begins the log of one run of a stage. */
export function openStep(
  { idWidth, logDir, logLabel }: StageContext,
  info: CommitInfo,
  { name, part, remark }: Pick<Invocation, 'name' | 'part' | 'remark'>,
) {
  const logName = [info.commit.slice(0, idWidth), logLabel, name, part].filter(Boolean).join('-');
  const logFile = join(logDir, `${logName}.log`);
  writeFileSync(logFile, remark ? `each-commit: ${remark}\n` : '');
  return { logFile, title: `${name}${part ? ` (${part})` : ''} ${commitLabel(info, idWidth)}` };
}

export async function runStage(
  context: StageContext,
  info: CommitInfo,
  stage: Invocation,
): Promise<StageRun> {
  const { workspace, observer, timeoutMs, signal } = context;
  const { name, expected } = stage;
  const { title, logFile } = openStep(context, info, stage);
  // By the clock that dates files, which lags behind ours.
  const junit = stage.junit && { patterns: stage.junit, since: statSync(logFile).mtimeMs };
  const env = environmentOf(context, info.commit, stage);
  if (stage.downloads)
    env.EACH_COMMIT_DOWNLOADS = await downloadsFolder(
      workspace.source,
      info.commit,
      stage.downloads,
      workspace.dir,
    );
  const command = workspace.job?.intoTree(stage.command, workspace.tree) ?? stage.command;
  const argv = [...shell(command), ...(stage.args ? ['sh', ...stage.args] : [])];
  const recorder = context.unwatched === name ? undefined : context.reuse.recorder;
  const watched = recorder?.begin(argv, name, workspace.tree, stage.tests);

  let seconds = 0;
  const unmasked = new UnmaskedLines();
  const files = watched && expected?.size ? () => countEnded(expected, watched.endedTests()) : undefined;
  const ending = await observer.step({ title, logFile, files }, async () => {
    const start = performance.now();
    const options = {
      cwd: workspace.tree,
      env,
      logFile,
      onMasked: unmasked.note,
      timeoutMs,
      signal,
      // As in a CI job, a server that an earlier step has started is there for the tests.
      leavesServers: name !== 'test',
      ...context.times?.limitsOf(name),
    };
    const result = await runGroup(watched?.argv ?? context.reuse.recorder.hold(argv), options);
    seconds = Math.round(performance.now() - start) / 1000;
    return result;
  });

  const trace = watched?.finish();
  const has: LogHas = async (form) =>
    (await findLine(logFile, (line) => form.test(unmasked.restore(line)))) !== undefined;
  let outcome: StageRun['outcome'] = ending.kind === 'timed-out' ? 'timed-out' : 'failed';
  if (await saysCannotBeTested(stage.command, ending, has)) outcome = 'skipped';
  if (exitCode(ending) === 0 && !stage.hiddenFailure?.test(unmasked.restore(await tail(logFile))))
    outcome = 'passed';
  else await requireSpace([workspace.tree, context.logDir], await tail(logFile));
  const noTests = await foundNoTests(stage, ending, has);
  if (outcome === 'passed') recorder?.passedStages.add(name);
  if (outcome === 'passed' && !stage.isPartial) await context.times?.notePass(name, seconds);
  return {
    name,
    outcome,
    seconds,
    ending,
    logFile,
    junit,
    noTests,
    command: stage.command,
    runsAllSteps: (stage.isPresets && stage.runsAllSteps) || undefined,
    watched: watched !== undefined,
    trace,
  };
}

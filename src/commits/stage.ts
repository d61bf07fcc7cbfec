import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { diagnose } from '../diagnose/diagnose.ts';
import { SourceFiles } from '../diagnose/paths.ts';
import type { CommitInfo } from '../git/range.ts';
import type { Env } from '../process/capture.ts';
import { requireSpace } from '../process/disk.ts';
import { describeEnding, exitCode, runGroup, shell, type Ending } from '../process/group.ts';
import type { Jobserver } from '../process/jobserver.ts';
import { tail } from '../process/log-file.ts';
import { atLowPriority } from '../process/priority.ts';
import { TREE_VARIABLE } from '../process/strays.ts';
import { STAGES, type CommitResult, type StageName } from '../report/schema.ts';
import { commitLabel, type Observer } from './observer.ts';
import type { Workspace } from './workspace.ts';

export interface Stage {
  name: StageName;
  command?: string;
  env: Env;
  /** Seen at the end of the log of a command that exits 0 although it failed. */
  hiddenFailure?: RegExp;
}

/** Where and how stages run. */
export interface StageContext {
  workspace: Workspace;
  env: Env;
  idWidth: number;
  logDir: string;
  timeoutMs?: number;
  signal?: AbortSignal;
  observer: Observer;
  lowPriority?: boolean;
}

export interface Invocation extends Stage {
  command: string;
  args?: string[];
  /** Tells apart the logs of several runs within one stage. */
  part?: string;
  /** The first line of the log. */
  remark?: string;
  jobserver?: Jobserver;
}

export type StageRun = CommitResult['stages'][number] & { ending: Ending; logFile: string };

const CANNOT_BE_TESTED = 125;

export async function runStage(
  context: StageContext,
  info: CommitInfo,
  stage: Invocation,
): Promise<StageRun> {
  const { workspace, observer, timeoutMs, signal, idWidth } = context;
  const { name, part, remark, jobserver } = stage;
  const logFile = join(
    context.logDir,
    `${info.commit.slice(0, idWidth)}-${name}${part ? `-${part}` : ''}.log`,
  );
  writeFileSync(logFile, remark ? `each-commit: ${remark}\n` : '');
  const env = {
    ...context.env,
    ...stage.env,
    PWD: workspace.tree,
    [TREE_VARIABLE]: workspace.tree,
    EACH_COMMIT_ID: info.commit,
  };
  let argv = [...shell(stage.command), ...(stage.args ? ['sh', ...stage.args] : [])];
  if (jobserver) argv = jobserver.wrap(argv);
  if (context.lowPriority) argv = atLowPriority(argv);

  let seconds = 0;
  const title = `${name}${part ? ` (${part})` : ''} ${commitLabel(info, idWidth)}`;
  const ending = await observer.step({ title, logFile }, async () => {
    const start = performance.now();
    const options = { cwd: workspace.tree, env, logFile, timeoutMs, signal };
    const result = await runGroup(argv, options);
    seconds = Math.round(performance.now() - start) / 1000;
    return result;
  });

  let outcome: StageRun['outcome'] = ending.kind === 'timed-out' ? 'timed-out' : 'failed';
  if (exitCode(ending) === CANNOT_BE_TESTED) outcome = 'skipped';
  if (exitCode(ending) === 0 && !stage.hiddenFailure?.test(await tail(logFile))) outcome = 'passed';
  else await requireSpace([workspace.tree, context.logDir], await tail(logFile));
  return { name, outcome, seconds, ending, logFile };
}

/** The result so far, after one more stage. Until a stage fails, its status is `passed`. */
export async function afterStage(
  { workspace }: StageContext,
  before: CommitResult,
  run: StageRun,
): Promise<CommitResult> {
  const { name, outcome, seconds, ending, logFile } = run;
  const result = { ...before, stages: [...before.stages, { name, outcome, seconds }] };
  if (outcome === 'passed') return { ...result, score: STAGES.indexOf(name) + 1 };
  const reason = `The ${name} command ${exitCode(ending) === 0 ? 'reported a failure' : describeEnding(ending)}.`;
  if (outcome === 'skipped') return { ...result, status: 'skipped', score: null, reason };

  const files = new SourceFiles(await workspace.files(), workspace.tree);
  const { findings, failedTests, testsCutShort } = await diagnose(logFile, files);
  return {
    ...result,
    status: 'failed',
    score: STAGES.indexOf(name),
    reason,
    log: files.withoutRoot(await tail(logFile)),
    findings,
    ...(name === 'test' && { failedTests }),
    ...(name === 'test' && (testsCutShort || outcome === 'timed-out') && { testsCutShort: true }),
  };
}

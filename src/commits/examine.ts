import { join } from 'node:path';
import { diagnose } from '../diagnose/diagnose.ts';
import { SourceFiles } from '../diagnose/paths.ts';
import { Diff } from '../git/diff.ts';
import type { CommitInfo } from '../git/range.ts';
import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { clip, oneLine } from '../input/text.ts';
import type { Env } from '../process/capture.ts';
import { describeEnding, exitCode, runGroup, shell, type Ending } from '../process/group.ts';
import { tail } from '../process/log-file.ts';
import { STAGES, untested, type CommitResult, type Finding, type StageName } from '../report/schema.ts';
import { commitLabel, type Observer } from './observer.ts';
import type { Workspace } from './workspace.ts';

export interface Stage {
  name: StageName;
  command?: string;
  env: Env;
  /** Seen at the end of the log of a command that exits 0 although it failed. */
  hiddenFailure?: RegExp;
}

export interface Examiner {
  workspace: Workspace;
  stages: Stage[];
  env: Env;
  head: string;
  idWidth: number;
  logDir: string;
  timeoutMs?: number;
  signal?: AbortSignal;
  observer: Observer;
}

const CANNOT_BE_TESTED = 125;

type StageRun = CommitResult['stages'][number] & { ending: Ending; logFile: string };

async function runStage(
  examiner: Examiner,
  info: CommitInfo,
  stage: Stage,
  command: string,
): Promise<StageRun> {
  const { workspace, observer, timeoutMs, signal, idWidth } = examiner;
  const logFile = join(examiner.logDir, `${info.commit.slice(0, idWidth)}-${stage.name}.log`);
  const env = { ...examiner.env, ...stage.env, PWD: workspace.tree, EACH_COMMIT_ID: info.commit };
  let seconds = 0;
  const ending = await observer.step(
    { title: `${stage.name} ${commitLabel(info, idWidth)}`, logFile },
    async () => {
      const start = performance.now();
      const result = await runGroup(shell(command), { cwd: workspace.tree, env, logFile, timeoutMs, signal });
      seconds = Math.round(performance.now() - start) / 1000;
      return result;
    },
  );

  let outcome: StageRun['outcome'] = ending.kind === 'timed-out' ? 'timed-out' : 'failed';
  if (exitCode(ending) === CANNOT_BE_TESTED) outcome = 'skipped';
  if (exitCode(ending) === 0 && !stage.hiddenFailure?.test(await tail(logFile))) outcome = 'passed';
  return { name: stage.name, outcome, seconds, ending, logFile };
}

/** Adds each finding's place at head, which is what a reviewer is looking at. */
export async function placeAtHead(
  examiner: Examiner,
  commit: string,
  findings: Finding[],
): Promise<Finding[]> {
  if (findings.every(({ path }) => path === null)) return findings;
  const diff = await Diff.between(examiner.workspace.source, commit, examiner.head);
  const placed: Finding[] = [];
  for (const finding of findings) {
    const { path, line } = finding;
    const file = path === null ? undefined : diff.followFile(path);
    const atHead =
      path === null || line === null ? file && { path: file, line: 1 } : await diff.follow({ path, line });
    placed.push({ ...finding, atHead: atHead || undefined });
  }
  return placed;
}

async function explainFailure(
  examiner: Examiner,
  commit: string,
  run: StageRun,
): Promise<Partial<CommitResult>> {
  const { source, tree } = examiner.workspace;
  const files = new SourceFiles(await source.files(commit), tree);
  const { findings, failedTests, testsCutShort } = await diagnose(run.logFile, files);
  const how = exitCode(run.ending) === 0 ? 'reported a failure' : describeEnding(run.ending);
  return {
    reason: `The ${run.name} command ${how}.`,
    log: files.withoutRoot(await tail(run.logFile)),
    findings,
    ...(run.name === 'test' && failedTests.length > 0 && { failedTests }),
    ...(run.name === 'test' && (testsCutShort || run.outcome === 'timed-out') && { testsCutShort: true }),
  };
}

/** Scores one commit on a clean checkout, and leaves what it built in the workspace. */
export async function examine(examiner: Examiner, info: CommitInfo): Promise<CommitResult> {
  const result = untested(info);
  try {
    await examiner.workspace.checkOut(info.commit);
  } catch (error) {
    if (examiner.signal?.aborted || !(error instanceof UserError)) throw error;
    return { ...result, reason: clip(oneLine(`Cannot check out: ${error.message}`), LIMITS.messageLength) };
  }

  for (const stage of examiner.stages) {
    if (!stage.command) continue;
    const run = await runStage(examiner, info, stage, stage.command);
    result.stages.push({ name: run.name, outcome: run.outcome, seconds: run.seconds });
    if (run.outcome === 'skipped') {
      return {
        ...result,
        status: 'skipped',
        reason: `The ${stage.name} command ${describeEnding(run.ending)}.`,
      };
    }
    if (run.outcome !== 'passed') {
      const failure = await explainFailure(examiner, info.commit, run);
      return { ...result, status: 'failed', score: STAGES.indexOf(stage.name), ...failure };
    }
  }
  return { ...result, status: 'passed', score: examiner.stages.length };
}

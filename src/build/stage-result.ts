import { basename } from 'node:path';
import { withAdvice } from '../diagnose/advice.ts';
import { whyCannotStart } from '../diagnose/cannot-start.ts';
import { diagnose } from '../diagnose/diagnose.ts';
import type { NamesOpenedBy } from '../diagnose/harness-findings.ts';
import { readJunit } from '../diagnose/junit-files.ts';
import { SourceFiles } from '../diagnose/paths.ts';
import { tellsOfTrouble } from '../diagnose/trouble.ts';
import { LIMITS } from '../input/limits.ts';
import { clip, oneLine } from '../input/text.ts';
import { exitCode } from '../process/group.ts';
import { findLine, tail } from '../process/log-file.ts';
import { stageReason } from '../report/reasons.ts';
import { STAGES, type CommitResult } from '../report/schema.ts';
import type { StageContext, StageRun } from './stage.ts';

/** The result so far, after one more stage. Until a stage fails, its status is `passed`. */
export async function afterStage(
  { workspace, advisers = {} }: StageContext,
  before: CommitResult,
  run: StageRun,
  namesOpenedBy?: NamesOpenedBy,
): Promise<CommitResult> {
  const { name, outcome, seconds, ending, logFile } = run;
  if (run.noTests) return { ...before, noTests: true };
  const how = outcome !== 'passed' && {
    exitCode: exitCode(ending),
    ...(ending.kind === 'killed' && { signal: ending.signal }),
  };
  const result = { ...before, stages: [...before.stages, { name, outcome, seconds, ...how }] };
  const sourceFiles = async () => new SourceFiles(await workspace.files(), workspace.tree);
  if (outcome === 'passed') {
    const flakyTests = run.junit ? (await readJunit(run.junit, await sourceFiles())).flaky : [];
    return { ...result, score: STAGES.indexOf(name) + 1, ...(flakyTests.length > 0 && { flakyTests }) };
  }
  const reason = stageReason(name, ending);
  if (outcome === 'skipped') return { ...result, status: 'skipped', score: null, reason };

  const files = await sourceFiles();
  const diagnosis = await diagnose(logFile, files, {
    command: run.command,
    runsAllSteps: run.runsAllSteps,
    junit: run.junit,
    hasTests: name === 'test',
    namesOpenedBy,
  });
  const { findings, failedTests, moreFailures, testSteps, flakyTests, testsCutShort, firstError, problem } =
    diagnosis;
  const quoted = (line: string) => clip(oneLine(files.withoutRoot(line)), LIMITS.messageLength);
  const trouble = await findLine(logFile, tellsOfTrouble);
  const cannotStart = outcome === 'failed' ? await whyCannotStart(logFile) : undefined;
  return {
    ...result,
    status: 'failed',
    score: STAGES.indexOf(name),
    reason,
    log: files.withoutRoot(await tail(logFile)),
    findings: await withAdvice(findings, advisers, logFile, {
      git: workspace.source,
      commit: before.commit,
      tree: workspace.tree,
      files: await workspace.files(),
    }),
    ...(firstError && { firstError }),
    ...(problem && { junitProblem: problem }),
    logFile: basename(logFile),
    ...(trouble && { trouble: quoted(trouble) }),
    ...(cannotStart && { cannotStart: quoted(cannotStart) }),
    ...(name === 'test' && { failedTests }),
    ...(moreFailures && { moreFailures }),
    ...(name === 'test' && failedTests.length + testSteps.length > 0 && !run.runsAllSteps && { testSteps }),
    ...(flakyTests.length > 0 && { flakyTests }),
    ...(name === 'test' && (testsCutShort || outcome === 'timed-out') && { testsCutShort: true }),
  };
}

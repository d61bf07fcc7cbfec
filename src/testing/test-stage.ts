import type { CommitResult } from '../report/schema.ts';
import { sharedBy } from '../report/sharing.ts';
import {
  failingTests,
  failuresOf,
  stageRuns,
  WHOLE_STAGE,
  type Attempt,
  type Outcome,
  type Run,
} from './attempts.ts';
import { weighFlakes, type FlakeOptions } from './flakes.ts';
import type { KnownTests } from './known-tests.ts';
import { nextRun } from './next-run.ts';
import { planTests, type TestHints } from './plan.ts';
import { countFiles, type Reuse } from './reuse.ts';
import type { TestRunner, TracedOutcome } from './test-runner.ts';
import { failedThenPassed, verdictOf, type Repeated } from './verdict.ts';

export interface TestJob {
  runner: TestRunner;
  reuse?: Reuse;
  /** The paths that the commit changes. */
  changed: string[];
  hints: TestHints;
  flakes: FlakeOptions;
  known: KnownTests;
  onFirstFailure?: (tests: string[]) => void;
}

/** These go into the names of logs. */
const LABELS = {
  early: 'first',
  'in-place': 'again',
  confirm: 'again',
  alone: 'alone',
  unwatched: 'unwatched',
  part: '',
  stage: 'whole-again',
};

/** A trace is large, and attempts are kept. */
const asAttempt = (run: Run, outcome: TracedOutcome): Attempt =>
  Object.assign({ ...run, ...outcome }, { trace: undefined });

/** The first run of the stage is watched. Reuse may need several runs for it, of which the last stands for the stage. */
async function runStageFirst({ runner, reuse }: TestJob): Promise<Attempt[]> {
  const parts: Attempt[] = [];
  const run: Parameters<Reuse['runTheRest']>[0] = async (label, selection) => {
    const outcome = await runner.run(label, selection, { watched: true });
    parts.push(asAttempt({ purpose: 'part', ...selection }, outcome));
    return outcome;
  };
  const outcome = await (reuse?.runTheRest(run) ?? run(''));
  return [...parts.slice(0, -1), asAttempt({ ...parts.at(-1), purpose: 'stage' }, outcome)];
}

async function carryOut(job: TestJob, run: Run, attempts: Attempt[]): Promise<Attempt[]> {
  const { runner, reuse } = job;
  if (run.purpose === 'stage' && stageRuns(attempts).length === 0) return runStageFirst(job);
  const selection = run.purpose === 'stage' ? reuse?.forAnotherRun() : run;
  const outcome = await runner.run(LABELS[run.purpose], selection, { watched: run.purpose === 'early' });
  if (run.purpose === 'early') reuse?.ranFirst(outcome);
  return [asAttempt(run, outcome)];
}

/** After the stage has passed, what failed on the way is either chance or a race. Repeating it tells which. */
async function repeatFailures(
  { runner, hints, flakes, known }: TestJob,
  attempts: Attempt[],
): Promise<Repeated[]> {
  const result = stageRuns(attempts).at(-1)?.result;
  if (result?.status !== 'passed' || result.noTests) return [];
  const failures = new Map<string, Outcome[]>(
    failedThenPassed(attempts).map((test) => [test, failuresOf(attempts, test)]),
  );
  const { failedBefore } = hints;
  for (const test of failedBefore ? failingTests(failedBefore) : [])
    if (failedBefore && !failures.has(test))
      failures.set(test, [{ result: failedBefore, failed: [test], complete: false }]);
  const races = (hints.races ?? []).filter(
    (test) => test === WHOLE_STAGE || !test.includes('/') || runner.tree.files.includes(test),
  );
  if (failures.size + races.length === 0) return [];
  return weighFlakes({
    ...flakes,
    runner,
    failures,
    races,
    known: known.flaky,
    secondsOfWholeStage: result.stages.at(-1)?.seconds ?? 0,
  });
}

/** Runs one commit's tests until `nextRun` has nothing more, and gives the verdict. */
export async function runTests(job: TestJob): Promise<CommitResult> {
  const { runner, reuse, changed, hints, known, flakes } = job;
  const { tests, namedTests } = runner;
  await known.load();
  const plan = planTests({ tests, namedTests, changed, reuse, known, seconds: flakes.seconds }, hints);
  const attempts: Attempt[] = [];
  let tell = job.onFirstFailure;
  for (let run; (run = nextRun(attempts, plan));) {
    const failed = attempts.at(-1)?.failed ?? [];
    if (failed.length > 0) {
      tell?.(failed);
      tell = undefined;
    }
    attempts.push(...(await carryOut(job, run, attempts)));
  }
  const repeated = await repeatFailures(job, attempts);
  const result = verdictOf(runner.tree.built, attempts, plan, repeated);
  // Without runs on the parent, a race that the commit brings would be remembered as chance.
  const flaky = repeated.flatMap(({ test, failure, repeats }) =>
    !failure && repeats.before?.runs ? test : [],
  );
  const retried = attempts.at(-1)?.result.flakyTests ?? [];
  await known.note([...flaky, ...retried], result.failedTests);

  const reused = [...(reuse?.reused.values() ?? [])];
  const isCounted = reuse && !result.restNotRun && runner.started.size + reused.length > 0;
  const seconds = Math.round(runner.seconds * 1000) / 1000;
  return {
    ...result,
    ...sharedBy(runner.results, result),
    ...(isCounted && { testFiles: countFiles(runner.started.size, reused) }),
    stages: result.stages.map((each) => (each.name === 'test' ? { ...each, seconds } : each)),
  };
}

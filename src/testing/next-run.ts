import { posix } from 'node:path';
import { setOf } from '../report/lookups.ts';
import { timedOut } from '../report/symptoms.ts';
import {
  among,
  everFailed,
  FAILURES_IN_A_ROW,
  failuresInARow,
  isInherited,
  passesAlone,
  stageRuns,
  unconfirmed,
  type Attempt,
  type Run,
  type TestPlan,
} from './attempts.ts';

/** The most files to run by name. With more, the whole stage runs. */
export const MOST_NAMED = 100;
const MOST_STAGE_RUNS = 3;
/** While they gather evidence. */
const MOST_FURTHER_RUNS = 16;
const MOST_RUNS_ALONE = 2;

type Suspicion = keyof typeof FAILURES_IN_A_ROW;

const inOneFolder = (a: string, b: string): boolean => posix.dirname(a) === posix.dirname(b);
const countOf = (attempts: Attempt[], wanted: Run['purpose']): number =>
  attempts.filter(({ purpose }) => purpose === wanted).length;

/** The failures that make the score certain before the stage has run. */
export function settlingFailures(attempts: Attempt[], plan: TestPlan): string[] {
  const before = attempts.at(-2);
  const last = attempts.at(-1);
  if (plan.goesOn) return [];
  if (last?.purpose === 'confirm') return among(settlingFailures(attempts.slice(0, -1), plan), last.failed);
  if (last?.purpose === 'in-place') return among(among(plan.tests, before?.failed ?? []), last.failed);
  if (last?.purpose !== 'early' || plan.only) return [];
  const failed = among(plan.tests, last.failed);
  // An edit to a neighbour may have changed what the test finds.
  const hasSameNeighbours = (test: string) =>
    !plan.touched.some((other) => other !== test && inOneFolder(other, test));
  return failed.every((test) => isInherited(plan, last, test) && hasSameNeighbours(test)) ? failed : [];
}

/** Whether one more run fits into the time for evidence, after the runs in `further`. */
function hasTime(further: Attempt[], next: Attempt | undefined, plan: TestPlan, kind: Suspicion): boolean {
  const needed = further.reduce((sum, { seconds = 0 }) => sum + seconds, next?.seconds ?? 0);
  return further.length < MOST_FURTHER_RUNS && needed < (plan.evidenceSeconds?.[kind] ?? 0);
}

/** A failure that is confirmed may still be a flaky test's. Gives those of `failed` that are worth running further. */
function needingEvidence(
  failed: string[],
  attempts: Attempt[],
  further: Attempt[],
  plan: TestPlan,
): string[] {
  const counts = failuresInARow(attempts);
  const doubted = setOf(plan.doubted);
  return failed.filter((test) => {
    const kind = doubted.has(test) ? 'doubted' : 'usual';
    const failure = attempts.findLast((attempt) => setOf(attempt.failed).has(test));
    if ((counts.get(test) ?? 0) >= FAILURES_IN_A_ROW[kind] || !failure || timedOut(failure.result))
      return false;
    return (
      hasTime(further, further.at(-1), plan, kind) &&
      (kind === 'doubted' || !isInherited(plan, failure, test))
    );
  });
}

function beforeStage(attempts: Attempt[], plan: TestPlan): Run | undefined {
  const settling = settlingFailures(attempts, plan);
  if (settling.length > 0) {
    const further = attempts.filter(({ purpose }) => purpose === 'confirm');
    // One failure that needs no more evidence settles the score.
    const isOpen = needingEvidence(settling, attempts, further, plan).length === settling.length;
    return isOpen ? { purpose: 'confirm', only: settling } : undefined;
  }
  const last = attempts.at(-1);
  const failed = last?.purpose === 'early' ? among(plan.tests, last.failed) : [];
  if (failed.length > 0 && plan.hasHarness && !plan.goesOn) {
    // A test may rely on those that come before it in its folder.
    const only = plan.tests.filter((other) =>
      failed.some((test) => other <= test && inOneFolder(other, test)),
    );
    return { purpose: 'in-place', only };
  }
  const only = plan.early[countOf(attempts, 'early')];
  if (only) return { purpose: 'early', only };
  const isAnswered = plan.only && among(plan.tests, plan.only).every((test) => passesAlone(attempts, test));
  return isAnswered && !last?.unprivileged?.length ? undefined : { purpose: 'stage' };
}

const canBeNamed = (tests: string[], plan: TestPlan): boolean =>
  tests.length <= MOST_NAMED && among(plan.tests, tests).length === tests.length;

function afterFailedStage(attempts: Attempt[], plan: TestPlan, stage: Attempt): Run | undefined {
  const open = unconfirmed(attempts, plan, stage);
  const runs = stageRuns(attempts).length;
  const further = attempts.slice(attempts.findIndex(({ purpose }) => purpose === 'stage') + 1);
  if (open.length > 0) {
    if (runs === 1 && attempts.at(-1) === stage && canBeNamed(open, plan))
      return { purpose: 'confirm', only: open };
    const isCertain = runs > 1 && open.length < stage.failed.length;
    // Two flaky tests can keep the stage failing for a while, each in turn.
    if (!isCertain && (runs < MOST_STAGE_RUNS || hasTime(further, stage, plan, 'doubted')))
      return { purpose: 'stage' };
  }
  const confirmed = stage.failed.filter((test) => !setOf(open).has(test));
  const wanted = needingEvidence(confirmed, attempts, further, plan);
  if (wanted.length === 0) return undefined;
  const failsByName = (test: string) =>
    !passesAlone(attempts, test) && setOf(attempts.at(-1)?.failed).has(test);
  return canBeNamed(wanted, plan) && wanted.every(failsByName)
    ? { purpose: 'confirm', only: wanted }
    : { purpose: 'stage' };
}

/** Only the first run of the stage is watched, so any later one has shown the truth already. */
function afterSetuid(attempts: Attempt[], plan: TestPlan): Run | undefined {
  const only = [...new Set(attempts.flatMap(({ unprivileged = [] }) => unprivileged))];
  if (only.length === 0 || stageRuns(attempts).length > 1) return undefined;
  const byName = attempts.find(({ purpose }) => purpose === 'unwatched');
  if (byName) return byName.result.status === 'passed' ? undefined : { purpose: 'stage' };
  return canBeNamed(only, plan) ? { purpose: 'unwatched', only } : { purpose: 'stage' };
}

/** What to run next on one commit. Undefined once the attempts are enough for a verdict. */
export function nextRun(attempts: Attempt[], plan: TestPlan): Run | undefined {
  const stage = stageRuns(attempts).at(-1);
  if (!stage) return beforeStage(attempts, plan);
  if (stage.result.status === 'skipped' || stage.result.noTests) return undefined;
  if (stage.result.status !== 'passed') return afterFailedStage(attempts, plan, stage);
  const unwatched = afterSetuid(attempts, plan);
  if (unwatched) return unwatched;
  // A file that goes on failing by name just cannot run by itself. One that passes now is flaky.
  const only = everFailed(attempts).filter((test) => passesAlone(attempts, test) === false);
  return only.length > 0 && countOf(attempts, 'alone') < MOST_RUNS_ALONE
    ? { purpose: 'alone', only }
    : undefined;
}

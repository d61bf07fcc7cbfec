import { LIMITS } from '../input/limits.ts';
import { failsIn, setOf } from '../report/lookups.ts';
import type { CommitResult, Finding, Repeats } from '../report/schema.ts';
import {
  everFailed,
  failuresInARow,
  failuresOf,
  passesAlone,
  stageRuns,
  unconfirmed,
  WHOLE_STAGE,
  type Attempt,
  type Outcome,
  type TestPlan,
} from './attempts.ts';
import { settlingFailures } from './next-run.ts';

type State = 'passed' | 'failed' | 'flaky' | 'not run';

/** What repeating a test has shown: see flakes.ts. */
export interface Repeated {
  test: string;
  repeats: Repeats;
  /** A run that shows the failure, if it is the range's doing and not chance. */
  failure?: Outcome;
}

/** The tests that failed and then passed in the stage, bar those that just cannot run by themselves. */
export const failedThenPassed = (attempts: Attempt[]): string[] =>
  everFailed(attempts).filter((test) => passesAlone(attempts, test) !== false);

/** Each test's state by the attempts that it passed. */
function statesByPasses(attempts: Attempt[], { only = [], tests }: TestPlan): Map<string, State> {
  // What the commit does not have cannot fail in it.
  const states = new Map(
    only.filter((test) => !tests.includes(test)).map((test): [string, State] => [test, 'passed']),
  );
  const failedSoFar = new Set<string>();
  for (const attempt of attempts) {
    for (const test of attempt.failed) failedSoFar.add(test);
    const ran = attempt.complete ? (attempt.only ?? [...failedSoFar]) : [];
    for (const test of ran.filter((each) => !setOf(attempt.failed).has(each))) {
      // Passing alone does not excuse a failure: it may depend on the tests before it.
      if (!failedSoFar.has(test)) states.set(test, 'passed');
      else if (!attempt.only) states.set(test, 'flaky');
    }
  }
  return states;
}

/** The run that decides, and the states that it gives. */
function decide(built: CommitResult, attempts: Attempt[], plan: TestPlan, repeated: Repeated[]) {
  const states = statesByPasses(attempts, plan);
  const set = (tests: string[], state: State) => tests.forEach((test) => states.set(test, state));
  const stage = stageRuns(attempts).at(-1);
  let result = stage?.result ?? built;
  if (!stage) {
    const failed = settlingFailures(attempts, plan);
    set(failed, 'failed');
    result = { ...((failed.length > 0 && attempts.at(-1)?.result) || built), restNotRun: true };
  } else if (result.status === 'failed') {
    const open = unconfirmed(attempts, plan, stage);
    set(stage.failed, 'failed');
    // When other tests fail each time, the stage fails, but no test is to blame.
    set(open, 'not run');
    const orderDependent = stage.failed.filter(
      (test) => !setOf(open).has(test) && passesAlone(attempts, test),
    );
    if (orderDependent.length > 0) result = { ...result, orderDependent };
  } else if (result.status === 'passed' && !result.noTests) {
    set(everFailed(attempts), 'passed');
    for (const { test, failure } of repeated) states.set(test, failure ? 'failed' : 'flaky');
    const repeats = repeated.map((each) => each.repeats).slice(0, LIMITS.findingsPerCommit);
    if (repeats.length > 0)
      result = { ...(repeated.find(({ failure }) => failure)?.failure?.result ?? result), repeats };
  }
  const counts = failuresInARow(attempts);
  const failedRuns = [...states].flatMap(([test, state]) =>
    state === 'failed' ? (counts.get(test) ?? []) : [],
  );
  return {
    result: failedRuns.length > 0 ? { ...result, failedRuns: Math.min(...failedRuns) } : result,
    states,
    isPartial: !stage?.complete || [...states].some(([test, state]) => test && state === 'not run'),
  };
}

/** In a file that fails each time, an assertion that fails only once is chance, or has a name that changes. */
function withConfirmedNames<Failure extends Pick<Finding, 'test' | 'name'>>(
  failures: Failure[],
  attempts: Attempt[],
  { parent }: TestPlan,
): Failure[] {
  const isConfirmed = ({ test = '', name }: Failure): boolean =>
    [...failuresOf(attempts, test).map(({ result }) => result), parent].filter(
      (result) => result && setOf(result.failedTests).has(test) && failsIn(result, test, name),
    ).length > 1;
  const withConfirmed = new Set(failures.filter(isConfirmed).map(({ test }) => test));
  return failures.flatMap((failure) => {
    if (failure.name === undefined || isConfirmed(failure)) return failure;
    return withConfirmed.has(failure.test) ? [] : { ...failure, name: undefined };
  });
}

/** A commit's result, from all attempts at its tests. `built` is its result before them. */
export function verdictOf(
  built: CommitResult,
  attempts: Attempt[],
  plan: TestPlan,
  repeated: Repeated[] = [],
): CommitResult {
  const { result, states, isPartial } = decide(built, attempts, plan, repeated);
  const having = (...wanted: State[]): string[] =>
    [...states]
      .flatMap(([test, state]) => (test !== WHOLE_STAGE && wanted.includes(state) ? test : []))
      .sort()
      .slice(0, LIMITS.failedTestsPerCommit);
  const [failedTests, flakyTests, clearedTests] = [
    having('failed'),
    [...new Set([...having('flaky'), ...(result.flakyTests ?? [])])].slice(0, LIMITS.failedTestsPerCommit),
    isPartial ? having('passed', 'flaky') : [],
  ];
  const findings = result.findings.flatMap((finding) => {
    if (failedTests.length === 0) return finding;
    // A finding that no reader gave to a test goes to the likeliest.
    const test = finding.test ?? failedTests.find((each) => each === finding.path) ?? failedTests[0] ?? '';
    return states.get(test) === 'failed' ? { ...finding, test } : [];
  });
  const confirmed = <Failure extends Pick<Finding, 'test' | 'name'>>(failures: Failure[]) =>
    result.repeats ? failures : withConfirmedNames(failures, attempts, plan);
  return {
    ...result,
    failedTests,
    findings: confirmed(findings),
    ...(result.moreFailures && { moreFailures: confirmed(result.moreFailures) }),
    testsCutShort: isPartial && failedTests.length > 0 ? true : result.testsCutShort,
    ...(flakyTests.length > 0 && { flakyTests }),
    ...(clearedTests.length > 0 && { clearedTests }),
  };
}

import { LIMITS } from '../input/limits.ts';
import { restsOnCache, withRetest } from './freshness.ts';
import { failsIn, namesIn, scopesOf, setOf } from './lookups.ts';
import { hasReached, stepsTo, wasSeenToPass } from './reach.ts';
import { STAGES, type CommitResult, type Finding, type StageName, type TestStep } from './schema.ts';

/** One way in which a commit fails, as exactly as its log tells. With the stage alone, the log tells nothing. */
export interface Symptom {
  stage: StageName;
  test?: string;
  /** The test or assertion within that file. */
  name?: string;
  /** The file and message of an error outside any test. */
  error?: string;
  timeout?: boolean;
  /** How far the stage had got where it showed this. No part of its identity. */
  steps?: TestStep[];
}

export const keyOf = ({ stage, test, name, error, timeout }: Symptom): string =>
  JSON.stringify([stage, test, name, error, timeout]);

export const isNameless = ({ test, error, timeout }: Symptom): boolean => !test && !error && !timeout;

/** Without the line, which moves from commit to commit. */
export const findingKey = ({ path, message, name }: Finding): string => `${path ?? ''}:${name ?? message}`;

export const timedOut = (result: CommitResult): boolean =>
  result.stages.some(({ outcome }) => outcome === 'timed-out');

/** So many that some may be in no list. */
export const hasTooManyFailures = ({ findings, moreFailures = [] }: CommitResult): boolean =>
  findings.length + moreFailures.length >= LIMITS.failedTestsPerCommit;

function symptomsOfTest(result: CommitResult, test: string): Symptom[] {
  const names = namesIn(result, test);
  const steps = stepsTo(test, scopesOf(result.testSteps));
  return (names.length > 0 ? names : [undefined]).map((name) => ({ stage: 'test', test, name, steps }));
}

export function symptomsOf(result: CommitResult): Symptom[] {
  if (result.status !== 'failed') return [];
  const stage = STAGES[result.score ?? 0] ?? 'test';
  const errors = new Set(result.findings.filter(({ vague }) => !vague).map(findingKey));
  const symptoms =
    result.failedTests.length > 0
      ? result.failedTests.flatMap((test) => symptomsOfTest(result, test))
      : [...errors].map((error) => ({ stage, error }));
  if (timedOut(result)) return [...symptoms, { stage, timeout: true }];
  return symptoms.length > 0 ? symptoms : [{ stage }];
}

export function shows(result: CommitResult, symptom: Symptom): boolean {
  const { test, name } = symptom;
  if (test === undefined) return symptomsOf(result).some((each) => keyOf(each) === keyOf(symptom));
  return result.status === 'failed' && setOf(result.failedTests).has(test) && failsIn(result, test, name);
}

/** Whether all that `now` shows of a test's failure, or of the stage's if `test` is empty, `before` shows too. */
export function sameFailure(before: CommitResult, now: CommitResult, test: string): boolean {
  const symptoms = test ? symptomsOfTest(now, test) : symptomsOf(now);
  return symptoms.every((symptom) => shows(before, symptom));
}

/**
 * Whether a result proves the symptom absent, rather than showing it or never getting that far. `cannotHide` says that
 * the result's own failures have been seen beside this symptom, and so do not keep it from showing.
 */
export function provesAbsent(
  result: CommitResult,
  symptom: Symptom,
  cannotHide = (): boolean => false,
): boolean {
  const { stage, test, name } = symptom;
  const [score, needed] = [result.score ?? -1, STAGES.indexOf(stage)];
  if (result.sharedFiles) return false;
  if (test !== undefined && setOf(result.clearedTests).has(test)) return true;
  if (score !== needed || result.status !== 'failed') return score > needed;
  if (isNameless(symptom) || timedOut(result) || symptom.timeout) return false;

  if (symptom.error && result.findings.some((each) => findingKey(each) === symptom.error)) return false;

  const stoppedBefore =
    result.testSteps !== undefined && !hasReached(scopesOf(result.testSteps), symptom.steps ?? []);
  // Where no test is named as failed, the stage may have broken off anywhere.
  const mayHaveBrokenOff =
    result.failedTests.length === 0 && !(test && wasSeenToPass(test, scopesOf(result.testSteps)));
  const isCutShort = stoppedBefore || (result.testsCutShort ?? mayHaveBrokenOff);
  if (test === undefined || !setOf(result.failedTests).has(test))
    return (test !== undefined && !isCutShort) || (!result.restNotRun && cannotHide());
  // The file fails, so only a full list of its failures clears one name.
  const hasRoom = result.moreFailures
    ? !hasTooManyFailures(result)
    : result.findings.length < LIMITS.findingsPerCommit;
  const listsAll = hasRoom && !failsIn(result, test, undefined) && !failsIn(result, test, name);
  return name !== undefined && listsAll && (!isCutShort || (result.restNotRun ?? cannotHide()));
}

const union = <T>(a: T[] = [], b: T[] = []): T[] =>
  [...new Set([...a, ...b])].slice(0, LIMITS.failedTestsPerCommit);

/** A commit's result, with what another run of some of its tests showed. The verdict of `result` stands. */
export function withEvidence(earlier: CommitResult, more: CommitResult): CommitResult {
  const result = restsOnCache(earlier) ? withRetest(earlier, more) : earlier;
  if (result === more) return more;
  const isOpen = result.score === 2 && (result.restNotRun ?? result.testsCutShort);
  if (result.status === 'untested') return more;
  if (!isOpen || more.score === null || more.score < 2) return result;
  if (result.status === 'passed' && (more.status === 'failed' || !more.restNotRun))
    return more.restNotRun ? { ...more, clearedTests: union(more.clearedTests, result.clearedTests) } : more;

  if (more.sharedFiles) return result;
  const added = new Set(more.failedTests.filter((test) => !setOf(result.failedTests).has(test)));
  const failedTests = union(result.failedTests, [...added]).sort();
  const failed = new Set(failedTests);
  const isAdded = ({ test = '' }: { test?: string }) => added.has(test);
  const findings = [...result.findings, ...more.findings.filter(isAdded)];
  const moreFailures = [
    ...(result.moreFailures ?? []),
    ...findings.slice(LIMITS.findingsPerCommit).map(({ test, name }) => ({ test, name })),
    ...(more.moreFailures ?? []).filter(isAdded),
  ].slice(0, LIMITS.failedTestsPerCommit);
  const ranAll = more.failedTests.length > 0 && !more.testsCutShort;
  return {
    ...result,
    failedTests,
    findings: findings.slice(0, LIMITS.findingsPerCommit),
    ...(moreFailures.length > 0 && { moreFailures }),
    clearedTests: union(result.clearedTests, more.clearedTests).filter((test) => !failed.has(test)),
    ...(more.allowedTests && { allowedTests: union(result.allowedTests, more.allowedTests) }),
    ...(more.newTests && {
      newTests: union(result.newTests, more.newTests.filter(isAdded)),
    }),
    ...(ranAll && { restNotRun: undefined, testsCutShort: undefined, testSteps: more.testSteps }),
  };
}

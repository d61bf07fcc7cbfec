import type { CommitResult } from '../report/schema.ts';
import { setOf } from '../report/lookups.ts';
import { sameFailure } from '../report/symptoms.ts';

/** Stands for a test's name when the log of a failure gives none. */
export const WHOLE_STAGE = '';

/** A test that fails one run in five fails five in a row once in 3,000 times, and eight once in 400,000. */
export const FAILURES_IN_A_ROW = { usual: 5, doubted: 8 };

export function failingTests({ status, score, failedTests }: CommitResult): string[] {
  if (status !== 'failed' || score !== 2) return [];
  return failedTests.length > 0 ? failedTests : [WHOLE_STAGE];
}

/** Which files to run. With neither, the whole stage. */
export interface Selection {
  only?: string[];
  /** For a harness that can leave files out. */
  allBut?: string[];
}

export interface Run extends Selection {
  purpose:
    | 'early' // Files that are likely to fail, ahead of the stage.
    | 'in-place' // Those of them that failed, after the files that come before them in their folders.
    | 'part' // A run that reuse began, and that could not stand for the stage.
    | 'stage' // The stage, less the files that are reused.
    | 'unwatched' // Files that ran a setuid program while they were watched.
    | 'confirm' // Files that failed in the stage, by name.
    | 'alone'; // Files that failed by name, and then passed in the stage.
}

export interface Outcome {
  result: CommitResult;
  failed: string[];
  /** Every test that was asked for and is not in `failed` has passed. */
  complete: boolean;
  watched?: boolean;
  seconds?: number;
  /** Those of `failed` that could see another test's temporary files, in an order that we chose. */
  crowded?: string[];
  /** The tests, or WHOLE_STAGE, that ran a setuid program without its privileges. A pass of theirs proves nothing. */
  unprivileged?: string[];
}

/** One run of tests, and how it ended. A commit's list of these is all that its verdict comes from. */
export type Attempt = Run & Outcome;

/** What is known of a commit before its tests run. */
export interface TestPlan {
  /** The files that can be run by name. */
  tests: string[];
  /** Files that are named run in the stage's own harness, and so behave as they do there. */
  hasHarness: boolean;
  /** Lists of files to try ahead of the stage, in turn. */
  early: string[][];
  /** The test files that the commit changes. */
  touched: string[];
  /** Only these files matter. */
  only?: string[];
  /** The result of the first parent. */
  parent?: CommitResult;
  /** No failure ends the tests early. */
  goesOn?: boolean;
  /** The tests that may well fail by chance. */
  doubted?: string[];
  /** The time for running a confirmed failure further, until it has failed FAILURES_IN_A_ROW times. */
  evidenceSeconds?: { usual: number; doubted: number };
}

export const among = (tests: string[], wanted: string[]): string[] => {
  const set = new Set(wanted);
  return tests.filter((test) => set.has(test));
};

export const stageRuns = (attempts: Attempt[]): Attempt[] =>
  attempts.filter(({ purpose }) => purpose === 'stage');

export const failuresOf = (attempts: Attempt[], test: string): Attempt[] =>
  attempts.filter(({ failed }) => setOf(failed).has(test));

/** How often each test has failed since the last run of the stage in which it did not. */
export function failuresInARow(attempts: Attempt[]): Map<string, number> {
  let counts = new Map<string, number>();
  for (const { purpose, failed } of attempts) {
    const next = purpose === 'stage' ? new Map<string, number>() : counts;
    for (const test of failed) next.set(test, (counts.get(test) ?? 0) + 1);
    counts = next;
  }
  return counts;
}

export const everFailed = (attempts: Attempt[]): string[] => [
  ...new Set(attempts.flatMap(({ failed }) => failed)),
];

/** How the file did when it last ran without what comes before it in the stage. Undefined if it never has. */
export function passesAlone(attempts: Attempt[], test: string): boolean | undefined {
  const last = attempts.findLast(
    ({ purpose, only, failed, complete }) =>
      purpose !== 'in-place' && setOf(only).has(test) && (complete || setOf(failed).has(test)),
  );
  return last && !setOf(last.failed).has(test);
}

/** The parent fails in the same way. */
export const isInherited = ({ parent }: TestPlan, { result, failed }: Attempt, test: string): boolean =>
  parent !== undefined &&
  sameFailure(parent, test ? result : { ...result, failedTests: failed.filter(Boolean) }, test);

/** The failures of a run of the stage that may be chance. A new one has to happen twice, and once unwatched. */
export function unconfirmed(attempts: Attempt[], plan: TestPlan, stage: Attempt): string[] {
  const counts = failuresInARow(attempts);
  const unwatched = new Set(attempts.flatMap(({ watched, failed }) => (watched ? [] : failed)));
  return stage.failed.filter(
    (test) => !((counts.get(test) ?? 0) > 1 && unwatched.has(test)) && !isInherited(plan, stage, test),
  );
}

import type { CommitResult } from '../report/schema.ts';
import { among, failingTests, type TestPlan } from './attempts.ts';
import type { NamedTests } from './named-tests.ts';
import { MOST_NAMED } from './next-run.ts';

/** A failure that nothing makes doubtful gets this share of repeat-time. */
const SHARE_FOR_EVIDENCE = 0.1;

/** What the sweep wants of a commit, and what it has learnt from the others. */
export interface TestHints {
  /** The result of the first parent. */
  parent?: CommitResult;
  /** Files that failed on the commits before. */
  suspects?: string[];
  /** Tests that a commit before made fail at random, so that one pass does not clear them. */
  races?: string[];
  /** Run the whole stage, even when a failure is certain. */
  allFailures?: boolean;
  /** Use no pass that an earlier run has stored. */
  fresh?: boolean;
  /** Set for head, unless reuse-at-head is. */
  reusesNoPass?: boolean;
  /** Likely failures run first even under `allFailures`, so that they can be told early. */
  isHead?: boolean;
  /** A failure blames nobody, or will be confirmed on another build, so two runs of it are enough. */
  isPreliminary?: boolean;
  /** How the commit has failed already, when it is tested again because that may have been chance. */
  failedBefore?: CommitResult;
  /** Files whose failure settles nothing. */
  mayFail?: (test: string) => boolean;
  /** Only these files matter. */
  only?: string[];
}

export interface CommitTests {
  tests: string[];
  namedTests?: NamedTests;
  /** The paths that the commit changes. */
  changed: string[];
  known?: { flaky: string[]; failed: string[] };
  /** The time for repeats. */
  seconds?: number;
  reuse?: { reused: { has(test: string): boolean }; leavesLittle: boolean };
}

/** Chooses the files that run ahead of the stage, since a failure of theirs would settle the score. */
export function planTests(commit: CommitTests, hints: TestHints): TestPlan {
  const { tests, namedTests, changed, reuse, known, seconds = 0 } = commit;
  const { allFailures, isHead, failedBefore, mayFail, suspects = [] } = hints;
  const only = namedTests && !allFailures ? hints.only : undefined;
  const touched = among(tests, changed);
  const hasHarness = namedTests?.harness !== undefined;
  const doubted = [...(known?.flaky ?? []), ...(failedBefore ? failingTests(failedBefore) : [])];
  const isOpen = (test: string) => !reuse?.reused.has(test) && !mayFail?.(test);

  const early = (): string[][] => {
    if (only) return [among(tests, only)];
    // A user's command for single files may behave unlike the stage, so its failures settle nothing.
    if ((allFailures && !isHead) || !hasHarness) return [];
    const failedLately = among(tests, [...suspects, ...(known?.failed ?? [])]);
    if (reuse?.leavesLittle) return [failedLately.filter(isOpen)];
    const likely = [...new Set([...failedLately, ...touched])].filter(isOpen);
    const quick = tests.filter(
      (test) => namedTests.isEarly?.(test) && isOpen(test) && !likely.includes(test),
    );
    return likely.length > MOST_NAMED ? [] : [likely, quick];
  };
  const lists = early().filter(({ length }) => length > 0 && length <= MOST_NAMED);
  return {
    tests,
    hasHarness,
    early: lists,
    touched,
    only,
    parent: hints.parent,
    goesOn: allFailures,
    doubted,
    evidenceSeconds: { usual: hints.isPreliminary ? 0 : seconds * SHARE_FOR_EVIDENCE, doubted: seconds },
  };
}

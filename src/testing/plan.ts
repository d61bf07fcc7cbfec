import type { CommitResult } from '../report/schema.ts';
import { among, type TestPlan } from './attempts.ts';
import type { NamedTests } from './named-tests.ts';
import { MOST_NAMED } from './next-run.ts';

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
  reuse?: { reused: { has(test: string): boolean }; leavesLittle: boolean };
}

/** Chooses the files that run ahead of the stage, since a failure of theirs would settle the score. */
export function planTests({ tests, namedTests, changed, reuse }: CommitTests, hints: TestHints): TestPlan {
  const { parent, allFailures, mayFail, suspects = [] } = hints;
  const only = namedTests && !allFailures ? hints.only : undefined;
  const [touched, hasHarness] = [among(tests, changed), namedTests?.harness !== undefined];
  const isOpen = (test: string) => !reuse?.reused.has(test) && !mayFail?.(test);

  const early = (): string[][] => {
    if (only) return [among(tests, only)];
    // A user's command for single files may behave unlike the stage, so its failures settle nothing.
    if (allFailures || !hasHarness) return [];
    if (reuse?.leavesLittle) return [among(tests, suspects).filter(isOpen)];
    const likely = [...new Set([...among(tests, suspects), ...touched])].filter(isOpen);
    const quick = tests.filter(
      (test) => namedTests?.isEarly?.(test) && isOpen(test) && !likely.includes(test),
    );
    return likely.length > MOST_NAMED ? [] : [likely, quick];
  };
  const lists = early().filter(({ length }) => length > 0 && length <= MOST_NAMED);
  return { tests, hasHarness, early: lists, touched, only, parent };
}

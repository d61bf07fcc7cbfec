import { restsOnCache } from '../report/freshness.ts';
import { setOf } from '../report/lookups.ts';
import type { CommitResult } from '../report/schema.ts';

/** What is asked about a commit, and so which results can answer it. */
export interface Question {
  /** Rejects a failure that left some tests unrun. */
  allFailures?: boolean;
  /** Rejects whatever an earlier run has stored. */
  fresh?: boolean;
  /** Also rejects the passes of test files on other commits of this run. */
  reusesNoPass?: boolean;
  /** A failure of these files alone is no reason to leave tests unrun. */
  mayFail?: (test: string) => boolean;
  /** Only these test files matter. With none, only the build does. */
  only?: string[];
}

export function isAnswer(result: CommitResult, question: Question): boolean {
  const { allFailures, fresh, reusesNoPass, only, mayFail } = question;
  if ((fresh === true || reusesNoPass) && restsOnCache(result)) return false;
  if (reusesNoPass && result.testFiles?.reused) return false;
  if (!result.restNotRun) return true;
  if (only)
    return only.every((test) => setOf(result.failedTests).has(test) || setOf(result.clearedTests).has(test));
  return !allFailures && result.status === 'failed' && !(mayFail && result.failedTests.every(mayFail));
}

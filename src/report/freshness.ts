// A stored pass may be out of date in ways that we cannot see, as after a download has changed. So it blames nobody.
import { LIMITS } from '../input/limits.ts';
import type { CommitResult, StageName } from './schema.ts';

const isBuiltFromCache = ({ cached, storedConfigure }: CommitResult): boolean =>
  cached || storedConfigure === true;

/** Whether the result, its configure stage or the pass of one of its test files comes from an earlier run. */
export const restsOnCache = (result: CommitResult): boolean =>
  isBuiltFromCache(result) || result.testFiles?.stored === true;

/** Whether this run has seen how the commit does in that stage or test. */
export function wasSeenInThisRun(
  result: CommitResult,
  { stage, test }: { stage: StageName; test?: string },
): boolean {
  if (stage !== 'test') return !isBuiltFromCache(result) || result.retested !== undefined;
  return !restsOnCache(result) || (test !== undefined && result.retested?.includes(test) === true);
}

/** A result that rests on the cache, after `again` has tested all or some of the commit in this run. */
export function withRetest(result: CommitResult, again: CommitResult): CommitResult {
  if (again.cached || again.score === null || again.sharedFiles) return result;
  const isWhole = !again.restNotRun && !restsOnCache(again);
  if (isWhole || (again.status === 'failed' && result.status === 'passed')) return again;
  const retested = new Set([
    ...(result.retested ?? []),
    ...(again.retested ?? []),
    ...(again.clearedTests ?? []),
  ]);
  return { ...result, retested: [...retested].slice(0, LIMITS.failedTestsPerCommit) };
}

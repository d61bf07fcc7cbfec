import { LIMITS } from '../input/limits.ts';
import { clip } from '../input/text.ts';
import type { CommitResult } from './schema.ts';

/** The files outside the tree that some work read after other work had left them, and the commits of that other work. */
export type Shared = Pick<CommitResult, 'sharedFiles' | 'sharedWith'>;
export type SharingResult = Shared & Pick<CommitResult, 'status' | 'score' | 'failedTests'>;

function union(all: Shared[]): Shared {
  const files = new Set(all.flatMap(({ sharedFiles = [] }) => sharedFiles));
  if (files.size === 0) return {};
  return {
    sharedFiles: [...files]
      .slice(0, LIMITS.findingsPerCommit)
      .map((path) => clip(path, LIMITS.messageLength)),
    sharedWith: [...new Set(all.flatMap(({ sharedWith = [] }) => sharedWith))].slice(0, LIMITS.commits),
  };
}

export const withShared = <T extends Shared>(result: T, more: Shared): T => ({
  ...result,
  ...union([result, more]),
});

/**
 * What a verdict rests on, if it took several runs of one commit. When every run from the first failure on has the verdict's
 * score, and no failed test has dropped out, that failure stands by itself, whatever it left for the runs that confirmed it.
 */
export function sharedBy(runs: SharingResult[], verdict: SharingResult): Shared {
  const first = runs.findIndex(({ status }) => status === 'failed');
  const isConfirmed =
    first >= 0 &&
    [...runs.slice(first), verdict].every(
      ({ status, score }) => status === 'failed' && score === verdict.score,
    );
  const lasting = new Set(verdict.failedTests);
  const isWhole = runs[first]?.failedTests.every((test) => lasting.has(test));
  const { sharedFiles, sharedWith } = union(
    isConfirmed && isWhole ? runs.slice(0, first + 1) : [...runs, verdict],
  );
  return { sharedFiles, sharedWith };
}

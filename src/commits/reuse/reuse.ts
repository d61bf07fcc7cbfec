import type { Pass } from '../../cache/passes.ts';
import { LIMITS } from '../../input/limits.ts';
import type { CommitResult } from '../../report/schema.ts';
import type { Selection, Trial } from '../test-runner.ts';

/** Runs tests under watch. The label goes into the log's name. */
export type RunWatched = (label: string, selection?: Selection) => Promise<Trial>;

/** Decides which test files of one commit need not run. */
export interface Reuse {
  /** Files whose pass on an earlier commit holds on this one. */
  readonly reused: Map<string, Pass>;
  /** Whether so little is left to run that nothing is gained by running some of it first. */
  readonly leavesLittle: boolean;
  /** Takes note of files that ran by name ahead of the rest. */
  ranFirst(trial: Trial): void;
  /** Gives what the whole stage would, and runs no more than it must for that. */
  runTheRest(run: RunWatched): Promise<Trial>;
}

export function countFiles(ran: number, reused: Iterable<Pass>): CommitResult['testFiles'] {
  const counts = new Map<string, number>();
  for (const { commit } of reused) counts.set(commit, (counts.get(commit) ?? 0) + 1);
  const from = [...counts].map(([commit, files]) => ({ commit, files })).sort((a, b) => b.files - a.files);
  return {
    ran,
    reused: from.reduce((sum, { files }) => sum + files, 0),
    from: from.slice(0, LIMITS.commits),
  };
}

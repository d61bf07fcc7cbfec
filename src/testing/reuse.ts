import { LIMITS } from '../input/limits.ts';
import type { CommitResult } from '../report/schema.ts';
import type { Pass } from '../reuse/passes.ts';
import type { Selection } from './attempts.ts';
import type { TracedOutcome } from './test-runner.ts';

/** Runs tests under watch. The label goes into the log's name. */
export type RunWatched = (label: string, selection?: Selection) => Promise<TracedOutcome>;

/** Runs one commit's test stage without the files whose passes still hold. */
export interface Reuse {
  /** Files whose pass on an earlier commit holds on this one. */
  readonly reused: Map<string, Pass>;
  /** Whether so little is left to run that nothing is gained by running some of it first. */
  readonly leavesLittle: boolean;
  choosePasses(mustRun: string[]): Promise<void>;
  /** Takes note of files that ran by name ahead of the rest. */
  ranFirst(outcome: TracedOutcome): void;
  /** Gives what the whole stage would, and runs no more than it must for that. */
  runTheRest(run: RunWatched): Promise<TracedOutcome>;
  /** What to run when the stage has failed and runs again. */
  forAnotherRun(): Selection;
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

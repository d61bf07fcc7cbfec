import type { CommitInfo } from '../git/range.ts';
import type { Task } from '../settings/tasks.ts';
import type { Shard } from '../settings/settings.ts';

/** What one job does of a plan. */
export interface Work {
  commits: CommitInfo[];
  task: Task;
  benchmarks: boolean;
  /** The others are left to other jobs. */
  configuration?: string;
}

/** Contiguous, because neighbouring commits share most of their builds. Sizes differ by at most one. */
export function shareOf<T>(items: T[], { index, total }: { index: number; total: number }): T[] {
  const edge = (shards: number) => Math.ceil((items.length * shards) / total);
  return items.slice(edge(index - 1), edge(index));
}

/** Unless the benchmarks have a job of their own, they fall to the last shard, which is never the largest. */
export function workOf(commits: CommitInfo[], shard: Shard | undefined, benchHasOwnJob = false): Work {
  if (shard === 'bench') return { commits: [], task: 'run', benchmarks: true };
  if (!shard) return { commits, task: 'run', benchmarks: true };
  return {
    commits: shareOf(commits, shard),
    task: 'run',
    benchmarks: !benchHasOwnJob && shard.index === shard.total,
  };
}

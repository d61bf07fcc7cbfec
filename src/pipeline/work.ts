import type { CommitInfo } from '../git/range.ts';
import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';

export type Shard = { index: number; total: number } | 'bench';

/** What one job does of a plan. */
export interface Work {
  commits: CommitInfo[];
  /** Search `commits` for the first failure, in place of testing each. */
  bisect: boolean;
  benchmarks: boolean;
}

export function parseShard(name: string, text: string): Shard {
  if (text.toLowerCase() === 'bench') return 'bench';
  const [index = 0, total = 0] = /^(\d+)\s*\/\s*(\d+)$/.exec(text)?.slice(1).map(Number) ?? [];
  if (index >= 1 && index <= total && total <= LIMITS.shards) return { index, total };
  throw new UserError(
    `${name}: "${text}" is not I/N with 1 <= I <= N <= ${LIMITS.shards}, nor the word bench.`,
  );
}

/** Contiguous, because neighbouring commits share most of their builds. Sizes differ by at most one. */
export function shareOf<T>(items: T[], { index, total }: { index: number; total: number }): T[] {
  const edge = (shards: number) => Math.ceil((items.length * shards) / total);
  return items.slice(edge(index - 1), edge(index));
}

/** Unless the benchmarks have a job of their own, they fall to the last shard, which is never the largest. */
export function workOf(commits: CommitInfo[], shard: Shard | undefined, benchHasOwnJob = false): Work {
  if (shard === 'bench') return { commits: [], bisect: false, benchmarks: true };
  if (!shard) return { commits, bisect: false, benchmarks: true };
  return {
    commits: shareOf(commits, shard),
    bisect: false,
    benchmarks: !benchHasOwnJob && shard.index === shard.total,
  };
}

import type { CommitInfo } from './range.ts';

export type Lineage = Pick<CommitInfo, 'commit' | 'parents'>[];

/** Each commit's ancestors within the range, itself included, as a bit set by position. */
export function ancestry(commits: Lineage): bigint[] {
  const sets = new Map<string, bigint>();
  return commits.map(({ commit, parents }, index) => {
    const set = parents.reduce((bits, parent) => bits | (sets.get(parent) ?? 0n), 1n << BigInt(index));
    sets.set(commit, set);
    return set;
  });
}

/** The positions of git's `from..to`, without a checkout. `from` may be the base, which is not listed. */
export function positionsBetween(commits: Lineage, from: string, to: string): number[] {
  const sets = ancestry(commits);
  const reach = (id: string): bigint => sets[commits.findIndex(({ commit }) => commit === id)] ?? 0n;
  const wanted = reach(to) & ~reach(from);
  return commits.flatMap((_, at) => ((wanted >> BigInt(at)) & 1n ? at : []));
}

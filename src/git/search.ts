import { ancestry, type Lineage } from './ancestry.ts';

export type Probe = (commit: string) => Promise<'good' | 'bad' | 'skip'>;

const size = (bits: bigint): number => bits.toString(2).replaceAll('0', '').length;

/**
 * Bisects a range whose base is good and whose last commit is bad. Returns the first bad commit or, when
 * skipped commits hide it, all that it could be, oldest first.
 */
export async function firstBad(commits: Lineage, probe: Probe): Promise<string[]> {
  const sets = ancestry(commits);
  const nodes = commits.map(({ commit }, index) => ({
    commit,
    bit: 1n << BigInt(index),
    set: sets[index] ?? 0n,
  }));
  let suspects = sets.at(-1) ?? 0n;
  const asked = new Set([commits.at(-1)?.commit]);

  for (;;) {
    const remaining = nodes.filter(({ bit }) => suspects & bit);
    const [next] = remaining
      .filter(({ commit }) => !asked.has(commit))
      .map((node) => ({ ...node, imbalance: Math.abs(2 * size(node.set & suspects) - remaining.length) }))
      .sort((a, b) => a.imbalance - b.imbalance);
    if (!next) return remaining.map(({ commit }) => commit);

    asked.add(next.commit);
    const answer = await probe(next.commit);
    if (answer === 'bad') suspects &= next.set;
    if (answer === 'good') suspects &= ~next.set;
  }
}

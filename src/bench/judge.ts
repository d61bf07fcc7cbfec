/** Instructions under one layout. */
export interface Pair {
  base: number;
  head: number;
}

/** Less than one instruction a turn is an allocation spread over the turns, not a change of code. */
function exceeds({ base, head }: Pair, percent: number): boolean {
  const change = Math.abs(head - base);
  return change >= 1 && change > (Math.abs(base) * percent) / 100;
}

/** Half the threshold, since the first layout may hide part of a real change. */
export const worthConfirming = (pair: Pair, threshold: number): boolean => exceeds(pair, threshold / 2);

export function middle<T>(items: T[], size: (item: T) => number): T {
  const item = items.toSorted((a, b) => size(a) - size(b))[(items.length - 1) >> 1];
  if (item === undefined) throw new RangeError('An empty list has no middle.');
  return item;
}

/** From the least to the most, in percent. */
export const spreadOf = (counts: number[]): number =>
  (100 * (Math.max(...counts) - Math.min(...counts))) / Math.max(1, Math.min(...counts));

/**
 * A change counts when the layout with the median change is past the threshold, and no layout of the base
 * reaches any layout of the head.
 */
export function judge<T extends Pair>(pairs: T[], threshold: number) {
  const typical = middle(pairs, ({ base, head }) => head - base);
  const [bases, heads] = [pairs.map(({ base }) => base), pairs.map(({ head }) => head)];
  let verdict: 'regressed' | 'improved' | 'unchanged' = 'unchanged';
  if (exceeds(typical, threshold) && Math.min(...heads) > Math.max(...bases)) verdict = 'regressed';
  if (exceeds(typical, threshold) && Math.max(...heads) < Math.min(...bases)) verdict = 'improved';
  const spread = Math.max(spreadOf(bases), spreadOf(heads));
  /** The median has moved, and yet the two sides overlap. */
  const isUndecided = verdict === 'unchanged' && exceeds(typical, threshold);
  return {
    verdict,
    typical,
    spread,
    isUndecided,
    unsteady: verdict === 'unchanged' && pairs.some((pair) => exceeds(pair, threshold)),
  };
}

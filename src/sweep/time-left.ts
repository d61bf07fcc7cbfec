/** A commit that was built in this run. `cost` is the share of a full build and test that it was expected to take. */
export interface Timed {
  cost: number;
  seconds: number;
}

const RECENT = 3;

/**
 * How long commits with these expected costs will take. Each goes by the last few of its own cost, since those reused
 * as much as it will, and the first of a run had cold caches. Undefined until something has been built.
 */
export function secondsLeft(done: Timed[], costs: number[]): number | undefined {
  if (done.length === 0) return undefined;
  const estimate = (cost: number) => {
    const alike = done.filter((each) => each.cost === cost);
    const rates = (alike.length > 0 ? alike : done).slice(-RECENT).map((each) => each.seconds / each.cost);
    return cost * (rates.sort((a, b) => a - b)[(rates.length - 1) >> 1] ?? 0);
  };
  return costs.reduce((sum, cost) => sum + estimate(cost), 0);
}

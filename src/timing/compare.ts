import type { TimedTest } from '../report/schema.ts';
import { testName, valueOf, type TestResult } from './results.ts';

/** Below these, neither a shared machine nor a clock of hundredths can tell a change. */
const SMALLEST = { percent: 5, seconds: 0.02 };
/** Chance alone then separates two equal builds once in 715 times, and the sizes above make it rarer. */
const ROUNDS_TO_CONFIRM = 8;

export type Side = 'base' | 'head';
type Samples = Pick<TimedTest, 'kind' | Side>;

function isLarge({ kind }: Samples, from: number, to: number, threshold: number): boolean {
  const [percent, least] =
    kind === 'time' ? [Math.max(threshold, SMALLEST.percent), SMALLEST.seconds] : [threshold, 0];
  const change = Math.abs(to - from);
  return change > (from * percent) / 100 && change >= least - 1e-9;
}

const bestsDiffer = (test: Samples, threshold: number): boolean =>
  isLarge(test, Math.min(...test.base), Math.min(...test.head), threshold);

/**
 * Noise only ever adds time, so the faster side may drop its worst run. A change counts if the best runs differ by
 * enough, and the gap between the sides is over half the spread of the faster one.
 */
export function judgeSamples(test: Samples, threshold: number): TimedTest['verdict'] {
  if (test.head.length === 0) return 'missing';
  if (test.base.length === 0) return 'added';
  if (!bestsDiffer(test, threshold)) return 'unchanged';

  const rose = Math.min(...test.head) > Math.min(...test.base);
  const [low, high] = rose ? [test.base, test.head] : [test.head, test.base];
  const kept = low.toSorted((a, b) => a - b).slice(0, test.kind === 'time' ? -1 : undefined);
  const [best, worst] = [Math.min(...kept), Math.max(...kept)];
  const isClear = kept.length > 0 && Math.min(...high) - worst > (worst - best) / 2;
  if (!isClear) return 'noisy';
  if (test.kind === 'size') return rose ? 'larger' : 'smaller';
  return rose ? 'slower' : 'faster';
}

/** Runs one script on both sides by turns, and for longer if anything seems to have changed. */
export async function compareScript(
  run: (side: Side, round: number) => Promise<{ results: TestResult[]; failed: boolean }>,
  { rounds, threshold }: { rounds: number; threshold: number },
): Promise<TimedTest[]> {
  const tests = new Map<number, Omit<TimedTest, 'verdict'>>();
  const stopped = new Set<Side>();
  const seemsChanged = () =>
    [...tests.values()].some(
      (test) => test.base.length > 0 && test.head.length > 0 && bestsDiffer(test, threshold),
    );

  for (let round = 0; round < rounds || (round < ROUNDS_TO_CONFIRM && seemsChanged()); round++) {
    // Base, head, head, base: a machine that drifts slows both alike.
    for (const side of round % 2 ? (['head', 'base'] as const) : (['base', 'head'] as const)) {
      if (stopped.has(side)) continue;
      const { results, failed } = await run(side, round);
      if (failed && !results.some(({ sample }) => sample)) stopped.add(side);
      for (const { sample, ...result } of results) {
        const test = tests.get(result.number) ?? {
          name: testName(result),
          title: result.title,
          kind: 'time',
          base: [],
          head: [],
        };
        tests.set(result.number, test);
        if (!sample) continue;
        test.kind = 'size' in sample ? 'size' : 'time';
        test[side].push(valueOf(sample));
      }
    }
  }
  return [...tests]
    .sort(([a], [b]) => a - b)
    .map(([, test]) => ({ ...test, verdict: judgeSamples(test, threshold) }));
}

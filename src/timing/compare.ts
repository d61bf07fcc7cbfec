import {
  intervalInPercent,
  judge,
  nextSamples,
  ROUNDS_TO_CONFIRM,
  sidesInRound,
  type Rule,
  type Side,
} from '../bench/judge.ts';
import type { TimedTest } from '../report/schema.ts';
import { testName, valueOf, type TestResult } from './results.ts';

/** Below these, neither a shared machine nor a clock of hundredths can tell a change. */
const SMALLEST = { percent: 5, seconds: 0.02 };
const VERDICTS = {
  time: { regressed: 'slower', improved: 'faster' },
  size: { regressed: 'larger', improved: 'smaller' },
} as const;

type Runs = Pick<TimedTest, 'kind' | Side>;

/** A script that seems to have changed runs no longer than it takes to confirm that. */
function ruleFor({ kind }: Runs, threshold: number, rounds = 1): Rule {
  // A script's size may vary from run to run, so it is confirmed like a count.
  if (kind === 'size') return { noise: 'layouts', percent: threshold, amount: 0 };
  const percent = Math.max(threshold, SMALLEST.percent);
  return {
    noise: 'timing',
    percent,
    amount: SMALLEST.seconds,
    rounds: [rounds, Math.max(rounds, ROUNDS_TO_CONFIRM)],
  };
}

export function judgeSamples(test: Runs, threshold: number): TimedTest['verdict'] {
  if (test.head.length === 0) return 'missing';
  if (test.base.length === 0) return 'added';
  const { verdict } = judge(ruleFor(test, threshold), test);
  return verdict === 'unchanged' || verdict === 'noisy' ? verdict : VERDICTS[test.kind][verdict];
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
      (test) =>
        test.base.length > 0 && test.head.length > 0 && nextSamples(ruleFor(test, threshold, rounds), test),
    );

  for (let round = 0; round < rounds || (round < ROUNDS_TO_CONFIRM && seemsChanged()); round++) {
    for (const side of sidesInRound(round)) {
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
    .map(([, test]) => ({
      ...test,
      verdict: judgeSamples(test, threshold),
      interval:
        test.base.length * test.head.length > 0
          ? intervalInPercent(judge(ruleFor(test, threshold), test))
          : undefined,
    }));
}

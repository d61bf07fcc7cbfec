import { LIMITS } from '../input/limits.ts';
import { clip, oneLine } from '../input/text.ts';
import { countText } from '../report/benchmark-view.ts';
import type { Counters } from '../report/counters.ts';
import type { Benchmark } from '../report/schema.ts';
import { judge, spreadOf } from './judge.ts';
import { profileOf, type Measurement } from './profile.ts';
import { instructions } from './session.ts';

export const bounded = (text: string): string => clip(oneLine(text), LIMITS.messageLength / 2);

export function addNote(row: Benchmark, note: string): void {
  row.note = bounded([row.note, note].filter(Boolean).join('; '));
}

export const hasChanged = ({ verdict }: Benchmark): boolean =>
  verdict === 'regressed' || verdict === 'improved';

export const countersOf = (measurement: Measurement | undefined): Counters | null =>
  profileOf(measurement)?.counters ?? null;

type Failed = Extract<Measurement, { error: string }>;
/** `layout` is the one with the median change. */
export type Judged = Pick<Benchmark, 'verdict' | 'base' | 'head' | 'note' | 'noisy'> & { layout: number };

/** A signal that one side always meets and the other never does was not meant. */
function strangeSignal(runs: Measurement[], others: Measurement[]): Failed | undefined {
  const signalsOf = (run: Measurement) => ('signals' in run && run.signals) || [];
  const isStrange = (signal: string) =>
    runs.every((run) => signalsOf(run).includes(signal)) && !others.flatMap(signalsOf).includes(signal);
  // Whether a pipe's writer meets SIGPIPE can be a matter of timing, so one run does not tell.
  const signal = runs
    .flatMap(signalsOf)
    .find((each) => (each !== 'SIGPIPE' || runs.length > 1) && isStrange(each));
  return signal ? { error: `a child process was killed by ${signal}` } : undefined;
}

export function judgeFailure(base: Measurement[], head: Measurement[], isNew: boolean): Judged | undefined {
  const failureOf = (runs: Measurement[], others: Measurement[]): Failed | undefined =>
    runs.length > 0
      ? (runs.find((run) => 'error' in run) ?? strangeSignal(runs, others))
      : { error: 'it does not build' };
  const [atBase, atHead] = [failureOf(base, head), failureOf(head, base)];
  if (!atBase && !atHead) return undefined;
  const counts = {
    base: atBase ? null : countersOf(base[0]),
    head: atHead ? null : countersOf(head[0]),
    layout: 0,
  };
  if (!atHead && (isNew || atBase?.absent))
    return { ...counts, verdict: 'added', note: 'does not run on base' };
  const where = atBase && atHead ? 'on base and head' : atHead ? 'on head' : 'on base';
  return { ...counts, verdict: 'error', note: bounded(`${where}: ${(atHead ?? atBase)?.error ?? ''}`) };
}

/** A snippet is so small that layouts alone can spread its counts past the threshold, alike on both sides. */
export function judgeCounts(
  base: Measurement[],
  head: Measurement[],
  { isNew, isSmall, threshold }: { isNew: boolean; isSmall: boolean; threshold: number },
): Judged {
  const pairs = base.map((run, layout) => ({
    layout,
    base: instructions(run) ?? 0,
    head: instructions(head[layout]) ?? 0,
  }));
  const { verdict, typical, unsteady, isUndecided, spread } = judge(pairs, threshold);
  const span = (side: 'base' | 'head'): string => {
    const counts = pairs.map((pair) => pair[side]);
    return `${side} ${countText(Math.min(...counts))} to ${countText(Math.max(...counts))}`;
  };
  const { layout } = typical;
  const counts = { layout, base: countersOf(base[layout]), head: countersOf(head[layout]) };
  const spans = `${span('base')}, ${span('head')}`;
  if (isUndecided || (verdict === 'unchanged' && !isSmall && spread > threshold))
    // Older readers know no other verdict that is not a claim about the cost.
    return {
      ...counts,
      verdict: 'error',
      noisy: { spread },
      note: `varies by ${spread.toFixed(1)}% (${spans})`,
    };
  return {
    ...counts,
    verdict: isNew && verdict === 'unchanged' ? 'added' : verdict,
    ...(unsteady && { note: `varies with memory layout: ${spans}` }),
  };
}

/** From three counts under one layout: the first with the simulations, which make a run several times as slow. */
export function causeOfNoise([slow, ...quick]: number[], spread: number): string {
  const [bySpeed, byChance] = [spreadOf([slow ?? 0, ...quick]), spreadOf(quick)];
  if (bySpeed < spread / 4) return 'It probably depends on the memory layout or the environment.';
  if (bySpeed > 3 * byChance && bySpeed > 20)
    return 'It does more work when it runs faster, so it probably runs for a fixed time. Give it a fixed amount of work.';
  return 'Likely causes are threads, a random seed or the clock. Fix those, or raise bench-threshold.';
}

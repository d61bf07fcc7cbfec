// How many samples to take, and what they show. Both are pure functions of the samples so far.
import { LAYOUTS } from './layouts.ts';

/** What moves a figure besides the code: nothing, the layout of memory, or whatever else the machine does. */
export type Noise = 'exact' | 'layouts' | 'timing';
export type Side = 'base' | 'head';
export type Sides<T> = Record<Side, T>;

export interface Rule {
  noise: Noise;
  /** A change has to pass both. */
  percent: number;
  amount: number;
  /** Layouts alone can spread the counts past the threshold, alike on both sides. */
  maySpread?: boolean;
  /** A few instructions matter, so every layout is needed. */
  isSmall?: boolean;
  repeatsHead?: boolean;
  /** For timing: the runs to begin with, and the most to make. */
  rounds?: [first: number, most: number];
}

export interface Judgement extends Sides<number> {
  verdict: 'regressed' | 'improved' | 'unchanged' | 'noisy';
  /** The layout with the median change, whose figures `base` and `head` are. */
  layout: number;
  /** Of the side that varies more, in percent. */
  spread: number;
  /** For timing: where head less base lies, with a confidence of 99.6%. */
  interval?: [low: number, high: number];
  /** Some layout passes the threshold, but the median does not. */
  isUnsteady?: boolean;
  /** The verdict would need more samples. */
  isUnconfirmed?: boolean;
}

/** So many layouts are enough if the counts agree within STEADY of the threshold, on each side. */
export const FEWEST_LAYOUTS = 4;
const STEADY = 0.05;
/** Fewer runs give too wide an interval. */
export const ROUNDS_TO_CONFIRM = 10;
const USUAL_ROUNDS: NonNullable<Rule['rounds']> = [3, 24];
/** Standard deviations of Mann and Whitney's U. */
const CONFIDENCE = 2.9;

function exceeds(base: number, head: number, { percent, amount }: Rule, share = 1): boolean {
  const change = Math.abs(head - base);
  return change >= amount - 1e-12 && change > (share * Math.abs(base) * percent) / 100;
}

export function middle<T>(items: T[], size: (item: T) => number): T {
  const item = items.toSorted((a, b) => size(a) - size(b))[(items.length - 1) >> 1];
  if (item === undefined) throw new RangeError('An empty list has no middle.');
  return item;
}

export const median = (numbers: number[]): number => middle(numbers, (each) => each);

/** From the least to the most, in percent. */
export const spreadOf = (counts: number[]): number =>
  (100 * (Math.max(...counts) - Math.min(...counts))) / Math.max(1, Math.min(...counts));

/** The shift is Hodges and Lehmann's: the median of all differences between a run of head and a run of the base. */
function judgeTimes(rule: Rule, samples: Sides<number[]>): Judgement {
  const differences = samples.head.flatMap((head) => samples.base.map((base) => head - base));
  differences.sort((a, b) => a - b);
  const deviation = Math.sqrt((differences.length * (samples.base.length + samples.head.length + 1)) / 12);
  const outside = Math.floor(differences.length / 2 - CONFIDENCE * deviation);
  const [low, high] = outside < 0 ? [] : [differences[outside], differences.at(-1 - outside)];
  const interval: Judgement['interval'] = low === undefined || high === undefined ? undefined : [low, high];
  const base = median(samples.base);
  const head = base + median(differences);
  let verdict: Judgement['verdict'] = 'noisy';
  if (!exceeds(base, head, rule)) verdict = 'unchanged';
  else if (interval && interval[0] > 0) verdict = 'regressed';
  else if (interval && interval[1] < 0) verdict = 'improved';
  return { verdict, base, head, layout: 0, spread: 0, interval };
}

/**
 * A change counts when the layout with the median change is past the threshold, and no layout of the base reaches any layout
 * of head. It also counts when it is the same under every layout.
 */
function judgeCounts(rule: Rule, samples: Sides<number[]>): Judgement {
  const pairs = samples.base.flatMap((base, layout) => {
    const head = samples.head[layout];
    return head === undefined ? [] : { layout, base, head };
  });
  const isExact = new Set(pairs.map(({ base, head }) => (head - base).toFixed(3))).size === 1;
  const typical = middle(isExact ? pairs.slice(0, 1) : pairs, ({ base, head }) => head - base);
  const spread = Math.max(spreadOf(samples.base), spreadOf(samples.head));
  const isApart =
    Math.min(...samples.head) > Math.max(...samples.base) ||
    Math.max(...samples.head) < Math.min(...samples.base);
  if (exceeds(typical.base, typical.head, rule)) {
    const direction = typical.head > typical.base ? 'regressed' : 'improved';
    return { ...typical, spread, verdict: isApart || isExact ? direction : 'noisy' };
  }
  const isUnsteady = pairs.some(({ base, head }) => exceeds(base, head, rule));
  const isNoisy = !isExact && !rule.maySpread && spread > rule.percent;
  return { ...typical, spread, verdict: isNoisy ? 'noisy' : 'unchanged', isUnsteady };
}

function roundsWanted(rule: Rule, samples: Sides<number[]>): number {
  const [first, most] = rule.rounds ?? USUAL_ROUNDS;
  const done = Math.min(samples.base.length, samples.head.length);
  if (done < first) return first;
  // Noise only adds time, so the best runs are the first to show a change.
  if (!exceeds(Math.min(...samples.base), Math.min(...samples.head), rule)) return first;
  if (done < ROUNDS_TO_CONFIRM) return Math.min(most, ROUNDS_TO_CONFIRM);
  // Each look at the runs is a chance of a false change, so there is only one more.
  return done > ROUNDS_TO_CONFIRM || judgeTimes(rule, samples).verdict === 'noisy' ? most : done;
}

function layoutsWanted(rule: Rule, { base, head }: Sides<number[]>): Sides<number> {
  const [first] = head;
  if (first === undefined || base.length === 0 || rule.noise === 'exact') return { base: 1, head: 1 };
  // Half the threshold, since the first layout may hide a part of a real change.
  const hasMoved = [...base, ...head].some((other) => exceeds(other, first, rule, 0.5));
  if (!hasMoved) return { base: 1, head: rule.repeatsHead ? 2 : 1 };
  const isSteady = !rule.isSmall && [base, head].every((side) => spreadOf(side) <= STEADY * rule.percent);
  const layouts = isSteady ? FEWEST_LAYOUTS : LAYOUTS.length;
  return { base: layouts, head: layouts };
}

/** How many samples each side should have next. Undefined if they have enough. */
export function nextSamples(rule: Rule, samples: Sides<number[]>): Sides<number> | undefined {
  const done = Math.min(samples.base.length, samples.head.length);
  // Timed runs take turns.
  const rounds = rule.noise === 'timing' && Math.min(done + 1, roundsWanted(rule, samples));
  const wanted = rounds === false ? layoutsWanted(rule, samples) : { base: rounds, head: rounds };
  return wanted.base > samples.base.length || wanted.head > samples.head.length ? wanted : undefined;
}

/** Each side needs a sample. */
export function judge(rule: Rule, samples: Sides<number[]>): Judgement {
  const judgement = rule.noise === 'timing' ? judgeTimes(rule, samples) : judgeCounts(rule, samples);
  const isUnconfirmed = judgement.verdict !== 'unchanged' && nextSamples(rule, samples) !== undefined;
  return { ...judgement, ...(isUnconfirmed && { isUnconfirmed }) };
}

export function intervalInPercent({ base, interval }: Judgement): { low: number; high: number } | undefined {
  return interval && base > 0
    ? { low: (100 * interval[0]) / base, high: (100 * interval[1]) / base }
    : undefined;
}

/** Base, head, head, base: a machine that drifts slows both alike. */
export const sidesInRound = (round: number): Side[] => (round % 2 ? ['head', 'base'] : ['base', 'head']);

// From a benchmark's measurements to its changes. All of this is pure.
import { judge, nextSamples, ROUNDS_TO_CONFIRM, type Judgement, type Rule, type Sides } from './judge.ts';
import type { Case, Measure, Metric } from './model.ts';
import { costOf, profileOf, type Failure, type Measurement } from './profile.ts';

/** What one measure has found for one benchmark, by layout or by round. */
export interface Series extends Sides<Measurement[]> {
  benchmark: Case;
  measure: Measure;
  /** The benchmark's count has changed, so its time needs an interval even if it seems the same. */
  needsInterval?: boolean;
}

/** The only thing that is judged, blamed and explained. */
export interface Change extends Judgement {
  benchmark: Case;
  measure: Measure;
  metric: Metric;
  samples: Sides<number[]>;
}

export const idOf = ({ benchmark, metric }: Change): string => `${metric.name} ${benchmark.name}`;

export const hasMoved = ({ verdict }: Pick<Change, 'verdict'>): boolean =>
  verdict === 'regressed' || verdict === 'improved';

/** As a share of the base. */
export const sizeOf = ({ base, head }: Sides<number>): number =>
  Math.abs(head - base) / (Math.abs(base) || 1);

/** A signal that one side always meets and the other never does was not meant. */
function strangeSignal(runs: Measurement[], others: Measurement[]): Failure | undefined {
  const signalsOf = (run: Measurement) => ('signals' in run && run.signals) || [];
  const isStrange = (signal: string) =>
    runs.every((run) => signalsOf(run).includes(signal)) && !others.flatMap(signalsOf).includes(signal);
  // Whether a pipe's writer meets SIGPIPE can be a matter of timing, so one run does not tell.
  const signal = runs
    .flatMap(signalsOf)
    .find((each) => (each !== 'SIGPIPE' || runs.length > 1) && isStrange(each));
  return signal && others.length > 0 ? { error: `a child process was killed by ${signal}` } : undefined;
}

export function failuresOf({ base, head }: Series): Partial<Sides<Failure>> | undefined {
  const failureOf = (runs: Measurement[], others: Measurement[]) =>
    runs.find((run) => 'error' in run) ?? strangeSignal(runs, others);
  const failures = { base: failureOf(base, head), head: failureOf(head, base) };
  return (failures.base ?? failures.head) && failures;
}

function ruleOf(
  { benchmark, measure, head, needsInterval }: Series,
  metric: Metric,
  threshold: number,
): Rule {
  const { isSmall, isSteady } = benchmark.framework;
  const { turns = 1, peaks } = profileOf(head[0]) ?? {};
  const { least } = metric;
  return {
    noise: metric.noise,
    percent: Math.max(threshold, least?.percent ?? 0),
    // Less than one a turn is an allocation spread over the turns, and no change of code.
    amount:
      least && !(isSmall && metric.decides)
        ? least.amount / (peaks?.[metric.name] === undefined ? turns : 1)
        : 1,
    // Only a repeat of head tells chance from the layouts' own effect, as on the heap of a program that copies its environment.
    maySpread: isSmall ?? isSteady ?? !measure.repeatsHead,
    isSmall,
    repeatsHead: measure.repeatsHead && !isSmall && !isSteady,
    ...(needsInterval && { rounds: [ROUNDS_TO_CONFIRM, 2 * ROUNDS_TO_CONFIRM] }),
  };
}

/** A framework may lack a metric. It then has no samples, and never zeros. */
function samplesOf(series: Series, { name }: Metric): Sides<number[]> | undefined {
  const [base = [], head = []] = [series.base, series.head].map((runs) =>
    runs.flatMap((run) => costOf(run, name) ?? []),
  );
  return base.length + head.length === series.base.length + series.head.length ? { base, head } : undefined;
}

/** How many measurements each side should have next. Undefined if no metric wants more. */
export function wantedOf(series: Series, threshold: number): Sides<number> | undefined {
  if (series.base.length === 0 || series.head.length === 0) return { base: 1, head: 1 };
  if (failuresOf(series)) return undefined;
  const wishes = series.measure.metrics.flatMap((metric) => {
    const samples = samplesOf(series, metric);
    return (samples && nextSamples(ruleOf(series, metric, threshold), samples)) ?? [];
  });
  if (wishes.length === 0) return undefined;
  return {
    base: Math.max(...wishes.map(({ base }) => base)),
    head: Math.max(...wishes.map(({ head }) => head)),
  };
}

export function changesOf(series: Series, threshold: number): Change[] {
  const { benchmark, measure } = series;
  if (series.base.length === 0 || series.head.length === 0 || failuresOf(series)) return [];
  return measure.metrics.flatMap((metric) => {
    const samples = samplesOf(series, metric);
    return samples
      ? { benchmark, measure, metric, samples, ...judge(ruleOf(series, metric, threshold), samples) }
      : [];
  });
}

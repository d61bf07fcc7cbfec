import { perCounter, perHeapMetric, type Counters, type HeapUse, type Metric } from '../report/counters.ts';

export interface CodeLine {
  function: string;
  file: string;
  line: number;
}

/** One metric, by who called what. */
export interface CallCosts {
  /** By `stackKey`: what the innermost frame costs by itself. */
  stacks: Map<string, number>;
  /** By `lineKey`: what a line costs with all that it calls. */
  lines: Map<string, number>;
}

export interface Profile {
  counters: Counters;
  /** Instructions by `lineKey`. Empty unless lines were asked for. */
  lines: Map<string, number>;
  /** From DHAT. */
  heap?: HeapUse;
  /** From callgrind or DHAT, if lines were asked for. */
  calls?: Partial<Record<Metric, CallCosts>>;
  /** The frames whose source is the project's. */
  own?: Set<string>;
}

/** How to measure. */
export interface Pass {
  /** Default: cachegrind. */
  tool?: 'callgrind' | 'dhat';
  withLines?: boolean;
  /** The other counters are then 0. It takes about a third of the time. */
  irOnly?: boolean;
  /** Tells apart several measurements of the same thing. */
  take?: number;
  /** Measure one empty loop for all snippets that have no `pre` or `post`. */
  shareEmptyLoop?: boolean;
  onProgress?: (done: number, total: number) => void;
}

/** bench.pl's four runs of a snippet: [empty, active][short, long]. */
export type FourRuns<T> = [[T, T], [T, T]];

export type Measurement =
  /** `signals`: children died of these, which may have been meant. */
  | { profile: Profile; runs?: FourRuns<Counters>; signals?: string[] }
  /** `absent`: there is no such command in this commit. `wasStopped`: by the time limit or the machine. */
  | { error: string; absent?: boolean; wasStopped?: boolean };

export const profileOf = (measurement: Measurement | undefined): Profile | undefined =>
  measurement && 'profile' in measurement ? measurement.profile : undefined;

export function costOf(measurement: Measurement | undefined, metric: Metric): number | undefined {
  const profile = profileOf(measurement);
  return metric === 'Ir' ? profile?.counters.Ir : profile?.heap?.[metric];
}

export const lineKey = (place: CodeLine): string => `${place.function}\n${place.file}\n${place.line}`;

export function fromLineKey(key: string): CodeLine {
  const [name = '', file = '', line] = key.split('\n');
  return { function: name, file, line: Number(line) };
}

/** The outermost frame comes first. */
export const stackKey = (frames: string[]): string => frames.join('\n');
export const fromStackKey = (key: string): string[] => key.split('\n');

/** A turn's cost is a mean, and one decimal is all that it can tell. */
export const rounded = (count: number): number => Math.round(count * 10) / 10;

export function addTo<K>(sums: Map<K, number>, key: K, amount: number): void {
  const sum = (sums.get(key) ?? 0) + amount;
  if (sum === 0) sums.delete(key);
  else sums.set(key, sum);
}

export type Term = [Profile, sign: 1 | -1];

/** Divides last, so that whole counts cancel exactly. */
export function combine(terms: Term[], divisor = 1): Profile {
  const sum = (of: (profile: Profile) => number | undefined) =>
    terms.reduce((total, [profile, sign]) => total + sign * (of(profile) ?? 0), 0) / divisor;
  const table = (of: (profile: Profile) => Map<string, number> | undefined) => {
    const sums = new Map<string, number>();
    for (const [profile, sign] of terms)
      for (const [key, count] of of(profile) ?? []) addTo(sums, key, sign * count);
    return new Map([...sums].map(([key, count]) => [key, count / divisor]));
  };
  const callsOf = (metric: Metric): CallCosts => ({
    stacks: table(({ calls }) => calls?.[metric]?.stacks),
    lines: table(({ calls }) => calls?.[metric]?.lines),
  });
  // Peaks do not add up, so the highest stands for all.
  const [highest] = terms
    .flatMap(([profile, sign]) => (sign > 0 ? profile : []))
    .sort((a, b) => (b.heap?.peak ?? 0) - (a.heap?.peak ?? 0));
  const { heap, calls } = highest ?? {};
  const metrics = Object.keys(calls ?? {}) as Metric[];
  return {
    counters: perCounter((name) => sum(({ counters }) => counters[name])),
    lines: table(({ lines }) => lines),
    ...(heap && { heap: { ...perHeapMetric((name) => sum((each) => each.heap?.[name])), peak: heap.peak } }),
    ...(calls && {
      calls: Object.fromEntries(metrics.map((name) => [name, name === 'peak' ? calls.peak : callsOf(name)])),
      own: new Set(terms.flatMap(([{ own = [] }]) => [...own])),
    }),
  };
}

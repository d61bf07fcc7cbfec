import { z } from 'zod';
import { perCounter, type Counters } from '../report/counters.ts';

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
  /** By metric, for any measure but that of instructions. */
  totals?: Record<string, number>;
  /** The metrics that do not add up over processes or turns. */
  peaks?: Record<string, number>;
  /** The totals are means over so many turns. */
  turns?: number;
  /** From callgrind or DHAT, if lines were asked for. */
  calls?: Partial<Record<string, CallCosts>>;
  /** The frames whose source is the project's. */
  own?: Set<string>;
}

/** How to run valgrind. */
export interface Pass {
  /** Default: cachegrind. */
  tool?: 'callgrind' | 'dhat';
  withLines?: boolean;
  /** The other counters are then 0. It takes about a third of the time. */
  irOnly?: boolean;
  /** For callgrind. */
  withCallers?: boolean;
  /** Without this, cachegrind also counts some instructions that are jumped over, as it does for bench.pl. */
  onlyWhatRan?: boolean;
  /** Measure one empty loop for all snippets that have no `pre` or `post`. */
  shareEmptyLoop?: boolean;
  onProgress?: (done: number, total: number) => void;
}

/** bench.pl's four runs of a snippet: [empty, active][short, long]. */
export type FourRuns<T> = [[T, T], [T, T]];

export interface Failure {
  error: string;
  /** This commit has no such benchmark. */
  absent?: boolean;
  /** By the time limit or the machine. */
  wasStopped?: boolean;
}

/** `signals`: children died of these, which may have been meant. */
export type Measurement = { profile: Profile; runs?: FourRuns<Counters>; signals?: string[] } | Failure;

const counters = z.object(perCounter(() => z.number()));
const byMetric = z.record(z.string(), z.number()).optional();
const twoRuns = z.tuple([counters, counters]);
/** What the cache keeps of a measurement. */
export const storedMeasurement = z.union([
  z.object({
    profile: z.object({ counters, totals: byMetric, peaks: byMetric, turns: z.number().optional() }),
    runs: z.tuple([twoRuns, twoRuns]).optional(),
    signals: z.array(z.string()).optional(),
  }),
  z.object({ error: z.string(), absent: z.boolean().optional() }),
]);

export const profileWith = (totals: Record<string, number>, peaks?: Record<string, number>): Profile => ({
  counters: perCounter(() => 0),
  lines: new Map(),
  totals,
  peaks,
});

export const profileOf = (measurement: Measurement | undefined): Profile | undefined =>
  measurement && 'profile' in measurement ? measurement.profile : undefined;

export function costOf(measurement: Measurement | undefined, metric: string): number | undefined {
  const profile = profileOf(measurement);
  if (profile?.totals) return profile.totals[metric] ?? profile.peaks?.[metric];
  return metric === 'instructions' ? profile?.counters.Ir : undefined;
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
  const added = terms.flatMap(([profile, sign]) => (sign > 0 ? profile : []));
  const byName = <T>(of: (profile: Profile) => object | undefined, value: (name: string) => T) => {
    const names = new Set(added.flatMap((profile) => Object.keys(of(profile) ?? {})));
    return names.size > 0 ? Object.fromEntries([...names].map((name) => [name, value(name)])) : undefined;
  };
  // Peaks do not add up, so the highest stands for all.
  const highest = (name: string) =>
    added
      .filter(({ peaks }) => peaks?.[name] !== undefined)
      .sort((a, b) => (b.peaks?.[name] ?? 0) - (a.peaks?.[name] ?? 0))[0];
  const callsOf = (name: string): CallCosts =>
    highest(name)?.calls?.[name] ?? {
      stacks: table(({ calls }) => calls?.[name]?.stacks),
      lines: table(({ calls }) => calls?.[name]?.lines),
    };
  const calls = byName((profile) => profile.calls, callsOf);
  return {
    counters: perCounter((name) => sum((profile) => profile.counters[name])),
    lines: table(({ lines }) => lines),
    totals: byName(
      ({ totals }) => totals,
      (name) => sum(({ totals }) => totals?.[name]),
    ),
    peaks: byName(
      ({ peaks }) => peaks,
      (name) => highest(name)?.peaks?.[name] ?? 0,
    ),
    turns: divisor,
    ...(calls && { calls, own: new Set(terms.flatMap(([{ own = [] }]) => [...own])) }),
  };
}

// The one place where a row of the report is made.
import { LIMITS } from '../input/limits.ts';
import { clip, oneLine } from '../input/text.ts';
import { changeText, countText } from '../report/benchmark-view.ts';
import { perHeapMetric } from '../report/counters.ts';
import type { Benchmark, Cause, ReportedChange } from '../report/schema.ts';
import {
  changesOf,
  failuresOf,
  hasMoved,
  idOf,
  sizeOf,
  wantedOf,
  type Change,
  type Series,
} from './changes.ts';
import { intervalInPercent, type Side } from './judge.ts';
import { decides } from './model.ts';
import { profileOf, type Failure } from './profile.ts';

export const bounded = (text: string): string => clip(oneLine(text), LIMITS.messageLength / 2);

export type Explained = Cause & { notes?: string[] };
export type Remarks = Pick<Benchmark, 'ownFiles' | 'withBasesFiles'> & {
  notes?: string[];
  causeOfNoise?: string;
};

/** All that is known of one benchmark. */
export interface Findings {
  /** That of the framework's first measure comes first. */
  series: [Series, ...Series[]];
  /** The base does not list it. */
  isNew: boolean;
  /** Its other measures that decide have no series yet. */
  isPending?: boolean;
  remarks?: Remarks;
  movedFunctions?: Benchmark['movedFunctions'];
}

export const unmeasured = (name: string, verdict: Benchmark['verdict'], note: string): Benchmark => ({
  name,
  base: null,
  head: null,
  verdict,
  note,
  functions: [],
  changes: [],
});

function failureText({ base, head }: Partial<Record<Side, Failure>>): string {
  const where = base && head ? 'on base and head' : head ? 'on head' : 'on base';
  return `${where}: ${(head ?? base)?.error ?? ''}`;
}

/** A measure without valgrind's counters has only zeros there. */
function countersAt(series: Series, side: Side, layout = 0): Benchmark['base'] {
  const profile = profileOf(series[side][layout]);
  return profile && !profile.totals ? profile.counters : null;
}

function reported(change: Change): ReportedChange {
  const { name, label, unit, decides } = change.metric;
  const { base, head, verdict, isUnconfirmed } = change;
  return {
    metric: name,
    label,
    unit,
    decides,
    base,
    head,
    verdict,
    interval: intervalInPercent(change),
    unconfirmed: isUnconfirmed,
  };
}

function spansOf({ samples }: Change): string {
  const span = (side: Side) =>
    `${side} ${countText(Math.min(...samples[side]))} to ${countText(Math.max(...samples[side]))}`;
  return `${span('base')}, ${span('head')}`;
}

/** What the clock says of a count that has moved, unless a line of its own shows it to agree. */
function clocksWord(count: Change, time: Change | undefined): string | undefined {
  if (!hasMoved(count) || !time?.interval || time.verdict === count.verdict) return undefined;
  const [low, high] = time.interval;
  // What the time would change by, if it followed the count.
  const expected = (time.base * (count.head - count.base)) / (count.base || 1);
  let word = 'does not bear this out';
  if (low * expected > 0 && high * expected > 0) word = 'agrees';
  else if (hasMoved(time)) word = 'says the opposite';
  else if (low <= expected && expected <= high) word = 'is too unsteady to tell';
  return `the clock ${word}: ${changeText(reported(time))}`;
}

/** What the figures that decide nothing say of those that do. */
function crossChecks([first, ...others]: Change[]): (string | false | undefined)[] {
  const named = (name: string) => others.find(({ metric }) => metric.name === name);
  const peak = named('peak');
  return [
    first && clocksWord(first, named('time')),
    peak &&
      peak.verdict !== 'regressed' &&
      (named('rss')?.verdict === 'regressed' || peak.base + peak.head === 0) &&
      'valgrind sees only what malloc gives, and nothing of a static program or of an allocator that maps its own pages',
  ];
}

/** The documented summary of the heap's changes. */
function memoryOf(changes: Change[], causes: Map<string, Explained>): Benchmark['memory'] {
  const ofHeap = changes.filter(({ measure }) => measure.name === 'heap');
  if (ofHeap.length === 0) return undefined;
  const named = perHeapMetric((name) => ofHeap.find(({ metric }) => metric.name === name));
  const rises = Object.entries(named)
    .flatMap(([name, change]) =>
      change?.verdict === 'regressed' ? { name: name as keyof typeof named, change } : [],
    )
    .sort((a, b) => sizeOf(b.change) - sizeOf(a.change));
  const { culprit, paths, hotLine } = (rises[0] && causes.get(idOf(rises[0].change))) ?? {};
  return {
    base: perHeapMetric((name) => named[name]?.base ?? 0),
    head: perHeapMetric((name) => named[name]?.head ?? 0),
    ...(rises.length > 0 && { regressed: rises.map(({ name }) => name), culprit, paths, hotLine }),
  };
}

function verdictOf({ series, isNew }: Findings, changes: Change[]): Benchmark['verdict'] {
  const has = (verdict: string) => changes.some((each) => each.metric.decides && each.verdict === verdict);
  if (has('regressed')) return 'regressed';
  // A crash without valgrind, as from a race, is no less a crash.
  const isBroken = (each: Series) => {
    const failures = failuresOf(each);
    return failures && (decides(each.measure) || (!failures.base && !failures.head?.wasStopped));
  };
  if (series.some(isBroken)) return 'error';
  if (has('noisy')) return 'noisy';
  return has('improved') ? 'improved' : isNew ? 'added' : 'unchanged';
}

function failedRow({ series: [series], isNew }: Findings): Benchmark {
  const { name } = series.benchmark;
  const failures = failuresOf(series);
  if (!failures) return unmeasured(name, 'error', 'not measured');
  const isAdded = !failures.head && (isNew || failures.base?.absent);
  return {
    ...(isAdded
      ? unmeasured(name, 'added', 'does not run on base')
      : unmeasured(name, 'error', bounded(failureText(failures)))),
    base: failures.base ? null : countersAt(series, 'base'),
    head: failures.head ? null : countersAt(series, 'head'),
    ...(!failures.base && series.base.length > 0 && { brokenByHead: true }),
  };
}

/** `causes` are by the id of their change. */
export function rowOf(findings: Findings, causes: Map<string, Explained>, threshold: number): Benchmark {
  const [series] = findings.series;
  const { name, description, code, perTurn, framework } = series.benchmark;
  const { notes: remarked = [], causeOfNoise, ...remarks } = findings.remarks ?? {};
  const isOpen = (each: Series) => decides(each.measure) && wantedOf(each, threshold) !== undefined;
  const unfinished = findings.isPending || findings.series.some(isOpen) || undefined;
  const common = {
    name,
    description: bounded(description),
    code: code && clip(code, LIMITS.logTailLength),
    perTurn,
    unfinished,
    ...remarks,
  };
  const changes = findings.series.flatMap((each) => changesOf(each, threshold));
  const [first] = changes;
  if (first?.measure !== series.measure) return { ...failedRow(findings), ...common };

  const notes = [
    first.verdict === 'noisy' &&
      `varies by ${first.spread.toFixed(1)}% (${spansOf(first)}). ${causeOfNoise ?? ''}`,
    first.verdict === 'unchanged' && first.isUnsteady && `varies with memory layout: ${spansOf(first)}`,
    ...crossChecks(changes),
    ...findings.series.map((each) => {
      const failures = failuresOf(each);
      return failures && `${each.measure.metrics[0]?.label ?? ''} not measured ${failureText(failures)}`;
    }),
    ...remarked,
    ...changes.flatMap((change) => causes.get(idOf(change))?.notes ?? []),
  ];
  const causeOf = (change: Change): Cause => ({ ...causes.get(idOf(change)), notes: undefined }) as Cause;
  // Only the first layout has the simulated counters, unless the benchmark is small.
  const countersOf = (side: Side) => {
    const counters = countersAt(series, side, framework.isSmall ? first.layout : 0);
    return counters && { ...counters, Ir: first[side] };
  };
  return {
    ...common,
    base: countersOf('base'),
    head: countersOf('head'),
    verdict: verdictOf(findings, changes),
    note: bounded([...new Set(notes.filter(Boolean))].join('; ')) || undefined,
    noisy: first.verdict === 'noisy' ? { spread: first.spread } : undefined,
    memory: memoryOf(changes, causes),
    movedFunctions: findings.movedFunctions,
    ...causeOf(first),
    functions: causeOf(first).functions ?? [],
    changes: changes.map((change) => ({ ...reported(change), ...(change !== first && causeOf(change)) })),
  };
}

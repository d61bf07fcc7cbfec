import { clip } from '../input/text.ts';
import { HEAP_METRICS, type Counter, type HeapMetric, type Metric } from './counters.ts';
import type { Benchmark, CallPath, Report, Step } from './schema.ts';

const NUMBER = new Intl.NumberFormat('en-US', { maximumFractionDigits: 1, signDisplay: 'negative' });
const SIGNED = new Intl.NumberFormat('en-US', { maximumFractionDigits: 1, signDisplay: 'exceptZero' });

export const countText = (count: number | undefined): string =>
  count === undefined ? '–' : NUMBER.format(count);
export const deltaText = (delta: number): string => SIGNED.format(delta);

export const METRIC_NAMES: Record<Metric, string> = {
  Ir: 'instructions',
  allocations: 'allocations',
  bytes: 'bytes allocated',
  peak: 'bytes at the peak',
};

const isOfHeap = (name: string): name is HeapMetric => HEAP_METRICS.some((each) => each === name);

/** By default, the figures that the verdict rests on. */
export function sidesOf(
  row: Benchmark,
  what: Counter | HeapMetric = row.metric ?? 'Ir',
): { base?: number; head?: number } {
  return isOfHeap(what)
    ? { base: row.memory?.base[what], head: row.memory?.head[what] }
    : { base: row.base?.[what], head: row.head?.[what] };
}

/** Undefined without both counts. Infinite when the base costs nothing, so that it sorts as the worst. */
export function percentChange(row: Benchmark, what?: Counter | HeapMetric): number | undefined {
  const { base, head } = sidesOf(row, what);
  if (base === undefined || head === undefined) return undefined;
  if (base > 0) return (100 * (head - base)) / base;
  return head === base ? 0 : Math.sign(head - base) * Infinity;
}

export function percentText(percent: number | undefined): string {
  if (percent === undefined) return '–';
  if (!Number.isFinite(percent)) return 'from zero';
  const size = Math.abs(percent).toFixed(1);
  return `${size === '0.0' ? '' : percent > 0 ? '+' : '-'}${size}%`;
}

export function changeText(benchmark: Benchmark): string {
  if (benchmark.noisy) return 'noisy';
  const labelled = ['added', 'removed', 'error'].includes(benchmark.verdict);
  return labelled ? benchmark.verdict : percentText(percentChange(benchmark));
}

/** Base, head and change. */
export const figuresOf = (row: Benchmark): string[] => [
  countText(sidesOf(row).base),
  countText(sidesOf(row).head),
  changeText(row),
];

/** What the figures count, where that is not the instructions of a whole run or of a snippet's turn. */
export function unitText({ metric, perTurn }: Benchmark): string {
  const turn = perTurn && metric !== 'peak' ? 'per turn' : '';
  return [metric && METRIC_NAMES[metric], turn].filter(Boolean).join(' ');
}

/** The rises of memory that the row's figures do not show. */
export function memoryText(row: Benchmark): string {
  return (row.memory?.regressed ?? [])
    .filter((metric) => metric !== row.metric)
    .map((metric) => `${METRIC_NAMES[metric]} ${percentText(percentChange(row, metric))}`)
    .join(', ');
}

export const MEMORY_TITLES = ['Allocations', 'Bytes', 'Peak bytes'];

/** Under MEMORY_TITLES. */
export function memoryCells(row: Benchmark): string[] {
  return HEAP_METRICS.map((metric) => {
    const { base, head } = sidesOf(row, metric);
    const change = ` → ${countText(head)} (${percentText(percentChange(row, metric))})`;
    return countText(base) + (base === head ? '' : change);
  });
}

/** One block for each doubling, from 1%: changes of 2% and 200% stay apart in a narrow column. */
export function bar(benchmark: Benchmark): string {
  if (benchmark.verdict !== 'regressed' && benchmark.verdict !== 'improved') return '';
  const blocks = Math.floor(Math.log2(Math.abs(percentChange(benchmark) ?? 0))) + 1;
  return (benchmark.verdict === 'regressed' ? '█' : '░').repeat(Math.min(8, Math.max(1, blocks)));
}

const ORDER: Benchmark['verdict'][] = ['regressed', 'error', 'improved', 'added', 'removed', 'unchanged'];

/** Worst regression first; among the gains, the largest first. */
export function changedBenchmarks(report: Report): Benchmark[] {
  const size = (benchmark: Benchmark) => Math.min(Number.MAX_VALUE, Math.abs(percentChange(benchmark) ?? 0));
  return report.benchmarks
    .filter(({ verdict, ownFiles }) => verdict !== 'unchanged' || ownFiles)
    .sort((a, b) => ORDER.indexOf(a.verdict) - ORDER.indexOf(b.verdict) || size(b) - size(a));
}

/** Valgrind's name for code without symbols, such as a library's. */
export const functionText = (name: string): string => (name === '???' ? '(unnamed code)' : name);

const GO_IMPORT_PATH = /^([\w.~-]+\/)+(?=[\w%-]+\.)/;

/** The innermost frames are those that tell one path from another. */
export function pathText({ frames }: CallPath, most = Infinity): string {
  const shown = frames.slice(-most).map((frame) => clip(functionText(frame).replace(GO_IMPORT_PATH, ''), 80));
  return [...(frames.length > most ? ['…'] : []), ...shown].join(' > ');
}

/** The path that does most to explain the change. */
export function mainPath(row: Benchmark): CallPath | undefined {
  return row.paths?.find(({ delta }) => delta > 0 === (row.verdict === 'regressed'));
}

const STEPS_SHOWN = 5;

export function stepText({ from, to, commits }: Step, name: (commit: string) => string): string {
  return commits === 1 ? name(to) : `the ${commits} commits of ${name(from)}..${name(to)}`;
}

export function sinceText(
  { culprit, suspects = [], steps = [] }: Benchmark,
  name: (commit: string) => string,
): string {
  const hidden = steps.length > STEPS_SHOWN ? ` and ${steps.length - STEPS_SHOWN} more` : '';
  if (steps.some(({ share, commits }) => share < 90 || commits > 1))
    return (
      steps
        .slice(0, STEPS_SHOWN)
        .map((step) => `${stepText(step, name)} (${step.share}% of it)`)
        .join(', ') + hidden
    );
  if (culprit) return name(culprit);
  const [first, last] = [suspects.at(0), suspects.at(-1)];
  return first && last ? `one of ${name(first)} to ${name(last)}` : '';
}

/** A part of a benchmark's change, as a percentage of its cost on the base. */
export function partText(row: Benchmark, delta: number): string {
  const { base } = sidesOf(row);
  return percentText(base ? (100 * delta) / base : Infinity);
}

export const creepText = (benchmark: Benchmark): string =>
  benchmark.creep ? `${partText(benchmark, benchmark.creep)} in no single step` : '';

export function perfLegend(report: Report): string {
  const identical = report.benchmarks.filter((each) => each.identical).length;
  const unmeasured = `${identical} not measured: all that ${identical === 1 ? 'it reads' : 'they read'} is the same on base and head.`;
  if (identical === report.benchmarks.length) return unmeasured;
  const ratios = report.benchmarks.flatMap(({ base, head, noisy }) =>
    !noisy && base && head && base.Ir > 0 && head.Ir > 0 ? Math.log(head.Ir / base.Ir) : [],
  );
  const mean = 100 * Math.expm1(ratios.reduce((sum, ratio) => sum + ratio, 0) / ratios.length);
  return (
    `Instructions (Ir) under cachegrind; + means more instructions. Threshold ${report.threshold}%.` +
    (ratios.length > 1 ? ` Geometric mean of ${ratios.length}: ${percentText(mean)}.` : '') +
    (identical > 0 ? ` ${unmeasured}` : '')
  );
}

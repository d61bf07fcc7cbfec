import type { Counter } from './counters.ts';
import type { Benchmark, Report, Step } from './schema.ts';

const NUMBER = new Intl.NumberFormat('en-US', { maximumFractionDigits: 1, signDisplay: 'negative' });
const SIGNED = new Intl.NumberFormat('en-US', { maximumFractionDigits: 1, signDisplay: 'exceptZero' });

export const countText = (count: number | undefined): string =>
  count === undefined ? '–' : NUMBER.format(count);
export const deltaText = (delta: number): string => SIGNED.format(delta);

/** Undefined without both counts. Infinite when the base costs nothing, so that it sorts as the worst. */
export function percentChange({ base, head }: Benchmark, counter: Counter = 'Ir'): number | undefined {
  if (!base || !head) return undefined;
  const delta = head[counter] - base[counter];
  if (base[counter] > 0) return (100 * delta) / base[counter];
  return delta === 0 ? 0 : Math.sign(delta) * Infinity;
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
export const partText = ({ base }: Benchmark, delta: number): string =>
  percentText(base?.Ir ? (100 * delta) / base.Ir : Infinity);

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

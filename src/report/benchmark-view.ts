// The words and figures for one benchmark.
import { clip } from '../input/text.ts';
import { cause } from './measures.ts';
import type { Benchmark, CallPath, Cause, Report, ReportedChange, Step } from './schema.ts';

const NUMBER = new Intl.NumberFormat('en-US', { maximumFractionDigits: 1, signDisplay: 'negative' });
const SIGNED = new Intl.NumberFormat('en-US', { maximumFractionDigits: 1, signDisplay: 'exceptZero' });

export const countText = (count: number | undefined): string =>
  count === undefined ? '–' : NUMBER.format(count);
export const deltaText = (delta: number): string => SIGNED.format(delta);

const THREE_DIGITS = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 3 });
const TIME_UNITS = [
  ['s', 1],
  ['ms', 1e-3],
  ['µs', 1e-6],
] as const;
const CAUSE_FIELDS = Object.keys(cause.shape) as (keyof Cause)[];

export function figureText({ unit }: ReportedChange, figure: number): string {
  if (!unit) return countText(figure);
  const [name, size] = TIME_UNITS.find(([, each]) => Math.abs(figure) >= each) ?? ['ns', 1e-9];
  return `${THREE_DIGITS.format(figure / size)} ${name}`;
}

/** Each with its own cause. */
export function changesIn(row: Benchmark): ReportedChange[] {
  const ofRow = Object.fromEntries(CAUSE_FIELDS.map((field) => [field, row[field]]));
  return row.changes.map((change, at) => (at === 0 ? { ...change, ...ofRow } : change));
}

export const isShift = ({ verdict }: ReportedChange): boolean =>
  verdict === 'regressed' || verdict === 'improved';

export const risesIn = (row: Benchmark): ReportedChange[] =>
  changesIn(row).filter(({ verdict }) => verdict === 'regressed');

/** A confirmed regression stands, whatever else was cut short. */
export const isUnconfirmed = ({ unfinished, changes }: Benchmark): boolean =>
  unfinished === true &&
  !changes.some((change) => change.decides && change.verdict === 'regressed' && !change.unconfirmed);

/** Infinite when the base costs nothing, so that it sorts as the worst. */
export function percentChange({ base, head }: { base: number; head: number }): number {
  if (base > 0) return (100 * (head - base)) / base;
  return head === base ? 0 : Math.sign(head - base) * Infinity;
}

export function percentText(percent: number | undefined): string {
  if (percent === undefined) return '–';
  if (!Number.isFinite(percent)) return 'from zero';
  const size = Math.abs(percent).toFixed(1);
  return `${size === '0.0' ? '' : percent > 0 ? '+' : '-'}${size}%`;
}

export const intervalText = ({ low, high }: { low: number; high: number }): string =>
  `${percentText(low)} to ${percentText(high)}`;

export function changeText(change: ReportedChange): string {
  const { interval, unconfirmed } = change;
  return [
    change.verdict === 'noisy' && change.decides ? 'noisy' : percentText(percentChange(change)),
    interval && `(${intervalText(interval)})`,
    unconfirmed && '(unconfirmed)',
  ]
    .filter(Boolean)
    .join(' ');
}

/** One block for each doubling, from 1%: changes of 2% and 200% stay apart in a narrow column. */
export function bar(change: ReportedChange): string {
  if (!isShift(change)) return '';
  const blocks = Math.floor(Math.log2(Math.abs(percentChange(change)))) + 1;
  return (change.verdict === 'regressed' ? '█' : '░').repeat(Math.min(8, Math.max(1, blocks)));
}

/** The change that gives the row its verdict, or else one that has moved without deciding it. */
export function mainChange(row: Benchmark): ReportedChange | undefined {
  const moved = changesIn(row).filter(isShift);
  return moved.find(({ decides, verdict }) => decides && verdict === row.verdict) ?? moved[0];
}

const ORDER: Benchmark['verdict'][] = [
  'regressed',
  'error',
  'noisy',
  'improved',
  'added',
  'removed',
  'unchanged',
];

/** Worst regression first; among the gains, the largest first. */
export function changedBenchmarks({ benchmarks }: Pick<Report, 'benchmarks'>): Benchmark[] {
  return benchmarks
    .filter(
      ({ verdict, ownFiles, code, changes }) =>
        verdict !== 'unchanged' || ownFiles || code || changes.some(isShift),
    )
    .map((row) => ({
      row,
      size: Math.min(Number.MAX_VALUE, Math.abs(percentChange(mainChange(row) ?? { base: 0, head: 0 }))),
    }))
    .sort((a, b) => ORDER.indexOf(a.row.verdict) - ORDER.indexOf(b.row.verdict) || b.size - a.size)
    .map(({ row }) => row);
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
export function mainPath({ paths, verdict }: ReportedChange): CallPath | undefined {
  return paths?.find(({ delta }) => delta > 0 === (verdict === 'regressed'));
}

const STEPS_SHOWN = 5;

export function stepText({ from, to, commits }: Step, name: (commit: string) => string): string {
  return commits === 1 ? name(to) : `the ${commits} commits of ${name(from)}..${name(to)}`;
}

export function sinceText(
  { culprit, suspects = [], steps = [] }: Cause,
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
export function partText({ base }: ReportedChange, delta: number): string {
  return percentText(base ? (100 * delta) / base : Infinity);
}

export const creepText = (change: ReportedChange): string =>
  change.creep ? `${partText(change, change.creep)} in no single step` : '';

export function perfLegend(report: Report): string {
  const identical = report.benchmarks.filter((each) => each.identical).length;
  const unmeasured = `${identical} not measured: all that ${identical === 1 ? 'it reads' : 'they read'} is the same on base and head.`;
  if (identical === report.benchmarks.length) return unmeasured;
  const ratios = report.benchmarks.flatMap(({ base, head, noisy }) =>
    !noisy && base && head && base.Ir > 0 && head.Ir > 0 ? Math.log(head.Ir / base.Ir) : [],
  );
  const mean = 100 * Math.expm1(ratios.reduce((sum, ratio) => sum + ratio, 0) / ratios.length);
  return (
    `Instructions under valgrind, unless a row names another figure; + means more. Threshold ${report.threshold}%.` +
    (ratios.length > 1 ? ` Geometric mean of ${ratios.length}: ${percentText(mean)}.` : '') +
    (identical > 0 ? ` ${unmeasured}` : '')
  );
}

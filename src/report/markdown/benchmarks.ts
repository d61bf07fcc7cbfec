import { plural } from '../../input/text.ts';
import {
  changedBenchmarks,
  changesIn,
  countText,
  deltaText,
  functionText,
  isShift,
  pathText,
  percentChange,
  percentText,
  perfLegend,
  risesIn,
} from '../benchmark-view.ts';
import { COUNTER_LABELS, COUNTERS } from '../counters.ts';
import { coverageTexts } from '../coverage.ts';
import { perfTable, type CellStyle } from '../perf-table.ts';
import type { Benchmark } from '../schema.ts';
import type { Context } from './context.ts';
import { blocks, code, codeBlock, folded, table, text, type Column } from './syntax.ts';

const COLUMNS: Column[] = [
  ['Benchmark', 'left'],
  ['Base', 'right'],
  ['Head', 'right'],
  ['Change', 'right'],
];
const GAINS_SHOWN = 10;
const FRAMES_IN_LIST = 10;
const PATHS_SHOWN = 3;
const MOST_WITH_PATHS = 20;
const MOST_WITH_CODE = 5;
/** A counter that moves by less than this share of the instructions cannot matter. */
const LEAST_SHARE = 0.001;

const styleOf = (context: Context): CellStyle => ({
  name: code,
  code: (raw) => code(raw, 340),
  text,
  commit: context.commit,
  place: (place) => context.place(context.report.head, place),
});

function diffTable(context: Context, benchmarks: Benchmark[]): string {
  const [shown, note] = context.limited(benchmarks, 'benchmarks');
  const rows = perfTable(context.report, shown, styleOf(context)).map(({ name, figures, bar, why }) => [
    name,
    ...figures,
    bar,
    why,
  ]);
  return blocks([rows.length > 0 && table([...COLUMNS, ['', 'left'], ['Why', 'left']], rows), note]);
}

/** Each change that has moved, under a name that tells it from the benchmark's others. */
const namedChanges = (row: Benchmark) =>
  changesIn(row).flatMap((change, at) =>
    isShift(change) ? { ...change, title: code(row.name) + (at > 0 ? `, ${change.label}` : '') } : [],
  );

function functionList(benchmarks: Benchmark[]): string {
  const items = benchmarks.flatMap(namedChanges).flatMap(({ title, functions = [] }) => {
    const changes = functions.map((each) => `${code(functionText(each.name), 80)} ${deltaText(each.delta)}`);
    return changes.length > 0 ? `- ${title}: ${changes.join(', ')}` : [];
  });
  return items.length > 0 ? folded('Functions behind the changes', items.join('\n')) : '';
}

function pathList(context: Context, benchmarks: Benchmark[]): string {
  const withPaths = benchmarks.flatMap(namedChanges).filter(({ paths }) => paths?.length);
  const [shown, note] = context.limited(withPaths, 'benchmarks', MOST_WITH_PATHS);
  const lines = shown.flatMap(({ title, paths = [] }) => [
    `- ${title}`,
    ...paths
      .slice(0, PATHS_SHOWN)
      .map((path) => `  - ${code(pathText(path, FRAMES_IN_LIST), 850)} ${deltaText(path.delta)}`),
  ]);
  return lines.length > 0 ? folded('Call paths behind the changes', blocks([lines.join('\n'), note])) : '';
}

/** A turn's count is a difference, so a small one can be negative by chance. */
function movedCounters({ base, head }: Benchmark, threshold: number): string[] {
  if (!base || !head) return [];
  return COUNTERS.slice(1).flatMap((name) => {
    const sides = { base: Math.max(0, base[name]), head: Math.max(0, head[name]) };
    const hasMoved =
      Math.abs(sides.head - sides.base) >= Math.max(1, LEAST_SHARE * head.Ir) &&
      Math.abs(percentChange(sides)) > threshold;
    const change = sides.base > 0 ? ` (${percentText(percentChange(sides))})` : '';
    return hasMoved
      ? `${COUNTER_LABELS[name]} ${countText(sides.base)} to ${countText(sides.head)}${change}`
      : [];
  });
}

function counterList(benchmarks: Benchmark[], threshold: number): string {
  const items = benchmarks.flatMap((row) => {
    const moved = row.changes[0] && isShift(row.changes[0]) ? movedCounters(row, threshold) : [];
    return moved.length > 0 ? `- ${code(row.name)}: ${moved.join('; ')}` : [];
  });
  const legend = 'Misses and mispredictions are simulated. None of these decides a verdict.';
  return items.length > 0 ? folded('Other counters that moved', blocks([legend, items.join('\n')])) : '';
}

function unchangedTable(context: Context, benchmarks: Benchmark[]): string {
  const rows = perfTable(context.report, benchmarks, styleOf(context), true).map(({ name, figures, why }) => [
    name,
    ...figures,
    why,
  ]);
  return rows.length > 0
    ? folded(`${benchmarks.length} unchanged`, table([...COLUMNS, ['', 'left']], rows))
    : '';
}

function typedList(context: Context): string {
  const [shown, note] = context.limited(
    context.report.benchmarks.filter((row) => row.code),
    'benchmarks',
    MOST_WITH_CODE,
  );
  return blocks([
    ...shown.map((row) =>
      folded('The code of a typed benchmark', blocks([code(row.name), codeBlock(row.code ?? '')])),
    ),
    note,
  ]);
}

export function perfDiff(context: Context): string {
  const { report, detail } = context;
  if (report.benchmarks.length === 0) return '';
  const changed = changedBenchmarks(report);
  const gains = changed.filter((row) => row.verdict === 'improved' && risesIn(row).length === 0);
  const smallerGains = new Set(gains.slice(GAINS_SHOWN));
  const listed = new Set(changed);
  const against = report.benchBase;

  return blocks([
    `#### Performance${against ? ` against ${code(against.name)} (${context.commit(against.commit)})` : ''}`,
    perfLegend(report),
    diffTable(
      context,
      changed.filter((benchmark) => !smallerGains.has(benchmark)),
    ),
    ...coverageTexts(report, styleOf(context)),
    detail.functions && typedList(context),
    smallerGains.size > 0 &&
      detail.functions &&
      folded(plural(smallerGains.size, 'smaller gain'), diffTable(context, [...smallerGains])),
    detail.functions && pathList(context, changed),
    detail.functions && functionList(changed),
    detail.counters && counterList(changed, report.threshold),
    detail.unchanged &&
      unchangedTable(
        context,
        report.benchmarks.filter((row) => !listed.has(row) && !row.identical),
      ),
  ]);
}

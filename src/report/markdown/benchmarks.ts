import { plural } from '../../input/text.ts';
import { COUNTERS } from '../counters.ts';
import { bar, changedBenchmarks, changeText, countText, deltaText, creepText } from '../benchmark-view.ts';
import { functionText, percentChange, percentText, perfLegend, sinceText } from '../benchmark-view.ts';
import type { Benchmark } from '../schema.ts';
import { withVerdict } from '../verdict.ts';
import type { Context } from './context.ts';
import { blocks, code, folded, table, text, type Column } from './syntax.ts';
import { accepterOf } from '../excuses.ts';

const COLUMNS: Column[] = [
  ['Benchmark', 'left'],
  ['Base', 'right'],
  ['Head', 'right'],
  ['Change', 'right'],
];
const GAINS_SHOWN = 10;

const countCells = (benchmark: Benchmark): string[] => [
  code(benchmark.name),
  countText(benchmark.base?.Ir),
  countText(benchmark.head?.Ir),
  changeText(benchmark),
];

function cause(context: Context, benchmark: Benchmark): string {
  const since = sinceText(benchmark, context.commit);
  const [top] = benchmark.functions;
  const accepter = accepterOf(context.report, benchmark);
  return [
    since && `since ${since}`,
    creepText(benchmark),
    top && `in ${code(functionText(top.name), 60)}`,
    benchmark.hotLine && `at ${context.place(context.report.head, benchmark.hotLine)}`,
    benchmark.note && text(benchmark.note),
    accepter && `accepted by ${text(accepter)}`,
  ]
    .filter(Boolean)
    .join(', ');
}

function diffTable(context: Context, benchmarks: Benchmark[]): string {
  const [shown, note] = context.limited(benchmarks, 'benchmarks');
  const rows = shown.map((benchmark) => [
    ...countCells(benchmark),
    bar(benchmark),
    cause(context, benchmark),
  ]);
  return blocks([rows.length > 0 && table([...COLUMNS, ['', 'left'], ['Why', 'left']], rows), note]);
}

function functionList(benchmarks: Benchmark[]): string {
  const items = benchmarks
    .filter(({ functions }) => functions.length > 0)
    .map(({ name, functions }) => {
      const changes = functions.map(
        (each) => `${code(functionText(each.name), 80)} ${deltaText(each.delta)}`,
      );
      return `- ${code(name)}: ${changes.join(', ')}`;
    });
  return items.length > 0 ? folded('Functions behind the changes', items.join('\n')) : '';
}

function counterTable(benchmarks: Benchmark[]): string {
  const others = COUNTERS.filter((counter) => counter !== 'Ir');
  const cell = (benchmark: Benchmark, counter: (typeof others)[number]): string => {
    const [percent, head] = [percentChange(benchmark, counter), countText(benchmark.head?.[counter])];
    return percent ? `${head} (${percentText(percent)})` : head;
  };
  const rows = benchmarks.map((each) => [code(each.name), ...others.map((counter) => cell(each, counter))]);
  const columns = [['Benchmark', 'left'] as Column, ...others.map((counter): Column => [counter, 'right'])];
  const legend = 'At head, with the change from base. Misses are simulated, and never decide a verdict.';
  return rows.length > 0 ? folded('The other 12 counters', blocks([legend, table(columns, rows)])) : '';
}

export function perfDiff(context: Context): string {
  const { report, detail } = context;
  if (report.benchmarks.length === 0) return '';
  const changed = changedBenchmarks(report);
  const moved = changed.filter(({ verdict }) => verdict === 'regressed' || verdict === 'improved');
  const smallerGains = new Set(moved.filter(({ verdict }) => verdict === 'improved').slice(GAINS_SHOWN));
  const unchanged = withVerdict(report, 'unchanged').filter(
    ({ identical, ownFiles }) => !identical && !ownFiles,
  );
  const unchangedRows = unchanged.map((each) => [...countCells(each), text(each.note ?? '')]);
  const against = report.benchBase;

  return blocks([
    `#### Performance${against ? ` against ${code(against.name)} (${context.commit(against.commit)})` : ''}`,
    perfLegend(report),
    diffTable(
      context,
      changed.filter((benchmark) => !smallerGains.has(benchmark)),
    ),
    smallerGains.size > 0 &&
      detail.functions &&
      folded(plural(smallerGains.size, 'smaller gain'), diffTable(context, [...smallerGains])),
    detail.functions && functionList(moved),
    detail.counters && counterTable(moved),
    detail.unchanged &&
      unchanged.length > 0 &&
      folded(`${unchanged.length} unchanged`, table([...COLUMNS, ['', 'left']], unchangedRows)),
  ]);
}

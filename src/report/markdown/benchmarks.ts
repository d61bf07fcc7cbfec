import { plural } from '../../input/text.ts';
import { COUNTERS } from '../counters.ts';
import { bar, changedBenchmarks, countText, deltaText, creepText, figuresOf } from '../benchmark-view.ts';
import { functionText, percentChange, percentText, perfLegend, sinceText } from '../benchmark-view.ts';
import {
  mainPath,
  MEMORY_TITLES,
  memoryCells,
  memoryText,
  METRIC_NAMES,
  pathText,
  unitText,
} from '../benchmark-view.ts';
import type { Benchmark, CallPath } from '../schema.ts';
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
const FRAMES_IN_ROW = 4;
const FRAMES_IN_LIST = 10;
const PATHS_SHOWN = 3;
const MOST_WITH_PATHS = 20;

const countCells = (benchmark: Benchmark): string[] => [
  [code(benchmark.name), unitText(benchmark)].filter(Boolean).join(', '),
  ...figuresOf(benchmark),
];

function cause(context: Context, benchmark: Benchmark): string {
  const since = sinceText(benchmark, context.commit);
  const [[top], path] = [benchmark.functions, mainPath(benchmark)];
  const accepter = accepterOf(context.report, benchmark);
  return [
    since && `since ${since}`,
    creepText(benchmark),
    path ? `in ${code(pathText(path, FRAMES_IN_ROW), 340)}` : top && `in ${code(functionText(top.name), 60)}`,
    benchmark.hotLine && `at ${context.place(context.report.head, benchmark.hotLine)}`,
    memoryText(benchmark),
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

function pathList(context: Context, benchmarks: Benchmark[]): string {
  const item = (heading: string, paths: CallPath[] = []) =>
    paths.length === 0
      ? []
      : [
          heading,
          ...paths
            .slice(0, PATHS_SHOWN)
            .map((path) => `  - ${code(pathText(path, FRAMES_IN_LIST), 850)} ${deltaText(path.delta)}`),
        ];
  const [shown, note] = context.limited(
    benchmarks.filter(({ paths }) => paths?.length),
    'benchmarks',
    MOST_WITH_PATHS,
  );
  const lines = shown.flatMap(({ name, paths, metric, memory }) => {
    const [ofHeap] = memory?.regressed ?? [];
    const since = memory?.culprit ? `, since ${context.commit(memory.culprit)}` : '';
    return [
      ...item(`- ${code(name)}`, metric ? [] : paths),
      ...(ofHeap ? item(`- ${code(name)}, ${METRIC_NAMES[ofHeap]}${since}`, memory?.paths) : []),
    ];
  });
  return lines.length > 0 ? folded('Call paths behind the changes', blocks([lines.join('\n'), note])) : '';
}

function memoryTable(context: Context, benchmarks: Benchmark[]): string {
  const [shown, note] = context.limited(
    benchmarks.filter(({ memory }) => memory),
    'benchmarks',
  );
  const columns = [
    ['Benchmark', 'left'] as Column,
    ...MEMORY_TITLES.map((title): Column => [title, 'right']),
  ];
  const rows = shown.map((each) => [code(each.name), ...memoryCells(each)]);
  return rows.length > 0 ? folded('Memory', blocks([table(columns, rows), note])) : '';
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
    detail.functions && pathList(context, moved),
    detail.functions && functionList(moved),
    detail.counters && memoryTable(context, detail.unchanged ? [...changed, ...unchanged] : changed),
    detail.counters && counterTable(moved),
    detail.unchanged &&
      unchanged.length > 0 &&
      folded(`${unchanged.length} unchanged`, table([...COLUMNS, ['', 'left']], unchangedRows)),
  ]);
}

import type picocolors from 'picocolors';
import { clip, oneLine } from '../input/text.ts';
import {
  bar,
  changedBenchmarks,
  creepText,
  deltaText,
  figuresOf,
  functionText,
  MEMORY_TITLES,
  memoryCells,
  memoryText,
  METRIC_NAMES,
  pathText,
  perfLegend,
  sinceText,
  stepText,
  unitText,
} from './benchmark-view.ts';
import { fitColumns } from './columns.ts';
import type { Benchmark, CallPath, Report } from './schema.ts';
import { placeText } from './score-view.ts';
import { creepOf, trendSteps, trendSummary } from './trend-view.ts';
import { shortId, withVerdict } from './verdict.ts';

type Colours = ReturnType<typeof picocolors.createColors>;

const LINES_SHOWN = 5;
const UNCHANGED_SHOWN = 40;

const functionChanges = ({ functions }: Benchmark): string[] =>
  functions.slice(0, 3).map(({ name, delta }) => `${clip(functionText(name), 60)} ${deltaText(delta)}`);

function why(report: Report, benchmark: Benchmark): string {
  const since = sinceText(benchmark, (commit) => shortId(report, commit));
  const parts = [
    since && `since ${since}`,
    creepText(benchmark),
    benchmark.hotLine && placeText(benchmark.hotLine),
    ...(benchmark.paths?.length ? [] : functionChanges(benchmark)),
    memoryText(benchmark),
  ];
  return oneLine([...parts, benchmark.note].filter(Boolean).join(', '));
}

/** The end of a long name tells it from its neighbours. */
const benchmarkName = ({ name }: Benchmark): string => oneLine(name).replace(/^.+(.{59})$/su, '…$1');

/** Each changed benchmark's call paths, and the functions that cost more or less by themselves. */
function causes(report: Report, colours: Colours): string[][] {
  const explained = changedBenchmarks(report).filter(({ paths }) => paths?.length);
  const shown = explained.slice(0, LINES_SHOWN).map((row) => {
    const [ofHeap] = row.metric ? [] : (row.memory?.regressed ?? []);
    const lines = (paths: CallPath[] = [], unit = '') =>
      paths.slice(0, 3).map((path) => oneLine(`${pathText(path, 8)}, ${deltaText(path.delta)} ${unit}`));
    const functions = row.metric ? [] : functionChanges(row);
    const details = [
      ...lines(row.paths, row.metric && METRIC_NAMES[row.metric]),
      ...(ofHeap ? lines(row.memory?.paths, METRIC_NAMES[ofHeap]) : []),
      ...(functions.length > 0 ? [colours.dim(oneLine(`By function: ${functions.join(', ')}`))] : []),
    ];
    return [colours.bold(benchmarkName(row)), ...details.map((line) => `  ${line}`)];
  });
  const hidden = explained.length - shown.length;
  return [...shown, hidden > 0 ? [`The paths of ${hidden} more are in --html and --json.`] : []];
}

function memory(report: Report, colours: Colours, width: number): string[] {
  const rows = rowsToShow(report).flatMap((row) =>
    row.memory ? [[benchmarkName(row), ...memoryCells(row)]] : [],
  );
  return rows.length > 0
    ? fitColumns([['Memory', ...MEMORY_TITLES].map(colours.bold), ...rows], [1, 2, 3], width)
    : [];
}

/** perl5's hundreds of unchanged snippets would push the rest off the screen. */
function rowsToShow(report: Report): Benchmark[] {
  const unchanged = withVerdict(report, 'unchanged').filter(({ identical }) => !identical);
  return [
    ...new Set([...changedBenchmarks(report), ...(unchanged.length > UNCHANGED_SHOWN ? [] : unchanged)]),
  ];
}

function perf(report: Report, colours: Colours, width: number): string[] {
  if (report.benchmarks.length === 0) return [];
  const rows = rowsToShow(report).map((benchmark) => [
    [benchmarkName(benchmark), unitText(benchmark)].filter(Boolean).join(', '),
    ...figuresOf(benchmark),
    (benchmark.verdict === 'regressed' ? colours.red : colours.green)(bar(benchmark)),
    why(report, benchmark),
  ]);
  const titles = ['Benchmark', 'Base', 'Head', 'Change', '', 'Why'].map(colours.bold);
  return [
    ...(rows.length > 0 ? fitColumns([titles, ...rows], [1, 2, 3], width) : []),
    colours.dim(`${withVerdict(report, 'unchanged').length} unchanged. ${perfLegend(report)}`),
  ];
}

function trend(report: Report, colours: Colours): string[][] {
  if (!report.trend) return [];
  const steps = trendSteps(report).map(({ step, subject = '', effects }) => [
    colours.bold(
      `${step.commits > 1 ? 'Somewhere in' : 'Step at'} ${stepText(step, (commit) => shortId(report, commit))} ${oneLine(subject)}`.trimEnd(),
    ),
    ...effects
      .slice(0, LINES_SHOWN)
      .map(({ name, change, where }) => `  ${oneLine(`${name} ${change}${where ? ` in ${where}` : ''}`)}`),
    ...(effects.length > LINES_SHOWN ? [`  and ${effects.length - LINES_SHOWN} more`] : []),
  ]);
  const creep = creepOf(report).map(({ name, change }) => `  ${oneLine(name)} ${change}`);
  return [...steps, creep.length > 0 ? [colours.bold('Slow creep'), ...creep] : [], [trendSummary(report)]];
}

/** Each is a list of lines. */
export const benchmarkSections = (report: Report, colours: Colours, width: number): string[][] => [
  perf(report, colours, width),
  memory(report, colours, width),
  ...causes(report, colours),
  ...trend(report, colours),
];

import type picocolors from 'picocolors';
import { clip, oneLine } from '../input/text.ts';
import {
  changedBenchmarks,
  changesIn,
  deltaText,
  functionText,
  pathText,
  perfLegend,
  stepText,
} from './benchmark-view.ts';
import { fitColumns } from './columns.ts';
import { coverageTexts } from './coverage.ts';
import { perfTable, plainStyle } from './perf-table.ts';
import type { Benchmark, Report } from './schema.ts';
import { creepOf, trendSteps, trendSummary } from './trend-view.ts';
import { shortId, withVerdict } from './verdict.ts';

type Colours = ReturnType<typeof picocolors.createColors>;

const LINES_SHOWN = 5;
const UNCHANGED_SHOWN = 40;

/** The end of a long name tells it from its neighbours. */
const shortName = (name: string): string => oneLine(name).replace(/^.+(.{59})$/su, '…$1');

/** Each changed benchmark's call paths, and the functions that cost more or less by themselves. */
function causes(report: Report, colours: Colours): string[][] {
  const explained = changedBenchmarks(report).filter((row) =>
    changesIn(row).some(({ paths, functions }) => paths?.length || functions?.length),
  );
  const shown = explained.slice(0, LINES_SHOWN).map((row) => {
    const details = changesIn(row).flatMap(({ paths = [], functions = [], label }, at) => {
      const byFunction = functions
        .slice(0, 3)
        .map(({ name, delta }) => `${clip(functionText(name), 60)} ${deltaText(delta)}`);
      return [
        ...paths
          .slice(0, 3)
          .map((path) => oneLine(`${pathText(path, 8)}, ${deltaText(path.delta)} ${at > 0 ? label : ''}`)),
        ...(functions.length > 0 ? [colours.dim(oneLine(`By function: ${byFunction.join(', ')}`))] : []),
      ];
    });
    return [colours.bold(shortName(row.name)), ...details.map((line) => `  ${line}`)];
  });
  const hidden = explained.length - shown.length;
  return [...shown, hidden > 0 ? [`The paths of ${hidden} more are in --html and --json.`] : []];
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
  const style = { ...plainStyle(report), name: shortName };
  const rows = perfTable(report, rowsToShow(report), style, true).map(
    ({ name, figures, bar, verdict, why }) => [
      name,
      ...figures,
      (verdict === 'regressed' ? colours.red : colours.green)(bar),
      why,
    ],
  );
  const titles = ['Benchmark', 'Base', 'Head', 'Change', '', 'Why'].map(colours.bold);
  return [
    ...(rows.length > 0 ? fitColumns([titles, ...rows], [1, 2, 3], width) : []),
    colours.dim(`${withVerdict(report, 'unchanged').length} unchanged. ${perfLegend(report)}`),
    ...coverageTexts(report, plainStyle(report)),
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
  ...causes(report, colours),
  ...trend(report, colours),
];

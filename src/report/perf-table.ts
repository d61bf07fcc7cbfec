// The table of the perf diff, for the terminal, Markdown and HTML alike.
import { oneLine } from '../input/text.ts';
import {
  bar,
  changesIn,
  changeText,
  countText,
  creepText,
  figureText,
  functionText,
  isShift,
  mainChange,
  mainPath,
  pathText,
  sinceText,
} from './benchmark-view.ts';
import { accepterOf } from './excuses.ts';
import type { Benchmark, Report, ReportedChange } from './schema.ts';
import { placeText } from './score-view.ts';
import { shortId } from './verdict.ts';

/** How a renderer shows what a cell holds. All but `commit` get a user's text. */
export interface CellStyle {
  name(name: string): string;
  code(code: string): string;
  text(text: string): string;
  commit: (id: string) => string;
  place(place: { path: string; line: number }): string;
}

export interface PerfLine {
  name: string;
  metric?: string;
  /** Base, head and change. */
  figures: string[];
  verdict?: string;
  bar: string;
  why: string;
}

const FRAMES_IN_ROW = 4;

export const plainStyle = (report: Report): CellStyle => ({
  name: oneLine,
  code: oneLine,
  text: oneLine,
  commit: (id) => shortId(report, id),
  place: (place) => oneLine(placeText(place)),
});

const joined = (parts: (string | false | undefined)[]): string => parts.filter(Boolean).join(', ');

function causeText(change: ReportedChange, style: CellStyle, frames = FRAMES_IN_ROW): string {
  const since = sinceText(change, style.commit);
  const path = mainPath(change);
  const [top] = change.functions ?? [];
  return joined([
    since && `since ${since}`,
    creepText(change),
    path ? `in ${style.code(pathText(path, frames))}` : top && `in ${style.code(functionText(top.name))}`,
    change.hotLine && `at ${style.place(change.hotLine)}`,
  ]);
}

interface LineOptions {
  /** Its cause stands above it. */
  isGrouped?: boolean;
  /** Show the figures that decide even if they have not moved. */
  withSteady?: boolean;
}

/** A line for the benchmark's first figure, and one for each other that has moved. */
export function linesOfRow(
  report: Report,
  row: Benchmark,
  style: CellStyle,
  { isGrouped, withSteady }: LineOptions = {},
): PerfLine[] {
  const accepter = accepterOf(report, row);
  const remarks = [row.note && style.text(row.note), accepter && `accepted by ${style.text(accepter)}`];
  const name = (isGrouped ? '↳ ' : '') + style.name(row.name);
  const shown = changesIn(row).filter(
    (change, at) =>
      at === 0 || isShift(change) || (change.decides && (withSteady ?? change.verdict === 'noisy')),
  );
  if (shown.length === 0)
    return [
      {
        name,
        figures: [countText(row.base?.Ir), countText(row.head?.Ir), row.verdict],
        bar: '',
        why: joined(remarks),
      },
    ];

  const main = mainChange(row);
  const said = new Set(isGrouped && main ? [causeText(main, style)] : []);
  return shown.map((change, at) => {
    const cause = causeText(change, style);
    const isNew = !said.has(cause);
    said.add(cause);
    const label = change.metric === 'instructions' && shown.length === 1 ? '' : change.label;
    const unit = [label, row.perTurn && !/\bpeak\b/.test(change.label) && 'per turn']
      .filter(Boolean)
      .join(' ');
    return {
      name: joined([name, unit]),
      metric: change.metric,
      figures: [
        figureText(change, change.base),
        figureText(change, change.head),
        at === 0 && row.verdict === 'added' ? row.verdict : changeText(change),
      ],
      verdict: change.verdict,
      bar: bar(change),
      why: joined([isNew && cause, ...(at === 0 ? remarks : [])]),
    };
  });
}

/** Changes have one cause if they go the same way since the same commit, at the same line or else in the same function. */
function causeKeyOf(row: Benchmark): string | undefined {
  const change = mainChange(row);
  const where = change?.hotLine ? placeText(change.hotLine) : change?.functions?.[0]?.name;
  return change && where && JSON.stringify([change.verdict, change.steps?.map(({ to }) => to), where]);
}

/** Rows with one cause come together under it, at the place of the first. */
export function perfTable(
  report: Report,
  rows: Benchmark[],
  style: CellStyle,
  withSteady?: true,
): PerfLine[] {
  const groups = new Map<unknown, Benchmark[]>();
  for (const row of rows) {
    const key = causeKeyOf(row) ?? row;
    const group = groups.get(key) ?? [];
    groups.set(key, group);
    group.push(row);
  }
  return [...groups.values()].flatMap((group) => {
    const change = group.length > 1 && group[0] && mainChange(group[0]);
    const heading = change && {
      name: `${group.length} with one cause`,
      figures: ['', '', ''],
      bar: '',
      why: causeText(change, style, 2),
    };
    const options = { isGrouped: Boolean(heading), withSteady };
    return [
      ...(heading ? [heading] : []),
      ...group.flatMap((row) => linesOfRow(report, row, style, options)),
    ];
  });
}

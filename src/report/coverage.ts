// What the report says of the changed code that the benchmarks ran.
import { plural } from '../input/text.ts';
import { countText, percentChange, percentText } from './benchmark-view.ts';
import type { CellStyle } from './perf-table.ts';
import type { BenchCoverage, Report } from './schema.ts';

const NAMES_SHOWN = 8;

const listOf = (items: string[]): string =>
  items.slice(0, NAMES_SHOWN).join(', ') +
  (items.length > NAMES_SHOWN ? ` and ${items.length - NAMES_SHOWN} more` : '');

function ranText({ changedLines, ranLines, byFunction, unknownFiles }: BenchCoverage): string | false {
  if (changedLines === 0) return unknownFiles.length === 0 && 'No added line holds code of a function.';
  const lines = changedLines === 1 ? 'changed line that holds code' : 'changed lines that hold code';
  const how = byFunction ? ', counting whole functions where lines are not known' : '';
  return `The benchmarks ran ${ranLines || 'none'} of the ${changedLines} ${lines}${how}.`;
}

/** Paragraphs, for below the table. */
export function coverageTexts(report: Report, style: CellStyle): string[] {
  const { benchCoverage: coverage, benchmarks } = report;
  const missed =
    coverage?.missedFunctions.map((each) => `${style.code(each.name)} (${style.place(each)})`) ?? [];
  const unknown = coverage?.unknownFiles.map((path) => style.code(path)) ?? [];
  const moved = benchmarks.flatMap(({ name, movedFunctions = [] }) =>
    movedFunctions.map((each) => {
      const change = each.base > 0 ? ` (${percentText(percentChange(each))})` : '';
      return `${style.code(each.name)} ${countText(each.base)} to ${countText(each.head)}${change} in ${style.name(name)}`;
    }),
  );
  const reach = [
    coverage && ranText(coverage),
    missed.length > 0 && `No benchmark ran ${listOf(missed)}.`,
    unknown.length > 0 && `It is not known what they ran of ${listOf(unknown)}.`,
  ];
  return [
    reach.filter(Boolean).join(' '),
    moved.length > 0
      ? `The own instructions of ${plural(moved.length, 'changed function')} moved where no total did: ${listOf(moved)}.`
      : '',
  ].filter(Boolean);
}

/** For two runs of different benchmarks on one head. A line is missed only if neither ran it, which is unknown unless both say. */
export function joinCoverage(earlier?: BenchCoverage, later?: BenchCoverage): BenchCoverage | undefined {
  if (!earlier || !later) return undefined;
  const inBoth = <T extends { path: string; line: number }>(first: T[], second: T[]) => {
    const places = new Set(second.map(({ path, line }) => `${line} ${path}`));
    return first.filter(({ path, line }) => places.has(`${line} ${path}`));
  };
  const missedFunctions = inBoth(earlier.missedFunctions, later.missedFunctions);
  const isListed = ({ changedLines, ranLines, missed }: BenchCoverage) =>
    ranLines + missed.length === changedLines;
  // Runs of other programs may count other lines as code, and cannot be joined line by line.
  if (earlier.changedLines !== later.changedLines || !isListed(earlier) || !isListed(later))
    return { ...(later.ranLines > earlier.ranLines ? later : earlier), missedFunctions };
  const missed = inBoth(earlier.missed, later.missed);
  return {
    ...later,
    ranLines: later.changedLines - missed.length,
    missed,
    missedFunctions,
    byFunction: earlier.byFunction ?? later.byFunction,
  };
}

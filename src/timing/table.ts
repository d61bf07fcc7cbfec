import stringWidth from 'string-width';
import { oneLine } from '../input/text.ts';
import { fitColumns } from '../report/columns.ts';
import { relativeChange, sizeText } from '../report/timing-view.ts';
import { testName, valueOf, type Sample, type TestResult } from './results.ts';
import type { TimedBuild } from './saved.ts';

const TIME_WIDTH = '0.00(0.00+0.00)'.length;
const GAP = '   ';

function sampleText(sample: Sample): string {
  if ('size' in sample) return sizeText(sample.size).padStart(TIME_WIDTH);
  return `${sample.elapsed.toFixed(2)}(${sample.user.toFixed(2)}+${sample.system.toFixed(2)})`;
}

/** Each is compared with the first that there is. */
function cells(samples: (Sample | undefined)[]): string[] {
  const first = samples.find(Boolean);
  return samples.map((sample, at) => {
    if (!sample || !first) return '<missing>';
    const change = at > samples.indexOf(first) ? ` ${relativeChange(valueOf(first), valueOf(sample))}` : '';
    return sampleText(sample) + change;
  });
}

/** The table of git's aggregate.perl, column for column where it fits the width. */
export function renderTable(builds: TimedBuild[], width = Infinity): string {
  const key = ({ script, number }: TestResult) => `${script}.${number}`;
  const columns = builds.map(({ results }) => new Map(results.map((result) => [key(result), result])));
  const all = builds.flatMap(({ results }) => results);
  const scripts = [...new Set(all.map(({ script }) => script))];
  const tests = [...new Map(all.map((result) => [key(result), result])).values()].sort(
    (a, b) => scripts.indexOf(a.script) - scripts.indexOf(b.script) || a.number - b.number,
  );
  const titles = ['Test', ...builds.map(({ label }) => oneLine(label))];
  const rows = tests.map((test) => [
    oneLine(`${testName(test)}: ${test.title}`),
    ...cells(columns.map((column) => column.get(key(test))?.sample ?? undefined)),
  ]);

  const widths = titles.map((title, at) =>
    Math.max(...[title, ...rows.map((row) => row[at] ?? '')].map((cell) => stringWidth(cell))),
  );
  const line = (row: string[]) =>
    row.map((cell, at) => cell + ' '.repeat((widths[at] ?? 0) - stringWidth(cell))).join(GAP);
  if (stringWidth(line(titles)) > width)
    return `${fitColumns(
      [titles, ...rows],
      builds.map((_, at) => at + 1),
      width,
    ).join('\n')}\n`;
  return `${[line(titles), '-'.repeat(stringWidth(line(titles))), ...rows.map(line)].join('\n')}\n`;
}

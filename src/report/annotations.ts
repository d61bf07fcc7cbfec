import type { Place } from '../git/diff.ts';
import { oneLine, printable } from '../input/text.ts';
import {
  changedBenchmarks,
  changeText,
  deltaText,
  mainPath,
  pathText,
  risesIn,
  sinceText,
} from './benchmark-view.ts';
import type { Report } from './schema.ts';
import { advice, blameList, underText } from './blame-view.ts';
import { whatFails } from './causes.ts';
import { traceWarnings } from './new-warnings.ts';
import { messageText, placeText } from './score-view.ts';
import { shortId } from './verdict.ts';

export interface Annotation extends Place {
  level: 'failure' | 'warning' | 'notice';
  title: string;
  message: string;
}

export interface Annotated {
  /** At their places at head, the most important first. */
  annotations: Annotation[];
  /** Findings that have no line at head, as plain text. */
  unplaced: string[];
}

function regressions(report: Report): Annotation[] {
  const byLine = new Map<string, Annotation>();
  const rises = changedBenchmarks(report).flatMap((row) => risesIn(row).map((rise) => ({ row, rise })));
  for (const { row, rise } of rises) {
    if (!rise.hotLine) continue;
    const { path, line, delta, function: name } = rise.hotLine;
    const since = sinceText(rise, (commit) => shortId(report, commit));
    const change = `${oneLine(row.name)}: ${changeText(rise)} ${rise.label}${since && ` since ${since}`}`;
    const earlier = byLine.get(`${path}:${line}`)?.message;
    const what = name ? `the function ${oneLine(name)}` : 'this line';
    const top = mainPath(rise);
    const message = [
      earlier,
      `${change}; ${what} accounts for ${deltaText(delta)}.`,
      top && `Path: ${oneLine(pathText(top, 8))}`,
    ]
      .filter(Boolean)
      .join('\n');
    byLine.set(`${path}:${line}`, { path, line, level: 'warning', title: 'Benchmark regressed', message });
  }
  return [...byLine.values()];
}

function newWarnings(report: Report): Annotation[] {
  return traceWarnings(report).flatMap(({ atHead, removedBy, accepter, message, row }) => {
    const level = accepter ? 'notice' : report.failOnWarning ? 'failure' : 'warning';
    const title = `New warning ${row.warningsMayBeOlder ? 'at or before' : 'in'} ${shortId(report, row.commit)}`;
    return atHead && !removedBy ? { ...atHead, level, title, message: printable(message) } : [];
  });
}

export function annotate(report: Report): Annotated {
  const name = (commit: string) => shortId(report, commit);
  const placed: (Annotation & { rank: number })[] = [];
  const unplaced: string[] = [];
  for (const breakage of blameList(report).flatMap((blame) => blame.breakages)) {
    breakage.findings.forEach((finding, rank) => {
      const title =
        (breakage.onBase ? 'Already fails on base' : `Fails at ${name(finding.commit)}`) +
        underText(breakage);
      const extent = breakage.otherTests ? `${whatFails(breakage, oneLine)}. ` : '';
      const message = printable(`${messageText(finding)}\n${extent}${advice(report, breakage, name)}`).trim();
      const level = breakage.onBase || breakage.excuse ? 'notice' : 'failure';
      if (finding.atHead) placed.push({ ...finding.atHead, level, title, message, rank });
      else unplaced.push(oneLine([title, placeText(finding), message].filter(Boolean).join(': ')));
    });
  }
  // Only the first few may be shown, so every failure gets one before any gets a second.
  const failures = placed.sort((a, b) => a.rank - b.rank);
  const [firsts, others] = [
    failures.filter(({ rank }) => rank === 0),
    failures.filter(({ rank }) => rank > 0),
  ];
  return { annotations: [...firsts, ...regressions(report), ...others, ...newWarnings(report)], unplaced };
}

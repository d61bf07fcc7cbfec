// The compiler's warnings that the range brings, each with what becomes of it.
import { digest } from '../input/digest.ts';
import { underEach } from './configurations.ts';
import { allRows } from './rows.ts';
import type { ChangedWarning, CommitResult, Report } from './schema.ts';

/** The name by which they are accepted. */
export const WARNINGS = 'warnings';

export interface TracedWarning extends ChangedWarning {
  row: CommitResult;
  removedBy?: string;
  accepter?: string;
}

const markOf = ({ id }: ChangedWarning): string => digest([WARNINGS, id]).slice(0, 12);

function traceOne(report: Report): TracedWarning[] {
  const all: TracedWarning[] = [];
  /** By commit: the range's warnings that it has. A commit on another branch cannot remove them. */
  const openAt = new Map<string, Set<TracedWarning>>();
  for (const row of allRows(report)) {
    const open = new Set(row.parents.flatMap((parent) => [...(openAt.get(parent) ?? [])]));
    const remove = (warning: TracedWarning | undefined) => {
      if (warning && open.delete(warning)) warning.removedBy ??= row.commit;
    };
    if (row.endsWarnings) [...open].forEach(remove);
    for (const { id, atHead } of row.removedWarnings ?? []) {
      const alike = [...open].filter((each) => each.id === id);
      // The base may have brought another of the kind, on another line.
      remove(alike.find((each) => each.atHead?.line === atHead?.line) ?? alike.find((each) => !each.atHead));
    }
    const added = (row.newWarnings ?? []).map((each) => ({ ...each, row }));
    all.push(...added);
    openAt.set(row.commit, new Set([...open, ...added]));
  }
  return all;
}

export function withUnknownWarnings(report: Report): CommitResult[] {
  const rows = underEach(report).flatMap((each) => each.report.commits);
  const unknown = new Set(rows.flatMap(({ commit, warningsUnknown }) => (warningsUnknown ? commit : [])));
  return report.commits.filter(({ commit }) => unknown.has(commit));
}

/** For each mark, how many warnings have it. Marks outlast a rebase. */
export function countWarnings(warnings: ChangedWarning[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const mark of warnings.map(markOf)) counts[mark] = (counts[mark] ?? 0) + 1;
  return counts;
}

/** Oldest first. A warning that several configurations give is listed once. */
export function traceWarnings(report: Report): TracedWarning[] {
  const distinct = new Map<string, TracedWarning>();
  for (const each of underEach(report).flatMap((part) => traceOne(part.report))) {
    const key = JSON.stringify([each.row.commit, each.path, each.line, each.message]);
    if (!distinct.has(key) || !each.removedBy) distinct.set(key, each);
  }
  const positions = new Map(allRows(report).map(({ commit }, at) => [commit, at]));
  const all = [...distinct.values()].sort(
    (a, b) => (positions.get(a.row.commit) ?? 0) - (positions.get(b.row.commit) ?? 0),
  );
  const counts = countWarnings(all);
  const accepterOf = (mark: string) =>
    report.accepted?.findLast(({ failures }) => (counts[mark] ?? 0) <= (failures[mark] ?? 0))?.user;
  return all.map((each) => ({ ...each, accepter: accepterOf(markOf(each)) }));
}

/** Those that fail the check. */
export const failingWarnings = (report: Report): TracedWarning[] =>
  report.failOnWarning ? traceWarnings(report).filter(({ accepter }) => !accepter) : [];

export function warningsByCommit(
  report: Report,
): { row: CommitResult; heading: string; warnings: TracedWarning[] }[] {
  const groups = new Map<string, TracedWarning[]>();
  for (const each of traceWarnings(report))
    groups.set(each.row.commit, [...(groups.get(each.row.commit) ?? []), each]);
  return [...groups.values()].flatMap((warnings) => {
    const row = warnings[0]?.row;
    const noun = warnings.length === 1 ? 'New warning' : 'New warnings';
    const heading = row?.warningsMayBeOlder
      ? `${noun}, after a commit that does not build, in`
      : `${noun} in`;
    return row ? { row, heading, warnings } : [];
  });
}

/** What to say after a warning's message. */
export function fateOf(
  { removedBy, accepter }: TracedWarning,
  name: (commit: string) => string,
  text: (user: string) => string,
): string {
  const remarks = [
    removedBy && `removed by ${name(removedBy)}`,
    accepter && `accepted by ${text(accepter)}`,
  ].filter(Boolean);
  return remarks.length > 0 ? ` (${remarks.join(', ')})` : '';
}

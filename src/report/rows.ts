import { untested, type CommitResult, type Report } from './schema.ts';

/** A row for each commit of the range, also in a report that examined only some. */
export function allRows(report: Report): CommitResult[] {
  const results = new Map(report.commits.map((result) => [result.commit, result]));
  return report.plan?.map((info) => results.get(info.commit) ?? untested(info)) ?? report.commits;
}

/** Every commit that has a result, within the range or outside it. */
export function knownResults({ commits, baseResult, comparedWith = [] }: Report): Map<string, CommitResult> {
  const all = [...comparedWith, ...(baseResult ? [baseResult] : []), ...commits];
  return new Map(all.filter(({ status }) => status !== 'untested').map((result) => [result.commit, result]));
}

/** The row that stands for head. Under autosquash, head itself may have gone into another commit. */
export const lastCommit = (report: Report): string =>
  (report.squashed && (report.plan ?? report.commits).at(-1)?.commit) || report.head;

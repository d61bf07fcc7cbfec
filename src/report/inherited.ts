import { underEach } from './configurations.ts';
import { excuses } from './excuses.ts';
import { traceFailures } from './failures.ts';
import { lastCommit } from './rows.ts';
import type { Report } from './schema.ts';
import { hasTooManyFailures } from './symptoms.ts';

/** The commits before head that fail only as their base does, apart from excused failures. They make the check neutral. */
export function inheritedCommits(report: Report): Set<string> {
  // A bisection asks where a failure begins, and not who is to blame.
  if (report.bisected) return new Set();
  const failures = traceFailures(report);
  const inherited = new Set(failures.flatMap(({ onBase, commits }) => (onBase ? commits : [])));
  const excuseOf = excuses(report, failures);
  const allowed = new Set<string>();
  for (const failure of failures.filter(({ onBase }) => !onBase)) {
    const excuse = excuseOf(failure);
    for (const commit of failure.commits) {
      if (!excuse) inherited.delete(commit);
      else if (excuse === 'allowed') allowed.add(commit);
    }
  }
  for (const row of underEach(report).flatMap((each) => each.report.commits)) {
    const mayHideOthers =
      Boolean(row.restNotRun) || hasTooManyFailures(row) || (row.testsCutShort && allowed.has(row.commit));
    if (row.status === 'failed' && mayHideOthers) inherited.delete(row.commit);
  }
  inherited.delete(lastCommit(report));
  return inherited;
}

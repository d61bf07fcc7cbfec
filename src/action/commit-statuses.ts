import type { Status } from '../github/statuses.ts';
import { plural } from '../input/text.ts';
import { excusedCommits } from '../report/excuses.ts';
import { inheritedCommits } from '../report/inherited.ts';
import { STAGES, type Report } from '../report/schema.ts';

/** For the commits before head that are among `listed`. No text of the report's goes into them. */
export function commitStatuses(report: Report, listed: Set<string>): Map<string, Status> {
  const excused = excusedCommits(report);
  const inherited = inheritedCommits(report);
  const statuses = new Map<string, Status>();
  for (const { commit, status, score, failedTests } of report.commits) {
    if (commit === report.head || !listed.has(commit)) continue;
    const files = failedTests.length > 0 ? ` (${plural(failedTests.length, 'file')})` : '';
    const excuse = excused.get(commit);
    const but = excuse ? `, which is ${excuse === 'allowed' ? excuse : 'accepted'}` : '';
    const asBase = !excuse && inherited.has(commit) ? ', as on base' : '';
    if (status === 'passed')
      statuses.set(commit, { state: 'success', description: score === 3 ? 'Passes' : 'Builds' });
    else if (status === 'failed')
      statuses.set(commit, {
        // A commit status cannot be neutral.
        state: excuse || asBase ? 'success' : 'failure',
        description: `The ${STAGES[score ?? 0] ?? 'test'} stage fails${files}${but}${asBase}`,
      });
  }
  return statuses;
}

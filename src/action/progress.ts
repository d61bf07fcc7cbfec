import * as core from '@actions/core';
import { explain } from '../input/errors.ts';
import type { Report } from '../report/schema.ts';
import { withStatus } from '../report/verdict.ts';
import type { Publisher } from './publisher.ts';
import { maskReport } from './late-secrets.ts';

/** Shows the unfinished report now and then, without holding up the work. */
export function progressUpdates(publisher: Publisher, intervalMs: number) {
  let last = performance.now();
  let pending: Promise<void> | undefined;
  return {
    onChange: (report: Report): void => {
      const [left, total] = [withStatus(report, 'untested').length, report.commits.length];
      const nearlyDone = left === 0 && ![report.benchmarking, report.timing?.state].includes('unfinished');
      if (pending || nearlyDone || publisher.problems.size > 0 || performance.now() - last < intervalMs)
        return;
      last = performance.now();
      maskReport(report);
      pending = publisher
        .progress(`${total - left} of ${total} commits tested so far`, structuredClone(report))
        .catch((error: unknown) => core.debug(explain(error)))
        .finally(() => (pending = undefined));
    },
    settled: () => pending,
  };
}

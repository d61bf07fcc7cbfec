import type { CommentState } from '../github/report-comment.ts';
import type { Request } from '../github/requests.ts';
import { UserError } from '../input/errors.ts';
import { LIMITS, MIB } from '../input/limits.ts';
import { mergeReports, overlay, sameRange, withoutScope } from '../report/merge.ts';
import type { Report } from '../report/schema.ts';
import { downloadReport, listReports, type ReportArtifact } from './artifacts.ts';
import type { Job } from './job.ts';
import { warn } from './log.ts';
import type { Attempt } from './publisher.ts';
import { scopeOf } from './scope.ts';

export interface Gathered {
  report?: Report;
  /** Why parts of the last attempt are missing. */
  problems: string[];
}

/** The report that we published last. We keep our own copy, since a re-run may delete the run's artifacts. */
export async function earlierReport(
  job: Job,
  head: string,
  saved: CommentState['saved'],
): Promise<Report | undefined> {
  if (saved?.artifact === undefined) return undefined;
  try {
    return (await downloadReport(job, saved.artifact, head)).report;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    warn(`The results of earlier attempts are gone. ${error.message}`);
    return undefined;
  }
}

async function mergeAttempt(job: Job, head: string, artifacts: ReportArtifact[]): Promise<Gathered> {
  const reports: Report[] = [];
  const problems: string[] = [];
  let total = 0;
  for (const { id, part } of artifacts) {
    if (total > LIMITS.allReportsBytes || reports.length + problems.length > LIMITS.shards) {
      problems.push(
        `The reports exceed ${LIMITS.allReportsBytes / MIB} MiB or ${LIMITS.shards} shards, the limits.`,
      );
      break;
    }
    try {
      const { report, bytes } = await downloadReport(job, id, head);
      total += bytes;
      if (!sameRange(reports[0] ?? report, report))
        throw new UserError("The report's commits differ from the others'.");
      reports.push(report);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      problems.push(`${part === 'all' ? '' : `Job ${part}: `}${error.message}`);
    }
  }
  return { report: reports.length > 0 ? mergeReports(reports) : undefined, problems };
}

/** All that is known of a run after one of its attempts. */
export async function gather(
  job: Job,
  of: Attempt,
  saved: CommentState['saved'],
  request: Request | undefined,
): Promise<Gathered> {
  const earlier = await earlierReport(job, of.head, saved);
  const since = earlier && saved ? saved.attempt : 0;
  if (since >= of.attempt) return { report: earlier, problems: [] };

  const artifacts = await listReports(job, of.run);
  let report: Report | undefined = earlier && { ...earlier, incomplete: undefined };
  let problems: string[] = [];
  for (let attempt = since + 1; attempt <= of.attempt; attempt++) {
    if (report && request?.attempt === attempt)
      report = withoutScope(report, scopeOf(request, report.commits, report.squashed));
    const fresh = await mergeAttempt(
      job,
      of.head,
      artifacts.filter((each) => each.attempt === attempt),
    );
    report = report && fresh.report ? overlay(report, fresh.report) : (fresh.report ?? report);
    problems = fresh.problems;
  }
  return { report, problems };
}

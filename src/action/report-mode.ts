import * as core from '@actions/core';
import { context } from '@actions/github';
import type { Conclusion } from '../github/check-run.ts';
import {
  followedRunOf,
  subjectOf,
  workflowRunOf,
  type WorkflowRun,
  queuedPullOf,
  isIdle,
} from '../github/events.ts';
import { listPullCommits, pullOfRun } from '../github/pulls.ts';
import type { CommentState, ReportComment } from '../github/report-comment.ts';
import { Requests, type StoredRequest } from '../github/requests.ts';
import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { clip } from '../input/text.ts';
import type { Report } from '../report/schema.ts';
import { EXIT_STATUS, outcomeOf, withStatus } from '../report/verdict.ts';
import { listReports, QUOTA_IS_FULL, upload, whyReportsAreMissing } from './artifacts.ts';
import { dispatch } from './dispatch.ts';
import { follow } from './follow.ts';
import { earlierReport, gather } from './gather.ts';
import { makeResultsFolder, openReportComment, type Job } from './job.ts';
import { Publisher, type Attempt, COMMANDS_FOOTER } from './publisher.ts';
import { keepResults, setOutputs } from './results.ts';
import { standingOf } from './scope.ts';
import { Acceptances, withLossTold, type Recorded } from './acceptances.ts';
import { trimCarriedCaches } from './carried-cache.ts';

const ENDINGS: Record<string, [Conclusion, string]> = {
  cancelled: ['cancelled', 'The run was cancelled.'],
  timed_out: ['timed_out', 'The run timed out.'],
  action_required: ['failure', "The run waits for a maintainer's approval."],
};

interface Target {
  job: Job;
  of: Attempt;
  pull?: number;
  /** For a run of the merge queue, which has no comment of its own. */
  queuedPull?: number;
  publisher: Publisher;
  comment?: ReportComment;
  saved: CommentState['saved'];
}

async function openTarget(job: Job, of: Attempt, pull: number | undefined, footer?: string): Promise<Target> {
  const comment = pull === undefined ? undefined : await openReportComment(job, pull);
  const state = (await comment?.read())?.state;
  const saved = state?.run === of.run ? state.saved : undefined;
  return { job, of, pull, comment, saved, publisher: new Publisher(job, of, comment, { footer }) };
}

async function announce({ job, of, publisher, saved }: Target): Promise<void> {
  const parts = (await listReports(job, of.run)).filter(({ attempt }) => attempt === of.attempt);
  const totals = parts.flatMap(({ part }) => part.split('-of-')[1] ?? []);
  const earlier = await earlierReport(job, of.head, saved);
  const doing = earlier ? 'Running again; these are the results so far' : 'Testing each commit';
  await publisher.start();
  await publisher.progress(
    totals[0] ? `${doing} (${totals.length} of ${totals[0]} shards done)` : doing,
    earlier,
    saved,
  );
}

/** A report's word is not enough for a green check: the run has to have succeeded too. */
function withEnding(report: Report, problems: string[], runConclusion: string): Report {
  const unexplained =
    runConclusion !== 'success' && EXIT_STATUS[outcomeOf(report)] === 0 && problems.length === 0;
  const ending =
    ENDINGS[runConclusion]?.[1] ?? (unexplained ? 'A job of the run failed; see its log.' : undefined);
  const incomplete = [...new Set([ending, report.incomplete, ...problems])].filter(Boolean).join(' ');
  return { ...report, incomplete: incomplete ? clip(incomplete, LIMITS.logTailLength) : undefined };
}

/** Benchmarks that were only asked for in a comment cannot spoil the verdict by not arriving. */
function asWarning({ incomplete, ...report }: Report): Report {
  const warning = incomplete
    ? [clip(`The benchmarks asked for did not finish. ${incomplete}`, LIMITS.logTailLength)]
    : [];
  return { ...report, warnings: [...warning, ...report.warnings].slice(0, LIMITS.warnings) };
}

/** People paste a plan's command, so it may name only the commits that GitHub lists, on the parent that GitHub gives. */
async function withCheckedPlan({ job, pull }: Target, report: Report): Promise<Report> {
  if (!report.mend) return report;
  const listed = pull === undefined ? [] : await listPullCommits(job.repository, pull);
  const ids = (rows: { commit: string }[]) =>
    rows
      .map(({ commit }) => commit)
      .sort()
      .join();
  const isTheirs = ids(listed) === ids(report.mend.steps) && listed[0]?.parent === report.base;
  return isTheirs
    ? report
    : { ...report, mend: undefined, mendRefusal: "The plan is not of this pull request's commits." };
}

async function acceptedFor({ job, comment, queuedPull }: Target): Promise<Recorded> {
  const { comments } = (queuedPull ? await openReportComment(job, queuedPull) : comment) ?? {};
  return comments ? new Acceptances(job.repository, job.name, comments).all() : { missing: 0, lost: 0 };
}

async function conclude(
  target: Target,
  runConclusion: string,
  request?: StoredRequest,
): Promise<Report | undefined> {
  const { job, of, publisher, saved } = target;
  const [conclusion, ending] = ENDINGS[runConclusion] ?? [];
  const { report: gathered, problems } = await gather(job, of, saved, request);
  const lacksResults =
    !gathered || gathered.benchmarking === 'unfinished' || withStatus(gathered, 'untested').length > 0;
  const cause = lacksResults && !ending && (await whyReportsAreMissing(job, of.run));
  if (cause) problems.push(cause);
  if (!gathered) {
    await publisher.abandon(
      [ending, ...problems].filter(Boolean).join(' ') || "The run left no report. Its jobs' logs say why.",
      conclusion,
    );
    setOutputs({ outcome: 'incomplete' });
    return undefined;
  }

  const optional = request?.order.kind === 'bench';
  // What a job's report says was accepted counts for nothing.
  const ended = withEnding(
    await withCheckedPlan(target, { ...gathered, accepted: undefined }),
    problems,
    runConclusion,
  );
  const { accepted, lost } = await acceptedFor(target);
  const report = { ...(optional ? asWarning(ended) : ended), accepted };
  const dir = await makeResultsFolder(job);
  await keepResults(job, of.run, dir, { report });
  const alreadyKept = saved?.attempt === of.attempt ? saved.artifact : undefined;
  const artifact = alreadyKept ?? (await upload(job, 'merged', `${of.run}-${of.attempt}`, dir));
  const notKept = job.artifactQuotaIsFull && !cause && target.pull !== undefined;
  const warnings = notKept
    ? [`This report could not be stored, so commands cannot build on it. ${QUOTA_IS_FULL}`]
    : [];
  await publisher.finish(withLossTold({ ...report, warnings: [...warnings, ...report.warnings] }, lost), {
    conclusion: optional ? undefined : conclusion,
    saved: {
      attempt: of.attempt,
      artifact,
      artifactRun: alreadyKept ? saved?.artifactRun : context.runId,
      ...standingOf(report),
    },
  });
  return report;
}

/** As the last job of the run itself, where its own status is the verdict. */
async function reportOwnRun(job: Job): Promise<void> {
  const subject = subjectOf(context.eventName, context.payload);
  const of = { head: subject?.head ?? context.sha, run: context.runId, attempt: context.runAttempt };
  const report = await conclude(await openTarget(job, of, subject?.pull?.number), 'success');
  process.exitCode = EXIT_STATUS[report ? outcomeOf(report) : 'incomplete'];
}

async function settleRequests(
  { job, of, comment }: Target,
  pull: number | undefined,
  requests: Requests,
): Promise<void> {
  if (pull !== undefined && comment)
    return dispatch(job, comment, { pull, run: of.run, handledAttempt: of.attempt });
  for (const request of await requests.openOf(of.run)) {
    await requests.close(request, 'cancelled', 'The pull request has moved on.');
  }
}

async function reportRun(job: Job, run: WorkflowRun): Promise<void> {
  if (!['pull_request', 'merge_group'].includes(run.event)) {
    core.info(`A ${run.event} run has no pull request to report to.`);
    return;
  }
  if (isIdle(run)) {
    core.info('The run was skipped, so the last report stands.');
    return;
  }
  const pull = run.event === 'pull_request' ? await pullOfRun(job.repository, run) : undefined;
  const of = { head: run.head_sha, run: run.id, attempt: run.run_attempt };
  const target = await openTarget(job, of, pull, pull === undefined ? undefined : COMMANDS_FOOTER);
  target.queuedPull = queuedPullOf(run);
  if (run.status !== 'completed') return announce(target);

  const requests = new Requests(job.repository, job.name, of.head);
  try {
    const request = (await requests.ofRun(of.run)).find(({ attempt }) => attempt === of.attempt);
    await conclude(target, run.conclusion ?? 'failure', request);
  } finally {
    await settleRequests(target, pull, requests);
  }
  await trimCarriedCaches(job);
  // Publishing is all that this job is for.
  if (target.publisher.problems.size > 0) throw new UserError([...target.publisher.problems].join('\n'));
}

export async function reportMode(job: Job): Promise<void> {
  if (context.eventName === 'workflow_run') return reportRun(job, workflowRunOf(context.payload));
  const followed = context.eventName === 'workflow_dispatch' ? followedRunOf(context.payload) : undefined;
  if (!followed) return reportOwnRun(job);
  const ended = await follow(job, followed, (run) => reportRun(job, run));
  if (ended) await reportRun(job, ended);
}

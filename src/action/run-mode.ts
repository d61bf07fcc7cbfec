import { mkdir, mkdtemp } from 'node:fs/promises';
import { join } from 'node:path';
import * as core from '@actions/core';
import { context } from '@actions/github';
import { subjectOf, type Subject } from '../github/events.ts';
import { explain, UserError } from '../input/errors.ts';
import { parseDuration } from '../input/values.ts';
import { checkOutputs, writeOutputs } from '../pipeline/outputs.ts';
import { describePlan, makePlan } from '../pipeline/plan.ts';
import { runPlan } from '../pipeline/run.ts';
import { parseSettings } from '../pipeline/settings.ts';
import { abortOnSignals } from '../process/interrupt.ts';
import { withScratch } from '../process/scratch.ts';
import { annotate } from '../report/annotations.ts';
import type { Report } from '../report/schema.ts';
import { EXIT_STATUS, outcomeOf, verdictLine, withStatus } from '../report/verdict.ts';
import { fetchRange } from './checkout.ts';
import { input, optionInputs } from './inputs.ts';
import { tryInstall } from './install.ts';
import { openReportComment, type Job } from './job.ts';
import { annotateInLog, print, workflowObserver } from './log.ts';
import { Publisher } from './publisher.ts';
import { keepResults, upload } from './results.ts';

// These events hold a write token even when a fork started them.
const PRIVILEGED_EVENTS = ['pull_request_target', 'workflow_run', 'issue_comment'];
const FORK_NOTE =
  "A fork's run is always read-only; `each-commit init --full` adds a workflow that publishes for it.";

async function openPublisher(job: Job, head: string, pull: Subject['pull']): Promise<Publisher> {
  const comment = pull && (await openReportComment(job, pull.number));
  const attempt = { head, run: context.runId, attempt: context.runAttempt };
  return new Publisher(job, attempt, comment, { whenDenied: pull?.fromFork ? FORK_NOTE : undefined });
}

/** Shows the unfinished report now and then, without holding up the work. */
function progressUpdates(publisher: Publisher, intervalMs: number) {
  let last = performance.now();
  let pending: Promise<void> | undefined;
  return {
    onChange: (report: Report): void => {
      const [left, total] = [withStatus(report, 'untested').length, report.commits.length];
      const nearlyDone = left === 0 && report.benchmarking !== 'unfinished';
      if (pending || nearlyDone || publisher.problems.size > 0 || performance.now() - last < intervalMs)
        return;
      last = performance.now();
      pending = publisher
        .progress(`${total - left} of ${total} commits tested so far`, structuredClone(report))
        .catch((error: unknown) => core.debug(explain(error)))
        .finally(() => (pending = undefined));
    },
    settled: () => pending,
  };
}

export async function runMode(job: Job): Promise<void> {
  if (PRIVILEGED_EVENTS.includes(context.eventName)) {
    throw new UserError(
      `Commits are never run under ${context.eventName}, which has a write token. Use pull_request.`,
    );
  }
  const settings = parseSettings(optionInputs(), job.childEnv);
  const intervalMs = parseDuration('progress-interval', input('progress-interval'));
  await checkOutputs(settings.raw);
  const subject = subjectOf(context.eventName, context.payload);
  if (subject && /^0+$/.test(subject.head))
    return core.info('The branch was deleted, so there is nothing to test.');
  const signal = abortOnSignals();

  await withScratch(async (scratch) => {
    const { git, range } = await fetchRange(job, settings, subject, { scratch, signal });
    const plan = await makePlan(git, { ...settings, range });
    print(describePlan(plan).join('\n'));
    if (settings.dryRun) return;

    const kept = await mkdtemp(join(job.temp, 'each-commit-results-'));
    const [reportDir, logDir] = [join(kept, 'report'), join(kept, 'logs')];
    await mkdir(logDir);
    const observer = workflowObserver(plan.idWidth);
    if (plan.benchBase) await tryInstall('valgrind', { env: job.childEnv, dir: logDir, observer, signal });

    const publisher = await openPublisher(job, plan.range.head, subject?.pull);
    const updates = progressUpdates(publisher, intervalMs);
    const result = await runPlan(plan, { scratch, logDir, observer, signal, onChange: updates.onChange });
    const { report } = result;
    await keepResults(job, context.runId, reportDir, result);
    await writeOutputs(settings.raw, result);
    await updates.settled();
    await publisher.finish(report, { conclusion: signal.aborted ? 'cancelled' : undefined });
    if (!publisher.checkWritten) annotateInLog(annotate(report).annotations);
    await upload(`${job.name}-report-${context.runAttempt}-all`, reportDir);
    await upload(`${job.name}-logs-${context.runAttempt}-all`, logDir);

    process.exitCode = EXIT_STATUS[outcomeOf(report)];
    if (process.exitCode !== 0)
      core.error([verdictLine(report), report.incomplete].filter(Boolean).join('. '));
  }, job.temp);
}

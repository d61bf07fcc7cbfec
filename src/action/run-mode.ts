import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import * as core from '@actions/core';
import { context } from '@actions/github';
import { subjectOf, type Subject } from '../github/events.ts';
import { UserError } from '../input/errors.ts';
import { parseDuration } from '../input/values.ts';
import { checkOutputs, explanationOf, writeOutputs } from '../pipeline/outputs.ts';
import { describePlan, makePlan, type Plan, headOf } from '../pipeline/plan.ts';
import { runPlan } from '../pipeline/run.ts';
import { workOf, type Work } from '../pipeline/work.ts';

import { withScratch } from '../process/scratch.ts';
import { annotate } from '../report/annotations.ts';
import type { Report } from '../report/schema.ts';
import { EXIT_STATUS, outcomeOf, verdictLine } from '../report/verdict.ts';
import { partName, upload } from './artifacts.ts';
import { CarriedCache } from './carried-cache.ts';
import { fetchRange } from './checkout.ts';
import { parseHandover, type Handover } from './handover.ts';
import { input, optionInputs } from './inputs.ts';
import { installFor } from './install.ts';
import { makeResultsFolder, openReportComment, type Job } from './job.ts';
import { annotateInLog, print, printExplanation, workflowObserver } from './log.ts';
import { progressUpdates } from './progress.ts';
import { Publisher } from './publisher.ts';
import { keepResults } from './results.ts';
import { withTyped } from '../settings/configurations.ts';
import { abortOnDeadline } from './deadline.ts';

const READ_ONLY_NOTE =
  'The run of a fork or of Dependabot is read-only; `each-commit init --full` adds a workflow that publishes for it.';

const isUntrusted = (pull: Subject['pull']): boolean =>
  pull !== undefined && (pull.fromFork || pull.fromDependabot);

export async function openPublisher(job: Job, head: string, pull: Subject['pull']): Promise<Publisher> {
  const comment = pull && (await openReportComment(job, pull.number));
  const attempt = { head, run: context.runId, attempt: context.runAttempt };
  return new Publisher(job, attempt, comment, { whenDenied: isUntrusted(pull) ? READ_ONLY_NOTE : undefined });
}

function chooseWork({ range, settings }: Plan, handover: Handover | undefined): Work {
  if (handover?.bisect || handover?.mend)
    return { commits: range.commits, task: handover.mend ? 'mend' : 'bisect', benchmarks: false };
  const commitsAt = (positions: number[]) => positions.flatMap((at) => range.commits[at] ?? []);
  const { shard } = settings;
  const share =
    typeof shard === 'object' && shard.total === handover?.shares?.length && handover.shares[shard.index - 1];
  if (share)
    return {
      commits: commitsAt(share.positions),
      configuration: share.configuration,
      task: 'run',
      benchmarks: false,
    };
  const commits = handover?.positions ? commitsAt(handover.positions) : range.commits;
  return workOf(commits, settings.shard, handover !== undefined);
}

function setStatus(report: Report, handover: Handover | undefined): void {
  // A refusal to mend leaves rows untested, which the attempts before have tested.
  process.exitCode = report.mendRefusal ? 0 : EXIT_STATUS[outcomeOf(report)];
  if (process.exitCode !== 0) core.error([verdictLine(report), report.incomplete].filter(Boolean).join('. '));
  else if (handover?.restUnsettled)
    core.setFailed('This part went well, but the rest of the pull request has not passed.');
}

export async function runMode(job: Job): Promise<void> {
  const handover = input('plan') ? parseHandover(input('plan')) : undefined;
  const inputs = withTyped(handover?.inputs ?? {}, optionInputs());
  const intervalMs = parseDuration('progress-interval', input('progress-interval'));
  const subject = subjectOf(context.eventName, context.payload);
  if (subject && /^0+$/.test(subject.head)) {
    core.info('The branch was deleted, so there is nothing to test.');
    return;
  }
  const { signal, cancel } = abortOnDeadline();

  await withScratch(async (scratch) => {
    const { git, range, settings, hasCredentials } = await fetchRange(job, inputs, {
      subject,
      pinned: handover?.range,
      withheld: handover?.withheld,
      scratch,
      signal,
    });
    await checkOutputs(settings.raw);
    const plan = await makePlan(git, { ...settings, range });
    const work = chooseWork(plan, handover);
    print(describePlan(plan, work.commits).join('\n'));
    if (settings.dryRun) return;

    const kept = await makeResultsFolder(job);
    const [reportDir, logDir] = [join(kept, 'report'), join(kept, 'logs')];
    await mkdir(logDir);
    const observer = workflowObserver(plan.idWidth);
    await installFor(plan, work, { env: job.childEnv, dir: logDir, observer, signal });

    // A shard knows only its part, so the report job speaks for all of them.
    const publisher =
      settings.shard || handover ? undefined : await openPublisher(job, headOf(plan), subject?.pull);
    if (!subject?.pull?.fromDependabot) await publisher?.markPending();
    else if (await publisher?.start())
      throw new UserError(
        "Dependabot's updates are not run with a token that can write. Run `each-commit init --force`, which gives them a read-only job, or use `init --full`.",
      );
    const updates = publisher && progressUpdates(publisher, intervalMs);
    const cache = new CarriedCache(job, settings, work.configuration);
    await cache.restore(work.task === 'run' ? undefined : plan.range.commits.length);
    const running = { scratch, logDir, observer, signal, onChange: updates?.onChange };
    const result = await cache.savingDuring(() => runPlan(plan, work, running), cancel, intervalMs);
    printExplanation(explanationOf(result, settings));
    await keepResults(job, context.runId, reportDir, result);
    await updates?.settled();
    const uploadReport = () => upload(job, 'report', partName(settings.shard), reportDir);
    // The comment links to the artifact, unless a cancel leaves no time for that.
    const uploading = cancel.aborted ? undefined : uploadReport();
    await publisher?.finish(result.report, {
      kept: { artifact: await uploading, artifactRun: context.runId },
      conclusion: cancel.aborted ? 'cancelled' : signal.aborted ? 'timed_out' : undefined,
    });
    if (publisher && !publisher.checkWritten) annotateInLog(annotate(result.report).annotations);
    job.reported = true;
    await (uploading ?? uploadReport());
    await cache.saveResults();
    await upload(job, 'logs', partName(settings.shard), logDir);
    await cache.saveWork(result.report);
    await cache.saveDependencies(result.report, hasCredentials);
    await writeOutputs(settings.raw, result, print);
    setStatus(result.report, handover);
  }, job.temp);
}

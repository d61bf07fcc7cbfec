import * as core from '@actions/core';
import { context } from '@actions/github';
import { subjectOf } from '../github/events.ts';
import { UserError } from '../input/errors.ts';
import { explanationOf } from '../pipeline/outputs.ts';
import { makePlan } from '../pipeline/plan.ts';
import { runPlan } from '../pipeline/run.ts';
import { workOf } from '../pipeline/work.ts';
import { withScratch } from '../process/scratch.ts';
import { stalePassWarnings } from '../report/reuse-view.ts';
import { renderTerminal } from '../report/terminal.ts';
import { CarriedCache, trimCarriedCaches } from './carried-cache.ts';
import { fetchRange } from './checkout.ts';
import { abortOnDeadline } from './deadline.ts';
import { optionInputs } from './inputs.ts';
import { installFor } from './install.ts';
import { makeResultsFolder, type Job } from './job.ts';
import { print, printExplanation, workflowObserver } from './log.ts';

/** Tests the tip of the default branch alone, for the caches that every pull request starts from. It gives no verdict. */
export async function warmMode(job: Job): Promise<void> {
  if (context.eventName === 'pull_request')
    throw new UserError("Mode warm is for a push. A pull request's caches serve no other.");
  const subject = subjectOf(context.eventName, context.payload);
  const tip = subject?.head ?? context.sha;
  if (/^0+$/.test(tip)) {
    core.info('The branch was deleted, so there is nothing to test.');
    return;
  }
  const { signal, cancel } = abortOnDeadline();
  const inputs = {
    ...optionInputs(),
    range: '',
    autosquash: '',
    start: tip,
    end: tip,
    bench: 'false',
    'perf-scripts': '',
    'onto-base': '',
    // Pull requests rely on these passes, so every file runs.
    'reuse-at-head': 'false',
    'all-failures': 'true',
  };

  // A pull request to this branch has the variable set, and work that reads it would not serve one otherwise.
  const childEnv = { ...job.childEnv, GITHUB_BASE_REF: context.ref.replace(/^refs\/heads\//, '') };

  await withScratch(async (scratch) => {
    const { git, range, settings, hasCredentials } = await fetchRange({ ...job, childEnv }, inputs, {
      subject,
      scratch,
      signal,
    });
    const plan = await makePlan(git, { ...settings, range });
    const work = workOf(plan.range.commits, undefined);
    const [logDir, observer] = [await makeResultsFolder(job), workflowObserver(plan.idWidth)];
    await installFor(plan, work, { env: job.childEnv, dir: logDir, observer, signal });
    const cache = new CarriedCache(job, settings);
    await cache.restore();
    const result = await cache.savingDuring(
      () => runPlan(plan, work, { scratch, logDir, observer, signal }),
      cancel,
    );
    printExplanation(explanationOf(result, settings));
    print(renderTerminal(result.report, true));
    for (const warning of stalePassWarnings(result.report)) core.warning(warning);
    await cache.saveResults();
    await cache.saveWork(result.report);
    await cache.saveDependencies(result.report, hasCredentials);
    await trimCarriedCaches(job);
  }, job.temp);
}

import { context } from '@actions/github';
import { UserError } from '../input/errors.ts';
import { writeOutputs } from '../pipeline/outputs.ts';
import { describePlan } from '../pipeline/plan.ts';
import { runPlan } from '../pipeline/run.ts';
import { asTrend, planTrend, TREND_WORK } from '../pipeline/trend.ts';
import { withScratch } from '../process/scratch.ts';
import { EXIT_STATUS, outcomeOf } from '../report/verdict.ts';
import { appliesTo } from '../settings/tasks.ts';
import { parseSettings } from '../settings/settings.ts';
import { upload } from './artifacts.ts';
import { CarriedCache } from './carried-cache.ts';
import { fetchRange } from './checkout.ts';
import { abortOnDeadline } from './deadline.ts';
import { optionInputs } from './inputs.ts';
import { installFor } from './install.ts';
import { makeResultsFolder, type Job } from './job.ts';
import { print, workflowObserver } from './log.ts';
import { keepResults } from './results.ts';

/** Follows the benchmarks since the last release. Its result is the job's summary and an artifact. */
export async function trendMode(job: Job): Promise<void> {
  if (context.eventName === 'pull_request')
    throw new UserError('Mode trend is for a schedule or a push. For a pull request, set bench.');
  const { signal } = abortOnDeadline();
  await withScratch(async (scratch) => {
    const {
      git,
      range,
      settings: all,
    } = await fetchRange(job, asTrend(optionInputs()), { subject: undefined, scratch, signal });
    const options = Object.entries(all.raw).filter(([name]) => appliesTo('trend', name));
    const settings = parseSettings(asTrend(Object.fromEntries(options)), all.env);
    const plan = await planTrend(git, { ...settings, range });
    print(describePlan(plan, []).join('\n'));
    const [reportDir, logDir] = [await makeResultsFolder(job), await makeResultsFolder(job)];
    const observer = workflowObserver(plan.idWidth);
    await installFor(plan, TREND_WORK, { env: job.childEnv, dir: logDir, observer, signal });
    const cache = new CarriedCache(job, { ...settings, shard: 'bench' });
    await cache.restore();

    const result = await runPlan(plan, TREND_WORK, { scratch, logDir, observer, signal });
    await keepResults(job, context.runId, reportDir, result);
    await upload(job, 'report', 'trend', reportDir);
    await cache.saveResults();
    await cache.saveWork(result.report);
    await upload(job, 'logs', 'trend', logDir);
    await writeOutputs(settings.raw, result, print);
    process.exitCode = EXIT_STATUS[outcomeOf(result.report)];
  }, job.temp);
}

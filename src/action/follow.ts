import { setTimeout as sleep } from 'node:timers/promises';
import { context } from '@actions/github';
import { defaultBranchOf, type WorkflowRun } from '../github/events.ts';
import { getRun, startWorkflow } from '../github/runs.ts';
import { UserError } from '../input/errors.ts';
import { parseDuration } from '../input/values.ts';
import { input } from './inputs.ts';
import type { Job } from './job.ts';
import { warn } from './log.ts';

export interface Followed {
  run: number;
  attempt: number;
}

const LONGEST_PAUSE_MS = 60_000;
// A hosted job ends after six hours.
const SHIFT_MS = 5.5 * 3_600_000;

/**
 * What the workflow's own token causes starts no workflow, and that may include the end of a re-run. A
 * dispatch is exempt, so we start the report workflow ourselves. If the event comes too, it adds nothing twice.
 */
export async function startFollower(job: Job, { run, attempt }: Followed): Promise<void> {
  const inputs = { run: String(run), attempt: String(attempt) };
  try {
    await startWorkflow(job.repository, input('report-workflow'), defaultBranchOf(context.payload), inputs);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    warn(`The results of this re-run may not be published. ${error.message}`);
  }
}

/** Waits for the attempt to end. Undefined if the wait had to be handed to a new job. */
export async function follow(
  job: Job,
  followed: Followed,
  onProgress: (run: WorkflowRun) => Promise<void>,
): Promise<WorkflowRun | undefined> {
  const intervalMs = parseDuration('progress-interval', input('progress-interval'));
  const start = performance.now();
  let shown = -Infinity;
  for (
    let pause = 1000;
    performance.now() - start < SHIFT_MS;
    pause = Math.min(2 * pause, LONGEST_PAUSE_MS)
  ) {
    const run = await getRun(job.repository, followed.run);
    if (run.run_attempt < followed.attempt) {
      if (pause === LONGEST_PAUSE_MS)
        throw new UserError(`Run ${run.id} has no attempt ${followed.attempt}.`);
    } else if (run.status === 'completed') return run;
    else if (performance.now() - shown >= intervalMs) {
      shown = performance.now();
      await onProgress(run);
    }
    await sleep(pause);
  }
  await startFollower(job, followed);
  return undefined;
}

import { getPull } from '../github/pulls.ts';
import type { ReportComment } from '../github/report-comment.ts';
import { Requests } from '../github/requests.ts';
import { getRun, rerun, whyNotRerunnable } from '../github/runs.ts';
import { UserError } from '../input/errors.ts';
import { text } from '../report/markdown/syntax.ts';
import { startFollower } from './follow.ts';
import type { Job } from './job.ts';

// After this long, a finished attempt that nobody has published never will be.
const PUBLISHING_MS = 10 * 60_000;

/**
 * Starts the oldest waiting request if the run is free. The command job and the report job both call this
 * after their own write, so one of them always sees both. If both do, they choose the same request and attempt.
 */
export async function dispatch(
  job: Job,
  comment: ReportComment,
  where: { pull: number; run: number; handledAttempt?: number },
): Promise<void> {
  const { pull, run: runId, handledAttempt } = where;
  const run = await getRun(job.repository, runId);
  if (run.status !== 'completed') return;
  const requests = new Requests(job.repository, job.name, run.head_sha);
  const open = await requests.openOf(runId);
  if (open.length === 0) return;

  // A re-run may delete the artifacts, so the report job gets its turn first.
  comment.comments.forget();
  const state = (await comment.read())?.state;
  const published =
    handledAttempt === run.run_attempt ||
    (state?.run === runId && state.attempt === run.run_attempt && state.final);
  if (!published && Date.now() - Date.parse(run.updated_at) < PUBLISHING_MS) return;

  for (const request of open) {
    if ((request.attempt ?? Infinity) <= run.run_attempt) {
      await requests.close(request, 'neutral', `Carried out by attempt ${request.attempt ?? ''}.`);
      continue;
    }
    try {
      // Re-running an old head would also cancel the run of the new one.
      const now = await getPull(job.repository, pull);
      const moved = now.head.sha !== run.head_sha || now.state !== 'open';
      const obstacle = moved ? 'The pull request has been pushed to or closed since.' : whyNotRerunnable(run);
      if (obstacle) throw new UserError(obstacle);
      await requests.begin({
        ...request,
        attempt: run.run_attempt + 1,
        standing: state?.run === runId ? state.saved : undefined,
      });
      await rerun(job.repository, run);
      await startFollower(job, { run: runId, attempt: run.run_attempt + 1 });
      return;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      await requests.close(request, 'cancelled', text(error.message));
      await comment.comments.reply(request.key, request.user, text(error.message));
    }
  }
}

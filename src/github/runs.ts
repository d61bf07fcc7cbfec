import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../input/errors.ts';
import { carefully, ONCE, statusOf, withPermission, type Repository } from './client.ts';
import { GITHUB_LIMITS } from './limits.ts';
import { idOf, type Pull } from './pulls.ts';
import { isIdle } from './events.ts';

const SETTLE_MS = 3000;
const LONGEST_PAUSE_MS = 60_000;
const LONGEST_PAUSE_FOR_LIST_MS = 8000;
const DAY_MS = 24 * 3_600_000;

export async function getRun({ api, at }: Repository, id: number) {
  const { data } = await withPermission('actions: read', 'read the run', () =>
    api.actions.getWorkflowRun({ ...at, run_id: id }),
  );
  return { ...data, run_attempt: data.run_attempt ?? 1 };
}

export type Run = Awaited<ReturnType<typeof getRun>>;

export async function whenEnded(repository: Repository, id: number): Promise<Run> {
  for (let pause = 1000; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    const run = await getRun(repository, id);
    if (run.status === 'completed') return run;
    await sleep(pause);
  }
}

/** A filtered list can be stale or empty for a while, and the plain one has room only for the newest runs. */
async function listRuns({ api, at }: Repository, workflow: string, head: string): Promise<Run[]> {
  const list = async (filter: { head_sha?: string }) => {
    const request = { ...at, ...filter, workflow_id: workflow, per_page: 100 };
    const { data } = await api.actions.listWorkflowRuns(request).catch((error: unknown) => {
      if (statusOf(error) !== 404) throw error;
      throw new UserError(
        `There is no workflow ${workflow}. Set the input "workflow" to the file that tests commits.`,
      );
    });
    return data.workflow_runs.map((run) => ({ ...run, run_attempt: run.run_attempt ?? 1 }));
  };
  const runs = new Map(
    [...(await list({ head_sha: head })), ...(await list({}))].map((run) => [run.id, run]),
  );
  return [...runs.values()].filter(({ head_sha: sha }) => sha === head).sort((a, b) => b.id - a.id);
}

/** The runs of `workflow` that test the pull request's head, newest first. `own` is left out. */
export function runsOfPull(
  repository: Repository,
  workflow: string,
  pull: Pull,
  own?: number,
): Promise<Run[]> {
  const isOfPull = (run: Run) =>
    run.id !== own &&
    run.event === 'pull_request' &&
    !isIdle(run) &&
    run.head_branch === pull.head.ref &&
    idOf(run.head_repository) === idOf(pull.head.repo);
  return withPermission('actions: read', 'find the run', async () => {
    for (let pause = 1000; ; pause *= 2) {
      const runs = (await listRuns(repository, workflow, pull.head.sha)).filter(isOfPull);
      if (runs.length > 0 || pause > LONGEST_PAUSE_FOR_LIST_MS) return runs;
      await sleep(pause);
    }
  });
}

export async function runOfPull(
  repository: Repository,
  workflow: string,
  pull: Pull,
): Promise<Run | undefined> {
  const runs = await runsOfPull(repository, workflow, pull);
  // One branch can be proposed to several bases, and a run is named after its pull request.
  const listed = runs.find((each) => each.display_title === pull.title) ?? runs[0];
  // The list may show an earlier attempt or state.
  return listed && getRun(repository, listed.id);
}

export function whyNotRerunnable(run: Run): string | undefined {
  if (run.conclusion === 'action_required')
    return 'The run for this head waits for approval. Approve it first.';
  if (run.run_attempt > GITHUB_LIMITS.reruns)
    return `GitHub allows a run ${GITHUB_LIMITS.reruns} re-runs, and this one has had them. Push, if only an empty commit, to start a new one.`;
  if (Date.now() - Date.parse(run.created_at) < GITHUB_LIMITS.rerunDays * DAY_MS) return undefined;
  return (
    `GitHub cannot re-run a run that is over ${GITHUB_LIMITS.rerunDays} days old. ` +
    'Push, if only an empty commit, to start a new one.'
  );
}

/** Makes sure that the attempt after `run`'s exists, whoever starts it. */
export function rerun(repository: Repository, run: Run): Promise<void> {
  const { api, at } = repository;
  return withPermission('actions: write', 're-run the workflow', () =>
    carefully(async () => {
      try {
        await api.actions.reRunWorkflow({ ...at, ...ONCE, run_id: run.id });
      } catch (error) {
        // Reads can lag behind a write.
        await sleep(SETTLE_MS);
        if ((await getRun(repository, run.id)).run_attempt === run.run_attempt) throw error;
      }
    }),
  );
}

export function cancelRun({ api, at }: Repository, id: number): Promise<void> {
  return withPermission('actions: write', 'cancel the run', async () => {
    await api.actions.cancelWorkflowRun({ ...at, run_id: id }).catch((error: unknown) => {
      // It has just ended by itself.
      if (statusOf(error) !== 409) throw error;
    });
  });
}

export async function jobProgress(
  { api, at }: Repository,
  id: number,
): Promise<{ done: number; total: number }> {
  const jobs = await withPermission('actions: read', 'list the jobs', () =>
    api.paginate(api.actions.listJobsForWorkflowRun, { ...at, run_id: id, per_page: 100 }),
  );
  return { done: jobs.filter(({ status }) => status === 'completed').length, total: jobs.length };
}

export async function startWorkflow(
  { api, at }: Repository,
  workflow: string,
  ref: string,
  inputs: Record<string, string>,
): Promise<void> {
  await withPermission('actions: write', `start ${workflow}`, () =>
    api.actions.createWorkflowDispatch({ ...at, workflow_id: workflow, ref, inputs }),
  );
}

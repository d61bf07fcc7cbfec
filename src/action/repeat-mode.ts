import { basename } from 'node:path';
import * as core from '@actions/core';
import { context } from '@actions/github';
import { subjectOf } from '../github/events.ts';
import { getPull } from '../github/pulls.ts';
import { runsOfPull, whenEnded } from '../github/runs.ts';
import { UserError } from '../input/errors.ts';
import type { Job } from './job.ts';

/**
 * Tests nothing, and ends as the workflow's last real run on this head does. A required job needs that when a title is
 * edited: GitHub goes by the newest run, in which a skipped job passes and a missing one stays "expected".
 */
export async function repeatMode({ repository }: Job): Promise<void> {
  const { pull: event, head = '' } = subjectOf(context.eventName, context.payload) ?? {};
  if (!event) throw new UserError('Mode repeat is for a pull_request event.');
  const workflow = basename(process.env.GITHUB_WORKFLOW_REF?.split('@')[0] ?? '');
  const pull = await getPull(repository, event.number);
  const [last] = await runsOfPull(
    repository,
    workflow,
    { ...pull, head: { ...pull.head, sha: head } },
    context.runId,
  );
  if (!last) throw new UserError('No run has tested this head. Push, or close and reopen the pull request.');

  core.info(`The commits are the same, so this job ends as run ${last.id} does.`);
  const { conclusion } = await whenEnded(repository, last.id);
  if (conclusion !== 'success')
    core.setFailed(
      `Run ${last.id} tested these commits, and ended with "${conclusion ?? ''}". After re-running that one, re-run this one.`,
    );
}

import { z } from 'zod';
import { FULL_ID } from '../git/ids.ts';
import { validate } from '../input/files.ts';

const sha = z.string().regex(FULL_ID);

const pullRequestEvent = z.object({
  pull_request: z.object({
    number: z.int(),
    base: z.object({ sha, ref: z.string() }),
    // The repository is null once a fork is deleted.
    head: z.object({ sha, repo: z.object({ id: z.int() }).nullable() }),
  }),
  repository: z.object({ id: z.int() }),
});

const pushEvent = z.object({
  before: sha,
  after: sha,
  ref: z.string(),
  repository: z.object({ default_branch: z.string() }),
});

const mergeGroupEvent = z.object({ merge_group: z.object({ base_sha: sha, head_sha: sha }) });

/** The commits that an event is about. */
export interface Subject {
  head: string;
  /** Also holds the head, for a server that will not send a commit by its id. */
  headRef?: string;
  base?: string;
  baseBranch?: string;
  pull?: { number: number; fromFork: boolean };
}

export function subjectOf(eventName: string, payload: unknown): Subject | undefined {
  const source = `The ${eventName} event`;
  if (eventName === 'pull_request') {
    const { pull_request: pull, repository } = validate(pullRequestEvent, payload, source);
    return {
      head: pull.head.sha,
      headRef: `refs/pull/${pull.number}/head`,
      base: pull.base.sha,
      baseBranch: pull.base.ref,
      pull: { number: pull.number, fromFork: pull.head.repo?.id !== repository.id },
    };
  }
  if (eventName === 'push') {
    const { before, after, ref, repository } = validate(pushEvent, payload, source);
    // A topic branch is tested whole, so that a second push cannot hide a broken commit of the first.
    const onDefault = ref === `refs/heads/${repository.default_branch}`;
    return {
      head: after,
      headRef: ref,
      ...(onDefault ? { base: before } : { baseBranch: repository.default_branch }),
    };
  }
  if (eventName === 'merge_group') {
    const { merge_group: group } = validate(mergeGroupEvent, payload, source);
    return { head: group.head_sha, base: group.base_sha };
  }
  return undefined;
}

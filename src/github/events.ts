import { z } from 'zod';
import { FULL_ID } from '../git/ids.ts';
import { validate } from '../input/files.ts';
import { DEPENDABOT, IDLE_RUN } from './workflows.ts';

const sha = z.string().regex(FULL_ID);

const pullRequestEvent = z.object({
  pull_request: z.object({
    number: z.int(),
    user: z.object({ login: z.string() }).nullish(),
    base: z.object({ sha, ref: z.string() }),
    // The repository is null once a fork is deleted.
    head: z.object({ sha, repo: z.object({ id: z.int() }).nullable() }),
  }),
  repository: z.object({ id: z.int(), default_branch: z.string().optional() }),
});

const pushEvent = z.object({
  before: sha,
  after: sha,
  head_commit: z.object({ id: sha }).nullish(),
  ref: z.string(),
  repository: z.object({ default_branch: z.string() }),
});

const mergeGroupEvent = z.object({
  merge_group: z.object({ base_sha: sha, head_sha: sha, base_ref: z.string().optional() }),
  repository: z.object({ default_branch: z.string() }).optional(),
});

/** The commits that an event is about. */
export interface Subject {
  head: string;
  /** Also holds the head, for a server that will not send a commit by its id. */
  headRef?: string;
  base?: string;
  baseBranch?: string;
  /** The branch that a merge queue feeds. Its tip may be behind `base`. */
  targetBranch?: string;
  defaultBranch?: string;
  /** The commits land, or have landed, just as they are. */
  isFinal?: boolean;
  pull?: { number: number; fromFork: boolean; fromDependabot: boolean };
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
      defaultBranch: repository.default_branch,
      pull: {
        number: pull.number,
        fromFork: pull.head.repo?.id !== repository.id,
        fromDependabot: pull.user?.login === DEPENDABOT,
      },
    };
  }
  if (eventName === 'push') {
    const { before, after, head_commit: commit, ref, repository } = validate(pushEvent, payload, source);
    // A topic branch is tested whole, so that a second push cannot hide a broken commit of the first.
    const onDefault = ref === `refs/heads/${repository.default_branch}`;
    return {
      // For an annotated tag, `after` is the tag's own id.
      head: /^0+$/.test(after) ? after : (commit?.id ?? after),
      headRef: ref,
      defaultBranch: repository.default_branch,
      ...(onDefault ? { base: before, isFinal: true } : { baseBranch: repository.default_branch }),
    };
  }
  if (eventName === 'merge_group') {
    const { merge_group: group, repository } = validate(mergeGroupEvent, payload, source);
    return {
      head: group.head_sha,
      base: group.base_sha,
      isFinal: true,
      targetBranch: group.base_ref?.replace(/^refs\/heads\//, ''),
      defaultBranch: repository?.default_branch,
    };
  }
  return undefined;
}

const workflowRunEvent = z.object({
  workflow_run: z.object({
    id: z.int(),
    run_attempt: z.int().default(1),
    event: z.string(),
    status: z.string().nullable(),
    conclusion: z.string().nullable(),
    display_title: z.string().optional(),
    head_sha: sha,
    head_branch: z.string().nullable(),
    head_repository: z.object({ id: z.int(), owner: z.object({ login: z.string() }).nullable() }).nullable(),
  }),
});

export type WorkflowRun = z.infer<typeof workflowRunEvent>['workflow_run'];

export function workflowRunOf(payload: unknown): WorkflowRun {
  return validate(workflowRunEvent, payload, 'The workflow_run event').workflow_run;
}

const issueCommentEvent = z.object({
  action: z.string(),
  issue: z.object({ number: z.int(), pull_request: z.object({}).nullish() }),
  comment: z.object({
    id: z.int(),
    body: z.string().nullable(),
    created_at: z.string(),
    user: z.object({ login: z.string(), type: z.string() }).nullable(),
  }),
});

export interface PullComment {
  id: number;
  pull: number;
  user: string;
  body: string;
  createdAt: string;
}

/** Undefined for an edit, a bot's comment, or one on a plain issue. */
export function newPullCommentOf(payload: unknown): PullComment | undefined {
  const { action, issue, comment } = validate(issueCommentEvent, payload, 'The issue_comment event');
  if (action !== 'created' || !issue.pull_request || comment.user?.type !== 'User') return undefined;
  return {
    id: comment.id,
    pull: issue.number,
    user: comment.user.login,
    body: comment.body ?? '',
    createdAt: comment.created_at,
  };
}

const number = z.string().regex(/^\d+$/).transform(Number);

/** The run that a workflow_dispatch event asks to have published, if it names one. */
export function followedRunOf(payload: unknown): { run: number; attempt: number } | undefined {
  return z.object({ inputs: z.object({ run: number, attempt: number }) }).safeParse(payload).data?.inputs;
}

export function defaultBranchOf(payload: unknown): string {
  return validate(pushEvent.pick({ repository: true }), payload, 'The event').repository.default_branch;
}

/** The pull request that a merge queue's branch was made for. */
export function queuedPullOf({ event, head_branch: branch }: WorkflowRun): number | undefined {
  const number = /^gh-readonly-queue\/.+\/pr-(\d+)-[\da-f]+$/.exec(branch ?? '')?.[1];
  return event === 'merge_group' && number ? Number(number) : undefined;
}

/** Whether all the run's jobs are skipped, or will be once it is approved. */
export const isIdle = (run: Pick<WorkflowRun, 'conclusion' | 'display_title'>): boolean =>
  run.conclusion === 'skipped' || run.display_title === IDLE_RUN;

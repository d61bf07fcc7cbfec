import { ambiguous, IdSet } from '../git/ids.ts';
import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { statusOf, withPermission, type Repository } from './client.ts';
import type { WorkflowRun } from './events.ts';

export async function getPull({ api, at }: Repository, number: number) {
  const { data } = await withPermission('pull-requests: read', 'read the pull request', () =>
    api.pulls.get({ ...at, pull_number: number }),
  );
  return data;
}

export type Pull = Awaited<ReturnType<typeof getPull>>;

/** The repository is null once a fork is deleted, whatever the API's description says. */
export const idOf = (repository: { id: number } | null): number | undefined => repository?.id;

/** The pull request whose present head a run tested. It goes only by what GitHub says of the run. */
export async function pullOfRun({ api, at }: Repository, run: WorkflowRun): Promise<number | undefined> {
  const { head_repository: source, head_branch: branch } = run;
  if (!source?.owner || !branch) return undefined;
  const head = `${source.owner.login}:${branch}`;
  const pulls = await withPermission('pull-requests: read', 'find the pull request', () =>
    api.paginate(api.pulls.list, { ...at, head, state: 'all', per_page: 100 }),
  );
  const all = pulls.filter((pull) => pull.head.sha === run.head_sha && idOf(pull.head.repo) === source.id);
  // One that was merged or closed in mid-run still gets its result.
  const open = all.filter(({ state }) => state === 'open');
  const matches = open.length > 0 ? open : all;
  // One branch can be proposed to several bases, and a run is named after its pull request.
  return (matches.find(({ title }) => title === run.display_title) ?? matches.at(-1))?.number;
}

/** Oldest first. GitHub lists at most 250. */
export async function listPullCommits({ api, at }: Repository, number: number) {
  const commits = await withPermission('pull-requests: read', 'list the commits', () =>
    api.paginate(api.pulls.listCommits, { ...at, pull_number: number, per_page: 100 }),
  );
  return commits.map(({ sha, parents }) => ({ commit: sha, parent: parents[0]?.sha }));
}

/** `author_association` will not do: it says nothing of what a member may do. */
export function canWrite({ api, at }: Repository, username: string): Promise<boolean> {
  return withPermission('metadata: read', 'look up permissions', async () => {
    try {
      const { data } = await api.repos.getCollaboratorPermissionLevel({ ...at, username });
      return data.permission === 'admin' || data.permission === 'write';
    } catch (error) {
      if (statusOf(error) === 404) return false;
      throw error;
    }
  });
}

/** Resolves prefixes among the pull request's commits and its merge base, without a checkout. */
export async function commitFinder({ api, at }: Repository, pull: Pull) {
  const details = new Map<string, string>();
  let base = '';
  // The list of a pull request's commits stops at 250, and a comparison does not.
  for (let page = 1, total = 1; details.size < total && page <= LIMITS.commits / 100; page++) {
    const basehead = `${pull.base.sha}...${pull.head.sha}`;
    const { data } = await withPermission('contents: read', 'list the commits', () =>
      api.repos.compareCommitsWithBasehead({ ...at, basehead, per_page: 100, page }),
    );
    [base, total] = [data.merge_base_commit.sha, data.commits.length > 0 ? data.total_commits : 0];
    for (const { sha, commit } of data.commits) {
      details.set(sha, `${commit.author?.date?.slice(0, 10) ?? ''} ${commit.message.split('\n')[0] ?? ''}`);
    }
  }

  const ids = new IdSet([...details.keys(), base]);
  const find = (prefix: string, { mayBeBase = false } = {}): string => {
    const matches = ids.matching(prefix).filter((id) => mayBeBase || id !== base);
    if (matches.length > 1)
      throw ambiguous(
        prefix,
        matches.map((id) => ({ id, type: 'commit', detail: details.get(id) })),
      );
    if (matches[0]) return matches[0];
    throw new UserError(`${prefix} is not a commit of this pull request. A force-push may have replaced it.`);
  };
  return { find, position: (id: string) => [...details.keys()].indexOf(id) };
}

import { BY_STATE, Repo } from '../repo.js';
import { Workflows } from './workflows.js';

/** A fork's pull request with one commit for each of `states`, in a repository with the full set of workflows. */
export async function forkStory(
  host,
  states,
  { inputs = BY_STATE, shards = 2, repo = Repo.withBase() } = {},
) {
  const ids = states ? repo.states(states) : [];
  const { github, open } = await host(repo);
  github.collaborators.maintainer = 'write';
  const flags = Object.entries(inputs).map(([name, value]) => `--${name}=${value}`);
  const edit = (text) =>
    text
      .replace(/shards: \d+/, shards ? `shards: ${shards}` : '$&')
      .replace(/^( +)mode: command$/m, "$&\n$1allowed-users: '@Friend, other'");
  const flows = await Workflows.install(github, ['--full', ...flags], edit);
  const push = () => flows.queue(open({ fork: true }));
  return { repo, ids, github, flows, open, push, run: push() };
}

/** The event for a pull request that has come into the merge queue as the commit `head`. */
export const mergeGroup = (base, head, pull = 7) => ({
  action: 'checks_requested',
  merge_group: {
    base_sha: base,
    base_ref: 'refs/heads/main',
    head_sha: head,
    head_ref: `refs/heads/gh-readonly-queue/main/pr-${pull}-${base}`,
  },
});

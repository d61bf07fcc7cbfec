import { join } from 'node:path';

export const refOf = ({ pull_request: pull, merge_group: group, repository, ref }) =>
  pull
    ? `refs/pull/${pull.number}/merge`
    : (group?.head_ref ?? ref ?? `refs/heads/${repository?.default_branch ?? 'main'}`);

/**
 * Every default variable in GitHub's "Variables reference", but for the files of commands, GITHUB_ACTION_PATH
 * (composite actions only) and RUNNER_DEBUG (debug runs only). The last two here are the hosted image's.
 */
export function defaultVariables(github, step) {
  const { event, eventName, runId, attempt, dir, temp, workspace } = step;
  const { workflow = { name: 'each-commit', file: 'each-commit.yml' }, job = 'test' } = step;
  const [ref, pull] = [refOf(event), eventName.startsWith('pull_request') ? event.pull_request : undefined];
  const [actor, actorId] = pull ? ['contributor', '2'] : ['maintainer', '1'];
  // On a pull request this is a merge commit that nobody wrote.
  const sha = step.sha ?? (eventName === 'push' ? event.after : runId.toString(16).padStart(40, 'f'));
  return {
    CI: 'true',
    GITHUB_ACTION: '__project_each-commit',
    GITHUB_ACTION_REPOSITORY: 'project/each-commit',
    GITHUB_ACTIONS: 'true',
    GITHUB_ACTOR: actor,
    GITHUB_ACTOR_ID: actorId,
    GITHUB_API_URL: github.apiUrl,
    GITHUB_BASE_REF: pull?.base.ref ?? '',
    GITHUB_EVENT_NAME: eventName,
    GITHUB_EVENT_PATH: join(dir, 'event.json'),
    GITHUB_GRAPHQL_URL: `${github.apiUrl}/graphql`,
    GITHUB_HEAD_REF: pull?.head.ref ?? '',
    GITHUB_JOB: job,
    GITHUB_REF: ref,
    GITHUB_REF_NAME: ref.replace(/^refs\/\w+\//, ''),
    GITHUB_REF_PROTECTED: String(ref === `refs/heads/${github.repository.default_branch}`),
    GITHUB_REF_TYPE: ref.startsWith('refs/tags/') ? 'tag' : 'branch',
    GITHUB_REPOSITORY: github.slug,
    GITHUB_REPOSITORY_ID: String(github.repository.id),
    GITHUB_REPOSITORY_OWNER: github.repository.owner.login,
    GITHUB_REPOSITORY_OWNER_ID: '1',
    GITHUB_RETENTION_DAYS: '90',
    GITHUB_RUN_ATTEMPT: String(attempt),
    GITHUB_RUN_ID: String(runId),
    GITHUB_RUN_NUMBER: String(runId % 1000),
    GITHUB_SERVER_URL: github.serverUrl,
    GITHUB_SHA: sha,
    GITHUB_TRIGGERING_ACTOR: actor,
    GITHUB_WORKFLOW: workflow.name,
    GITHUB_WORKFLOW_REF: `${github.slug}/.github/workflows/${workflow.file}@${ref}`,
    GITHUB_WORKFLOW_SHA: step.workflowSha ?? sha,
    GITHUB_WORKSPACE: workspace,
    RUNNER_ARCH: process.arch.toUpperCase(),
    RUNNER_ENVIRONMENT: 'github-hosted',
    RUNNER_NAME: `GitHub Actions ${runId}`,
    RUNNER_OS: 'Linux',
    RUNNER_TEMP: temp,
    RUNNER_TOOL_CACHE: '/opt/hostedtoolcache',
    ImageOS: 'ubuntu24',
    ImageVersion: '20261201.1',
  };
}

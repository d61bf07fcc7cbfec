// Each route: the permission that it needs, and a handler that returns [status, body, headers].
// A body under `page` is paginated.
import { execFileSync } from 'node:child_process';

const REPO = '/repos/{owner}/{repo}';
const NOT_FOUND = [404, { message: 'Not Found' }];
const DAY_MS = 24 * 3_600_000;
const bytes = (text = '') => Buffer.byteLength(text);
const found = (thing) => (thing ? [200, thing] : NOT_FOUND);

function commentProblem(body) {
  return [...body].length > 65_536
    ? [422, { message: 'Body is too long (maximum is 65536 characters)' }]
    : undefined;
}

function applyToCheck(check, { output, ...fields }) {
  const { annotations = [], ...texts } = output ?? {};
  const tooLarge =
    annotations.length > 50 ||
    bytes(texts.summary) > 65_535 ||
    bytes(texts.text) > 65_535 ||
    annotations.some(({ message, title = '' }) => bytes(message) > 65_536 || title.length > 255);
  if (tooLarge) return [422, { message: 'Validation Failed: output is too large' }];
  Object.assign(check, fields, fields.conclusion && { status: 'completed' });
  check.annotations.push(...annotations);
  Object.assign(check.output, texts, { annotations_count: check.annotations.length });
  return undefined;
}

export const ROUTES = {
  'GET /user': [
    undefined,
    (github, _, __, grant) => (grant.login.endsWith('[bot]') ? [403, {}] : [200, grant]),
  ],

  [`GET ${REPO}`]: [
    undefined,
    ({ repository, parent }) => {
      const upstream = parent && { full_name: parent };
      return [200, { ...repository, parent: upstream, source: upstream }];
    },
  ],
  [`GET ${REPO}/pulls/{pull_number}`]: [
    'pull-requests: read',
    (github, { pull_number }) => found(github.pulls.get(pull_number)),
  ],
  [`GET ${REPO}/pulls`]: [
    'pull-requests: read',
    (github, { head, state = 'open' }) => {
      const matches = (pull) =>
        (!head || pull.head.label === head) && (state === 'all' || pull.state === state);
      return [200, { page: [...github.pulls.values()].filter(matches) }];
    },
  ],
  [`GET ${REPO}/pulls/{pull_number}/commits`]: [
    'pull-requests: read',
    (github, { pull_number }) => {
      const { base, head } = github.pulls.get(pull_number);
      const lines = execFileSync(
        'git',
        ['-C', github.gitDir, 'rev-list', '--reverse', '--parents', `${base.sha}..${head.sha}`],
        { encoding: 'utf8' },
      );
      const commits = lines
        .trim()
        .split('\n')
        .map((line) => line.split(' ').map((sha) => ({ sha })));
      return [200, { page: commits.slice(0, 250).map(([commit, ...parents]) => ({ ...commit, parents })) }];
    },
  ],
  [`GET ${REPO}/compare/{basehead}`]: [
    'contents: read',
    (github, { basehead }) => {
      const git = (...args) =>
        execFileSync('git', ['-C', github.gitDir, ...args], { encoding: 'utf8' }).trim();
      const [base, head] = basehead.split('...');
      const page = git('log', '--reverse', '--format=%H %aI %s', `${base}..${head}`)
        .split('\n')
        .map((line) => /^(\S+) (\S+) (.*)/.exec(line))
        .map(([, sha, date, message]) => ({ sha, commit: { message, author: { date } } }));
      const merge_base_commit = { sha: git('merge-base', base, head), commit: { message: '', author: null } };
      return [200, { page, as: 'commits', total_commits: page.length, merge_base_commit }];
    },
  ],
  [`GET ${REPO}/collaborators/{username}/permission`]: [
    undefined,
    (github, { username }) => [200, { permission: github.collaborators[username] ?? 'read' }],
  ],

  [`GET ${REPO}/issues/{issue_number}/comments`]: [
    'pull-requests: read',
    (github, { issue_number }) => [
      200,
      { page: github.comments.filter(({ pull }) => pull === issue_number) },
    ],
  ],
  [`POST ${REPO}/issues/{issue_number}/comments`]: [
    'pull-requests: write',
    (github, { issue_number }, { body }, { login }) =>
      commentProblem(body) ?? [201, github.addComment(issue_number, login, body)],
  ],
  [`PATCH ${REPO}/issues/comments/{comment_id}`]: [
    'pull-requests: write',
    (github, { comment_id }, { body }) => {
      const comment = github.comments.find(({ id }) => id === comment_id);
      if (!comment) return NOT_FOUND;
      return (
        commentProblem(body) ?? [200, Object.assign(comment, { body, versions: [...comment.versions, body] })]
      );
    },
  ],
  [`POST ${REPO}/issues/comments/{comment_id}/reactions`]: [
    'pull-requests: write',
    (github, { comment_id }, { content }) => {
      const { reacted } = github.comments.find(({ id }) => id === comment_id);
      return reacted.includes(content) ? [200, {}] : (reacted.push(content), [201, {}]);
    },
  ],

  [`GET ${REPO}/commits/{ref}/check-runs`]: [
    'checks: read',
    (github, { ref, check_name, filter = 'latest' }) => {
      const all = github.checks
        .filter(({ head_sha, name }) => head_sha === ref && name === check_name)
        .reverse();
      return [200, { page: filter === 'all' ? all : all.slice(0, 1), as: 'check_runs' }];
    },
  ],
  [`POST ${REPO}/check-runs`]: [
    'checks: write',
    (github, _, body) => {
      const output = { annotations_count: 0, text: null };
      const check = {
        id: github.nextId(),
        status: 'queued',
        app: { slug: 'github-actions' },
        annotations: [],
        output,
      };
      return applyToCheck(check, body) ?? (github.checks.push(check), [201, check]);
    },
  ],
  [`PATCH ${REPO}/check-runs/{check_run_id}`]: [
    'checks: write',
    (github, { check_run_id }, body) => {
      const check = github.checks.find(({ id }) => id === check_run_id);
      return check ? (applyToCheck(check, body) ?? [200, check]) : NOT_FOUND;
    },
  ],

  [`GET ${REPO}/commits/{ref}/statuses`]: [
    'statuses: read',
    (github, { ref }) => [200, { page: github.statuses.filter(({ sha }) => sha === ref).reverse() }],
  ],
  [`POST ${REPO}/statuses/{sha}`]: [
    'statuses: write',
    (github, { sha }, body) =>
      body.description.length > 140
        ? [422, { message: 'Description is too long' }]
        : (github.statuses.push({ sha, ...body }), [201, {}]),
  ],

  [`GET ${REPO}/actions/caches`]: [
    'actions: read',
    (github, { key = '' }) => [
      200,
      {
        page: github.caches
          .filter((entry) => entry.key.startsWith(key))
          .map((entry) => ({ ...entry, zip: undefined })),
        as: 'actions_caches',
      },
    ],
  ],
  [`DELETE ${REPO}/actions/caches/{cache_id}`]: [
    'actions: write',
    (github, { cache_id }) => {
      const at = github.caches.findIndex(({ id }) => id === cache_id);
      return at < 0 ? NOT_FOUND : (github.caches.splice(at, 1), [204, {}]);
    },
  ],
  [`GET ${REPO}/actions/workflows/{workflow_id}/runs`]: [
    'actions: read',
    (github, { workflow_id, head_sha, event }) => {
      const ofWorkflow = github.runs.filter(({ path }) => path.endsWith(`/${workflow_id}`));
      if (!github.workflowFiles.includes(workflow_id)) return NOT_FOUND;
      const isStale = (head_sha ?? event) && github.staleLists-- > 0;
      const matches = (run) =>
        run.head_sha === (head_sha ?? run.head_sha) && run.event === (event ?? run.event);
      const page = isStale ? [] : ofWorkflow.filter(matches).reverse();
      return [200, { page, as: 'workflow_runs' }];
    },
  ],
  [`POST ${REPO}/actions/workflows/{workflow_id}/dispatches`]: [
    'actions: write',
    (github, { workflow_id }, { inputs }) =>
      github.workflowFiles.includes(workflow_id)
        ? (github.dispatches.push({ file: workflow_id, inputs }), [204, {}])
        : NOT_FOUND,
  ],
  [`GET ${REPO}/actions/runs/{run_id}`]: ['actions: read', (github, { run_id }) => found(github.run(run_id))],
  [`GET ${REPO}/actions/runs/{run_id}/jobs`]: [
    'actions: read',
    (github, { run_id }) => [200, { page: github.run(run_id).jobs ?? [], as: 'jobs' }],
  ],
  [`POST ${REPO}/actions/runs/{run_id}/rerun`]: [
    'actions: write',
    (github, { run_id }) => {
      const run = github.run(run_id);
      if (run.status !== 'completed') return [403, { message: 'This workflow is already running' }];
      if (Date.now() - Date.parse(run.created_at) > 30 * DAY_MS) {
        return [
          403,
          { message: 'Unable to retry this workflow run because it was created over a month ago' },
        ];
      }
      if (run.run_attempt > 50) return [403, { message: 'This workflow run has been re-run too often' }];
      Object.assign(run, { status: 'queued', conclusion: null, run_attempt: run.run_attempt + 1 });
      // The harsher of the two behaviours that users report.
      github.artifacts = github.artifacts.filter((artifact) => artifact.run !== run_id);
      return [201, {}];
    },
  ],
  [`POST ${REPO}/actions/runs/{run_id}/cancel`]: [
    'actions: write',
    (github, { run_id }) => {
      const run = github.run(run_id);
      if (run.status === 'completed')
        return [409, { message: 'Cannot cancel a workflow run that is completed.' }];
      run.cancelled = true;
      return [202, {}];
    },
  ],
  [`GET ${REPO}/actions/runs/{run_id}/artifacts`]: [
    'actions: read',
    (github, { run_id }) => {
      const uploaded = github.artifacts.filter(({ run, zip }) => run === run_id && zip);
      const page = uploaded.map(({ id, name, zip }) => ({
        id,
        name,
        size_in_bytes: zip.length,
        expired: false,
      }));
      return [200, { page, as: 'artifacts' }];
    },
  ],
  [`GET ${REPO}/actions/artifacts/{artifact_id}/{archive_format}`]: [
    'actions: read',
    (github, { artifact_id }) =>
      github.artifacts.some(({ id }) => id === artifact_id)
        ? [302, {}, { location: `${github.apiUrl}/blobs/store/${artifact_id}` }]
        : [410, { message: 'Artifact has expired' }],
  ],
};

import { stringify } from 'yaml';

export const TEST_WORKFLOW = 'each-commit.yml';
export const REPORT_WORKFLOW = 'each-commit-report.yml';

/** No GitHub account can have this name, so a workflow left with it fails instead of running a stranger's code. */
export const PLACEHOLDER_ACTION = 'YOUR_ORG/each-commit@v0';

export interface WorkflowChoices {
  /** OWNER/REPO@REF */
  action: string;
  inputs: Record<string, string>;
  full: boolean;
  trend?: boolean;
  /** For apt-get. */
  packages?: string[];
  /** They install the rest of what the project needs. */
  steps?: object[];
  needsCheckout?: boolean;
}

// Pinned, since a new image means a new compiler and different counts.
const RUNNER = 'ubuntu-24.04';

function withBlock(inputs: Record<string, string | number>): string {
  if (Object.keys(inputs).length === 0) return '';
  const literal = Object.entries(inputs).map(([name, value]) => [
    name,
    typeof value === 'number' ? value : value.replaceAll('${{', () => "${{ '${{' }}"),
  ]);
  return stringify({ with: Object.fromEntries(literal) as unknown }, { lineWidth: 0 }).replace(
    /^(?=.)/gm,
    ' '.repeat(8),
  );
}

/** With the benchmarks' job that leaves 4 of a free account's 20, for reports and commands. */
const SHARDS = 15;
/** GitHub ends a hosted job after 360, and the Action stops its work after 340. */
const LONG_JOB = 'timeout-minutes: 355';
const SHORT_JOB = 'timeout-minutes: 20';

function installStep({ packages = [], steps = [], needsCheckout }: WorkflowChoices): string {
  const all = [
    ...(packages.length > 0
      ? [{ run: `sudo apt-get update && sudo apt-get install -y ${packages.join(' ')}` }]
      : []),
    ...(needsCheckout ? [{ uses: 'actions/checkout@v7', with: { 'persist-credentials': false } }] : []),
    ...steps,
  ];
  if (all.length === 0) return '# Install what your build needs here.';
  return stringify(all, { lineWidth: 0 })
    .trimEnd()
    .replaceAll('\n', `\n${' '.repeat(6)}`);
}

/** The name of a run that tests nothing, so that nobody waits for it or publishes it. */
export const IDLE_RUN = 'each-commit, no new commits';
const IS_IDLE = "github.event.action == 'edited' && !github.event.changes.base";

const ON_PULL_REQUEST = `name: each-commit
run-name: \${{ ${IS_IDLE} && '${IDLE_RUN}' || '' }}
on:
  pull_request:
    types: [opened, synchronize, reopened, ready_for_review, edited]
  merge_group:
permissions: {}
concurrency:
  # An edit that keeps the base branch tests nothing, so it must not cancel a run.
  group: each-commit-\${{ ${IS_IDLE} && github.run_id || github.event.pull_request.number || github.ref }}
  cancel-in-progress: true
jobs:`;

const IF_COMMITS_DIFFER = `# To skip drafts, add: && !github.event.pull_request.draft
    if: (github.event.action != 'edited' || github.event.changes.base)`;

export const DEPENDABOT = 'dependabot[bot]';
const AUTHOR = 'github.event.pull_request.user.login';

const oneStep = (choices: WorkflowChoices) => `${ON_PULL_REQUEST}
  # Only the job that runs is named "test", since a skipped job of that name would count as passed.
  test:
    name: \${{ ${AUTHOR} != '${DEPENDABOT}' && 'test' || 'not for Dependabot' }}
    # To skip drafts, add: && !github.event.pull_request.draft
    if: ${AUTHOR} != '${DEPENDABOT}'
    runs-on: ${RUNNER}
    ${LONG_JOB}
    permissions:
      actions: read
      contents: read
      pull-requests: write
      checks: write
      statuses: write
    steps: &steps
      ${installStep(choices)}
      - uses: ${choices.action}
        with:
          # After a new title, this job ends as the last run did. GitHub would count a skipped one as passed.
          mode: \${{ ${IS_IDLE} && 'repeat' || 'run' }}
${withBlock(choices.inputs).replace(/^.*\n/, '')}  # An update runs a stranger's code, and GitHub would give it the permissions above.
  dependabot:
    name: \${{ ${AUTHOR} == '${DEPENDABOT}' && 'test' || 'only for Dependabot' }}
    if: ${AUTHOR} == '${DEPENDABOT}'
    runs-on: ${RUNNER}
    ${LONG_JOB}
    permissions:
      actions: read
      contents: read
      pull-requests: read
    steps: *steps
`;

const sharded = (
  choices: WorkflowChoices,
) => `# Runs the pull request's code, so no job here may hold a write permission.
${ON_PULL_REQUEST}
  plan:
    ${IF_COMMITS_DIFFER}
    runs-on: ${RUNNER}
    ${SHORT_JOB}
    permissions:
      contents: read
      checks: read
    outputs:
      matrix: \${{ steps.plan.outputs.matrix }}
      plan: \${{ steps.plan.outputs.plan }}
    steps:
      - id: plan
        uses: ${choices.action}
${withBlock({ mode: 'plan', shards: SHARDS, ...choices.inputs })}  run:
    name: \${{ matrix.name }}
    needs: plan
    runs-on: ${RUNNER}
    ${LONG_JOB}
    permissions:
      contents: read
    strategy:
      fail-fast: false
      matrix: \${{ fromJSON(needs.plan.outputs.matrix) }}
    steps:
      ${installStep(choices)}
      - uses: ${choices.action}
        with:
          mode: run
          shard: \${{ matrix.shard }}
          plan: \${{ needs.plan.outputs.plan || 'dropped' }}
`;

const warm = (
  choices: WorkflowChoices,
) => `# Tests the tip of the default branch, so that pull requests start from its caches.
name: each-commit warm
on: push
permissions: {}
jobs:
  warm:
    if: github.ref == format('refs/heads/{0}', github.event.repository.default_branch)
    runs-on: ${RUNNER}
    ${LONG_JOB}
    concurrency: each-commit-warm
    permissions:
      actions: write # to delete its own older caches
      contents: read
    steps:
      ${installStep(choices)}
      - uses: ${choices.action}
${withBlock({ mode: 'warm', ...choices.inputs })}`;

const report = ({
  action,
}: WorkflowChoices) => `# Publishes the results. It holds a write token, so it must never check out or run the pull request's code.
name: each-commit report
on:
  workflow_run:
    workflows: [each-commit]
    types: [in_progress, completed]
  # each-commit starts this itself, to follow the re-run of a command.
  workflow_dispatch:
    inputs:
      run: { required: true }
      attempt: { required: true }
permissions: {}
jobs:
  report:
    if: github.event.workflow_run.conclusion != 'skipped'
    runs-on: ${RUNNER}
    ${LONG_JOB}
    concurrency:
      group: each-commit-report-\${{ github.event.workflow_run.id || github.event.inputs.run }}
      queue: max
    permissions:
      actions: write # to start a command that had to wait, and to trim its own caches
      checks: write
      pull-requests: write
      statuses: write
    steps:
      - uses: ${action}
        with:
          mode: report
`;

const command = ({
  action,
}: WorkflowChoices) => `# Answers /each-commit comments. It holds a write token, so it must never check out or run the pull request's code.
name: each-commit command
on:
  issue_comment:
    types: [created]
permissions: {}
jobs:
  command:
    if: github.event.issue.pull_request && contains(github.event.comment.body, '/each-commit')
    runs-on: ${RUNNER}
    ${SHORT_JOB}
    concurrency:
      group: each-commit-command-\${{ github.event.issue.number }}
      queue: max
    permissions:
      actions: write
      checks: write
      contents: read
      pull-requests: write
      statuses: write
    steps:
      - uses: ${action}
        with:
          mode: command
`;

const trend = (
  choices: WorkflowChoices,
) => `# Finds what has got slower since the last release, and by which commits.
name: each-commit trend
on:
  # Every six days, since GitHub drops a cache that has not been used for seven.
  schedule: [cron: '17 3 */6 * *']
  workflow_dispatch:
permissions: {}
jobs:
  trend:
    runs-on: ${RUNNER}
    ${LONG_JOB}
    permissions:
      contents: read
    steps:
      ${installStep(choices)}
      - uses: ${choices.action}
${withBlock({ mode: 'trend', name: 'each-commit trend', ...choices.inputs })}`;

/** The text of each file, by its name in .github/workflows. */
export function workflowFiles(choices: WorkflowChoices): Record<string, string> {
  const more: Record<string, string> = choices.trend ? { 'each-commit-trend.yml': trend(choices) } : {};
  if (!choices.full) return { [TEST_WORKFLOW]: oneStep(choices), ...more };
  return {
    [TEST_WORKFLOW]: sharded(choices),
    [REPORT_WORKFLOW]: report(choices),
    'each-commit-command.yml': command(choices),
    'each-commit-warm.yml': warm(choices),
    ...more,
  };
}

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
}

// Pinned, since a new image means a new compiler and different counts.
const RUNNER = 'ubuntu-24.04';

function withBlock(inputs: Record<string, string>): string {
  if (Object.keys(inputs).length === 0) return '';
  const literal = Object.entries(inputs).map(([name, value]) => [
    name,
    value.replaceAll('${{', () => "${{ '${{' }}"),
  ]);
  return stringify({ with: Object.fromEntries(literal) as unknown }, { lineWidth: 0 }).replace(
    /^(?=.)/gm,
    ' '.repeat(8),
  );
}

const ON_PULL_REQUEST = `name: each-commit
on: pull_request
permissions: {}
concurrency:
  group: each-commit-\${{ github.event.pull_request.number }}
  cancel-in-progress: true
jobs:`;

const oneStep = ({ action, inputs }: WorkflowChoices) => `${ON_PULL_REQUEST}
  test:
    runs-on: ${RUNNER}
    permissions:
      contents: read
      pull-requests: write
      checks: write
    steps:
      - uses: ${action}
${withBlock(inputs)}`;

const sharded = ({
  action,
  inputs,
}: WorkflowChoices) => `# Runs the pull request's code, so no job here may hold a write permission.
${ON_PULL_REQUEST}
  plan:
    runs-on: ${RUNNER}
    permissions:
      contents: read
      checks: read
    outputs:
      matrix: \${{ steps.plan.outputs.matrix }}
      plan: \${{ steps.plan.outputs.plan }}
    steps:
      - id: plan
        uses: ${action}
${withBlock({ mode: 'plan', ...inputs })}  run:
    name: \${{ matrix.name }}
    needs: plan
    runs-on: ${RUNNER}
    permissions:
      contents: read
    strategy:
      fail-fast: false
      matrix: \${{ fromJSON(needs.plan.outputs.matrix) }}
    steps:
      # Install what your build needs before this step.
      - uses: ${action}
        with:
          mode: run
          shard: \${{ matrix.shard }}
          plan: \${{ needs.plan.outputs.plan || 'dropped' }}
`;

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
    if: github.event.workflow_run.event == 'pull_request' || github.event.inputs.run
    runs-on: ${RUNNER}
    concurrency:
      group: each-commit-report-\${{ github.event.workflow_run.id || github.event.inputs.run }}
      queue: max
    permissions:
      actions: write # to start a command that had to wait
      checks: write
      pull-requests: write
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
    concurrency:
      group: each-commit-command-\${{ github.event.issue.number }}
      queue: max
    permissions:
      actions: write
      checks: write
      contents: read
      pull-requests: write
    steps:
      - uses: ${action}
        with:
          mode: command
`;

/** The text of each file, by its name in .github/workflows. */
export function workflowFiles(choices: WorkflowChoices): Record<string, string> {
  if (!choices.full) return { [TEST_WORKFLOW]: oneStep(choices) };
  return {
    [TEST_WORKFLOW]: sharded(choices),
    [REPORT_WORKFLOW]: report(choices),
    'each-commit-command.yml': command(choices),
  };
}

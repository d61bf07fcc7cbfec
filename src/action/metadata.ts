import { REPORT_WORKFLOW, TEST_WORKFLOW } from '../github/workflows.ts';
import { definitions } from '../settings/options.ts';

export interface InputDefinition {
  name: string;
  description: string;
  default?: string;
}

export const HOSTED_DEADLINE = '5h40m';

const OWN_INPUTS = [
  {
    name: 'github-token',
    description: 'Token for fetching and publishing. Stages get it only through a variable that you set.',
    default: '${{ github.token }}',
  },
  {
    name: 'mode',
    description:
      'plan, run, report, command, warm, trend, or repeat, which ends as the last run on this head did. auto means report under workflow_run, command under issue_comment, else run.',
    default: 'auto',
  },
  {
    name: 'range',
    description: "BASE..HEAD to test. Default: the commits of the event's pull request or push.",
  },
  {
    name: 'name',
    description:
      'Name of the commit status. The check run adds "results" to it. Give each its own when several run on one pull request.',
    default: 'each-commit',
  },
  {
    name: 'comment-author',
    description:
      "Login that the token's comments carry. Needed only with your own GitHub App, as my-app[bot].",
  },
  {
    name: 'progress-interval',
    description: 'Least time between two updates of the comment while work goes on.',
    default: '5m',
  },
  {
    name: 'deadline',
    description: `After this time the work stops, so that the results can still be published and saved. Default: ${HOSTED_DEADLINE}, and none on a self-hosted runner.`,
  },
  { name: 'shards', description: 'Mode plan: the most jobs to spread the commits over.', default: '20' },
  {
    name: 'plan',
    description: "Mode run: the plan job's output of this name, which brings that job's inputs along.",
  },
  {
    name: 'workflow',
    description: 'Mode command: the file of the workflow that tests commits.',
    default: TEST_WORKFLOW,
  },
  {
    name: 'report-workflow',
    description: 'Modes command and report: the file of the workflow that publishes.',
    default: REPORT_WORKFLOW,
  },
  {
    name: 'allowed-users',
    description: 'Mode command: logins that may give commands without write permission.',
  },
] as const satisfies InputDefinition[];

export type OwnInput = (typeof OWN_INPUTS)[number]['name'];

export const SHARED_INPUTS = definitions.filter(({ cliOnly }) => !cliOnly);

export const INPUTS: InputDefinition[] = [
  ...OWN_INPUTS,
  ...SHARED_INPUTS.map(({ name, description, actionDescription, repeatable }) => ({
    name,
    description: (actionDescription ?? description) + (repeatable ? ' One a line.' : ''),
  })),
];

export const OUTPUTS = {
  outcome: 'passed, failed, inconclusive or incomplete.',
  verdict: 'The verdict in one line.',
  'failed-commits': 'Full ids of the commits that failed, oldest first, separated by spaces.',
  regressions: 'Number of benchmarks that regressed.',
  report: 'Path of the JSON report.',
  'comment-url': 'Address of the comment, if one was written.',
  matrix: 'Mode plan: JSON for strategy.matrix, with name and shard for each job.',
  plan: 'Mode plan: to pass to each of those jobs.',
};

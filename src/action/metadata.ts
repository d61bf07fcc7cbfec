import { definitions } from '../pipeline/options.ts';

export interface InputDefinition {
  name: string;
  description: string;
  default?: string;
}

const OWN_INPUTS = [
  {
    name: 'github-token',
    description: 'Token for fetching and publishing. Stages never receive it.',
    default: '${{ github.token }}',
  },
  {
    name: 'range',
    description: "BASE..HEAD to test. Default: the commits of the event's pull request or push.",
  },
  {
    name: 'name',
    description: 'Name of the check run. Give each its own when several run on one pull request.',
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
] as const satisfies InputDefinition[];

export type OwnInput = (typeof OWN_INPUTS)[number]['name'];

export const SHARED_INPUTS = definitions.filter(({ cliOnly }) => !cliOnly);

export const INPUTS: InputDefinition[] = [
  ...OWN_INPUTS,
  ...SHARED_INPUTS.map(({ name, description, actionDescription, repeatable }) => ({
    name,
    description: (actionDescription ?? description) + (repeatable ? ' One NAME=COMMAND a line.' : ''),
  })),
];

export const OUTPUTS = {
  outcome: 'passed, failed, inconclusive or incomplete.',
  verdict: 'The verdict in one line.',
  'failed-commits': 'Full ids of the commits that failed, oldest first, separated by spaces.',
  regressions: 'Number of benchmarks that regressed.',
  report: 'Path of the JSON report.',
  'comment-url': 'Address of the comment, if one was written.',
};

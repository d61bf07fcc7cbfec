import { mkdtemp } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as core from '@actions/core';
import { context } from '@actions/github';
import { connect, type Repository } from '../github/client.ts';
import { Comments, ownLogin } from '../github/comments.ts';
import { ReportComment } from '../github/report-comment.ts';
import { UserError } from '../input/errors.ts';
import type { Env } from '../process/capture.ts';
import { checkName, input } from './inputs.ts';
import { INPUTS } from './metadata.ts';
import { controlVariables } from '../build/step-variables.ts';
import { secrets } from '../input/secrets.ts';

/** What every mode knows of the workflow job that it runs in. */
export interface Job {
  name: string;
  token: string;
  repository: Repository;
  repositoryUrl: string;
  temp: string;
  /** The environment without the runner's credentials and control files. */
  childEnv: Env;
  /** Set once there is a report, which a later error must not replace. */
  reported?: boolean;
  /** Set once an upload has been refused for that reason. */
  artifactQuotaIsFull?: boolean;
}

/** What the workflow has set stays, even if it holds the token. */
function withoutRunnersOwn(token: string, temp: string): Env {
  const inputs = INPUTS.map(({ name }) => `INPUT_${name.toUpperCase()}`);
  const kept = Object.entries(process.env).filter(
    ([name]) => !name.startsWith('ACTIONS_') && !inputs.includes(name),
  );
  for (const [name] of kept.filter(([, value]) => value?.includes(token))) {
    secrets.declare(name);
    secrets.add(token, name);
  }
  // Only the names go on: `asForStep` gives each stage files of its own for them.
  const controlFiles = controlVariables(process.env).map((name) => [
    name,
    join(temp, 'each-commit-unread', name),
  ]);
  return Object.fromEntries([...kept, ...controlFiles]) as Env;
}

export function currentJob(): Job {
  if (!process.env.GITHUB_REPOSITORY) {
    throw new UserError('This entry point is for GitHub Actions. At a terminal, run dist/cli.js.');
  }
  const token = input('github-token');
  if (!token) throw new UserError('github-token is empty. Leave it out to use the token of the workflow.');
  secrets.addWithheld(token);
  const temp = process.env.RUNNER_TEMP ?? tmpdir();
  return {
    name: checkName(),
    token,
    repository: connect({ token, apiUrl: context.apiUrl }, context.repo, core.info),
    repositoryUrl: `${context.serverUrl}/${context.repo.owner}/${context.repo.repo}`,
    temp,
    childEnv: withoutRunnersOwn(token, temp),
  };
}

/** It outlives the step, since outputs name files in it. The runner empties its parent after the job. */
export const makeResultsFolder = (job: Job): Promise<string> =>
  mkdtemp(join(job.temp, 'each-commit-results-'));

export async function openReportComment(
  { repository, token, name }: Job,
  pull: number,
): Promise<ReportComment> {
  const author = input('comment-author') || (await ownLogin(repository, token));
  return new ReportComment(repository, new Comments(repository, pull, author), pull, name);
}

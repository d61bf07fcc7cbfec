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
}

const RUNNER_ONLY = /^(INPUT_|ACTIONS_|STATE_|GITHUB_(ENV|PATH|OUTPUT|STATE|STEP_SUMMARY|TOKEN)$|GH_TOKEN$)/;

export function currentJob(): Job {
  if (!process.env.GITHUB_REPOSITORY) {
    throw new UserError('This entry point is for GitHub Actions. At a terminal, run dist/cli.js.');
  }
  const token = input('github-token');
  if (!token) throw new UserError('github-token is empty. Leave it out to use the token of the workflow.');
  secrets.addWithheld(token);
  const visible = Object.entries(process.env).filter(
    ([name, value]) => !RUNNER_ONLY.test(name) && !value?.includes(token),
  );
  return {
    name: checkName(),
    token,
    repository: connect({ token, apiUrl: context.apiUrl }, context.repo, core.info),
    repositoryUrl: `${context.serverUrl}/${context.repo.owner}/${context.repo.repo}`,
    temp: process.env.RUNNER_TEMP ?? tmpdir(),
    childEnv: Object.fromEntries(visible),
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

import * as core from '@actions/core';
import { context } from '@actions/github';
import { fetchCommit } from '../git/fetch.ts';
import type { Git } from '../git/git.ts';
import { FULL_ID } from '../git/ids.ts';
import { readWorkflow, secretsInValue, type WorkflowSecrets } from '../github/workflow-secrets.ts';
import { secrets } from '../input/secrets.ts';
import type { Env } from '../process/capture.ts';
import type { RawOptions } from '../settings/options.ts';
import { isCommandOption, normalised } from '../settings/quoting.ts';

export const commandsAmong = (inputs: RawOptions): RawOptions =>
  Object.fromEntries(Object.entries(inputs).filter(([name]) => isCommandOption(name)));

/** The file, and those of the repository that it calls. */
async function workflowsAt(git: Git, commit: string, path: string): Promise<WorkflowSecrets[]> {
  const paths = new Set([path]);
  const workflows: WorkflowSecrets[] = [];
  for (const each of paths) {
    const text = await git.optional(['cat-file', 'blob', `${commit}:${each}`]);
    if (text === undefined) continue;
    const workflow = readWorkflow(text, context.job);
    workflows.push(workflow);
    for (const called of workflow.called) paths.add(called);
  }
  return workflows;
}

/** A pull request's workflow comes from a merge commit, which GitHub may since have replaced. `parents` then stand in for it. */
async function runningWorkflows(git: Git, parents: string[]): Promise<WorkflowSecrets[]> {
  const { GITHUB_WORKFLOW_REF: ref = '', GITHUB_WORKFLOW_SHA: commit = '' } = process.env;
  const path = /\.github\/workflows\/[^@]+/.exec(ref)?.[0];
  if (!path) return [];
  const commits = FULL_ID.test(commit) && (await fetchCommit(git, commit)) ? [commit] : parents;
  const workflows: WorkflowSecrets[] = [];
  for (const each of commits) workflows.push(...(await workflowsAt(git, each, path)));
  return workflows;
}

interface Learnt {
  /** The commands among the inputs that the file does not hold word for word. */
  unlisted: RawOptions;
  /** The job may be able to fetch what a fork's run cannot. */
  hasCredentials: boolean;
}

/** Notes what the workflow file sets from `secrets`. */
export async function learnFromWorkflow(
  git: Git,
  { parents, inputs, env }: { parents: string[]; inputs: RawOptions; env: Env },
): Promise<Learnt> {
  const workflows = await runningWorkflows(git, parents);
  if (workflows.length === 0)
    core.info('The workflow file cannot be read, so a variable is known as a secret only by its name.');
  for (const [name, template] of workflows.flatMap(({ variables }) => variables)) {
    const value = env[name]?.trim() ?? '';
    const parts = secretsInValue(template, value).filter((part) => part !== value);
    // The rest of such a value may change a result, so it still counts.
    for (const part of parts) secrets.add(part);
    if (parts.length === 0) secrets.declare(name);
  }
  for (const [name, template] of workflows.flatMap((workflow) => workflow.inputs)) {
    const value = inputs[name.toLowerCase() as keyof RawOptions] ?? '';
    for (const part of secretsInValue(template, value)) secrets.add(part);
  }
  secrets.addFromVariables(env);
  const texts = workflows.flatMap((workflow) => workflow.texts).map(normalised);
  const commands = Object.entries(commandsAmong(inputs));
  return {
    unlisted: Object.fromEntries(
      commands.filter(([, command]) => !texts.some((text) => text.includes(normalised(command)))),
    ),
    hasCredentials:
      workflows.length === 0 ||
      workflows.some((workflow) => workflow.hasCredentials) ||
      process.env.RUNNER_ENVIRONMENT !== 'github-hosted',
  };
}

// Under a CI runner, a stage has to find what a step of the job would find, with the commit's tree as the workspace.
import { mkdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import type { Env } from '../process/capture.ts';
import { EXEMPT } from '../reuse/exemptions.ts';
import type { JobWorkspace } from './job-workspace.ts';

const CONTROL_FILES = ['ENV', 'PATH', 'OUTPUT', 'STATE', 'STEP_SUMMARY'].map((name) => `GITHUB_${name}`);
/** These folders have to outlast a commit, wherever they are. */
const STAYING = ['HOME', 'TMPDIR', ...EXEMPT.toolCaches.folders.map(({ variable }) => variable)];

/** The variables that name a file through which a step gives orders to the runner. It keeps all in one folder, new ones too. */
export function controlVariables(env: Env): string[] {
  const known = CONTROL_FILES.filter((name) => env.GITHUB_ACTIONS ?? env[name]);
  const folders = known.flatMap((name) => (env[name] ? dirname(env[name]) : []));
  const isBeside = (path = '') =>
    isAbsolute(path) &&
    folders.includes(dirname(path)) &&
    !statSync(path, { throwIfNoEntry: false })?.isDirectory();
  const others = Object.keys(env).filter(
    (name) => /^(GITHUB|RUNNER)_/.test(name) && name !== 'GITHUB_EVENT_PATH' && isBeside(env[name]),
  );
  return [...new Set([...known, ...others])];
}

/** `env` for a program that runs in `tree`. Its control files are new and empty, lie under `scratch`, and have no reader. */
export function asForStep(env: Env, tree: string, scratch: string, job: JobWorkspace | undefined): Env {
  const folder = join(scratch, 'control-files');
  const files = controlVariables(env).map((name): [string, string] => [name, join(folder, name)]);
  if (files.length > 0) {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    for (const [, path] of files) writeFileSync(path, '');
  }
  const moved = Object.entries(env).map(([name, value]): [string, string | undefined] => [
    name,
    value && job && !STAYING.includes(name) ? job.intoTree(value, tree) : value,
  ]);
  return Object.fromEntries([...moved, ...files]);
}

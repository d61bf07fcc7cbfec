// From 2.54, git also runs hooks that its configuration defines (hook.NAME.command), whatever core.hooksPath says.
import { capture, type Env } from '../process/capture.ts';

type Setting = [key: string, value: string];

/** The events of githooks(5), but for those of am, p4, send-email and push, which we never run. */
const EVENTS = [
  'commit-msg',
  'post-checkout',
  'post-commit',
  'post-index-change',
  'post-merge',
  'post-rewrite',
  'pre-auto-gc',
  'pre-commit',
  'pre-merge-commit',
  'pre-rebase',
  'prepare-commit-msg',
  'reference-transaction',
];

/** The output of `git version`, for each PATH. */
const versions = new Map<string | undefined, Promise<string>>();

function versionOf(env: Env): Promise<string> {
  const version =
    versions.get(env.PATH) ?? capture('git', ['version'], { env }).then(({ stdout }) => stdout.toString());
  versions.set(env.PATH, version);
  return version;
}

/** `repository` holds the options that choose the repository, such as -C. */
async function hookNames(repository: string[], env: Env): Promise<string[]> {
  const query = ['config', '-z', '--name-only', '--get-regexp', String.raw`^hook\..*\.event$`];
  const { stdout } = await capture('git', [...repository, ...query], { env });
  const keys = stdout.toString().split('\0').filter(Boolean);
  return keys.map((key) => key.slice('hook.'.length, -'.event'.length));
}

/** Settings that turn the configured hooks off. Git 2.54 can do so only by a hook's name, and later versions by event. */
export async function hooksOff(repository: string[], env: Env): Promise<Setting[]> {
  const needsNames = /^git version 2\.54\b/.test(await versionOf(env));
  const switches = needsNames ? await hookNames(repository, env) : EVENTS;
  return switches.map((name) => [`hook.${name}.enabled`, 'false']);
}

import { delimiter, resolve } from 'node:path';
import { Git } from '../git/git.ts';
import { capture, type Env } from '../process/capture.ts';
import { configInCheckout, overConfig } from './config-file.ts';
import { definitions, STDOUT, type RawOptions } from './options.ts';
import { parseSettings, type Settings } from './settings.ts';

const PATH_OPTIONS: string[] = definitions.flatMap(({ name, value }) =>
  value === 'FILE' || value === 'DIR' ? name : [],
);

export interface LocalOptions {
  env: Env;
  signal?: AbortSignal;
  /** Which keys of the file apply to this command. Default: all. */
  applies?: (name: string) => boolean;
}

/** Git gives its hooks its own folder of programs, in two variables. Without that, a hook's run finds the results of one at the terminal. */
async function outsideHook(env: Env): Promise<Env> {
  const { GIT_EXEC_PATH: folder, ...rest } = env;
  if (!folder || !env.PATH?.startsWith(folder + delimiter)) return env;
  const before = { ...rest, PATH: env.PATH.slice(folder.length + 1) };
  const usual = await capture('git', ['--exec-path'], { env: before });
  return usual.stdout.toString().trim() === folder ? before : env;
}

/** The user's repository, and the settings that result from what is typed and from its working tree's file. */
export async function openLocal(
  typed: RawOptions,
  options: LocalOptions,
): Promise<{ git: Git; settings: Settings }> {
  const { signal, applies = () => true } = options;
  const env = await outsideHook(options.env);
  const git = await Git.open(resolve(typed.workdir?.trim() || '.'), env, signal);
  const config = Object.entries(await configInCheckout(git))
    .filter(([name]) => applies(name))
    .map(([name, value]) => [
      name,
      PATH_OPTIONS.includes(name) && value && value !== STDOUT ? fromFolder(git.dir, value, env) : value,
    ]);
  return { git, settings: parseSettings(overConfig(typed, Object.fromEntries(config) as RawOptions), env) };
}

/** No shell has expanded a "~" in the file. */
const fromFolder = (dir: string, path: string, env: Env): string =>
  resolve(
    dir,
    path.replace(/^~(?=\/|$)/, () => env.HOME ?? '~'),
  );

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '../input/errors.ts';
import { decodeLine } from '../input/text.ts';
import { capture, requireTool, type Captured, type Env } from '../process/capture.ts';
import { hooksOff } from './hooks.ts';

// Set inside hooks and `git rebase --exec`; they would aim our checkouts at the user's repository.
const REPOSITORY_VARIABLES =
  /^GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|OBJECT_DIRECTORY|ALTERNATE_OBJECT_DIRECTORIES|PREFIX|SHALLOW_FILE|GRAFT_FILE|NAMESPACE|IMPLICIT_WORK_TREE)$/;

export function withoutRepository(env: Env): Env {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !REPOSITORY_VARIABLES.test(name)));
}

/** Adds git settings through the environment, which keeps them off the disk and out of `ps`. */
export function withConfig(env: Env, config: [key: string, value: string][]): Env {
  const first = Number(env.GIT_CONFIG_COUNT ?? 0);
  const added = config.flatMap(([key, value], index): [string, string][] => [
    [`GIT_CONFIG_KEY_${first + index}`, key],
    [`GIT_CONFIG_VALUE_${first + index}`, value],
  ]);
  return { ...env, ...Object.fromEntries(added), GIT_CONFIG_COUNT: String(first + config.length) };
}

// The user's own settings must not run hooks, start daemons or change the output that we parse.
const FIXED_SETTINGS = [
  'core.hooksPath=/dev/null',
  'core.fsmonitor=false',
  'core.quotePath=false',
  'gc.auto=0',
  'maintenance.auto=false',
  'log.showSignature=false',
  'i18n.logOutputEncoding=UTF-8',
  'color.ui=false',
  // A file that cannot be had stays a pointer, as actions/checkout leaves all of them.
  'lfs.skipDownloadErrors=true',
].flatMap((setting) => ['-c', setting]);

export class Git {
  private readonly env: Env;

  constructor(
    readonly dir: string,
    env: Env,
    private readonly signal?: AbortSignal,
    private readonly options: string[] = [],
  ) {
    // Without GIT_FLUSH, a log is written to us one commit at a time.
    this.env = {
      ...withoutRepository(env),
      // Our repositories must keep their refs in files, because `makeClone` writes packed-refs.
      GIT_DEFAULT_REF_FORMAT: 'files',
      GIT_FLUSH: '0',
      GIT_TERMINAL_PROMPT: '0',
      GIT_OPTIONAL_LOCKS: '0',
      // We read some of its errors.
      LANGUAGE: 'en',
    };
  }

  static async open(dir: string, env: Env, signal?: AbortSignal): Promise<Git> {
    await requireTool('git', env, 'to read the repository');
    const git = new Git(dir, env, signal);
    const top = await git.optional(['rev-parse', '--show-toplevel']);
    if (top) return git.at(top);
    const cause = existsSync(dir) ? await git.attempt(['rev-parse', '--git-dir']) : undefined;
    if (cause?.ok) return git;
    // Git 3 takes a bare repository only if it is named, as --workdir does.
    if (dir !== process.cwd() && (await git.bare().attempt(['rev-parse', '--git-dir'])).ok) return git.bare();
    throw new UserError(
      `${dir} is not a git repository that can be used (${cause?.stderr ?? 'no such folder'}). ` +
        'Run inside one, or name one with --workdir.',
    );
  }

  at(dir: string): Git {
    return new Git(dir, this.env, this.signal);
  }

  /** The same folder, named as a bare repository. Git 3 does not find one by itself. */
  bare(): Git {
    return new Git(this.dir, this.env, this.signal, ['--git-dir=.']);
  }

  /** For a repository that has been opened before, and may be bare. */
  reopen(dir: string): Git {
    return existsSync(join(dir, 'objects')) && !existsSync(join(dir, '.git'))
      ? this.at(dir).bare()
      : this.at(dir);
  }

  /** For a submodule's repository, whose working tree may have been removed. */
  inGitDir(dir: string): Git {
    return new Git(dir, this.env, this.signal, ['--git-dir=.', '--work-tree=.']);
  }

  async attempt(args: string[], input?: string | Buffer): Promise<Captured> {
    const repository = ['-C', this.dir, ...this.options];
    return capture('git', [...repository, ...FIXED_SETTINGS, ...args], {
      env: withConfig(this.env, await hooksOff(repository, this.env)),
      signal: this.signal,
      input,
    });
  }

  async run(args: string[], input?: string | Buffer): Promise<Buffer> {
    const { ok, stdout, stderr } = await this.attempt(args, input);
    if (!ok)
      throw new UserError(`git ${args.find((arg) => /^[a-z][a-z-]*$/.test(arg)) ?? ''} failed: ${stderr}`);
    return stdout;
  }

  async text(args: string[]): Promise<string> {
    return decodeLine(await this.run(args)).replace(/\n$/, '');
  }

  /** For questions that git answers with a failure when there is nothing to say. */
  async optional(args: string[]): Promise<string | undefined> {
    const { ok, stdout } = await this.attempt(args);
    return ok ? decodeLine(stdout).replace(/\n$/, '') : undefined;
  }

  async records(args: string[], separator: '\n' | '\0' = '\n', input?: string): Promise<string[]> {
    return decodeLine(await this.run(args, input))
      .split(separator)
      .filter(Boolean);
  }

  async files(commit: string): Promise<string[]> {
    return this.records(['ls-tree', '-r', '-z', '--name-only', '--full-tree', commit], '\0');
  }

  async hasPath(commit: string, path: string): Promise<boolean> {
    return (await this.optional(['rev-parse', '--verify', '--quiet', `${commit}:${path}`])) !== undefined;
  }

  async isAncestor(ancestor: string, commit: string): Promise<boolean> {
    return (await this.attempt(['merge-base', '--is-ancestor', ancestor, commit])).ok;
  }

  async isShallow(): Promise<boolean> {
    return (await this.text(['rev-parse', '--is-shallow-repository'])) === 'true';
  }

  /** Where `name` lies in the git directory, which differs in linked worktrees and bare repositories. */
  gitPath(name: string): Promise<string> {
    return this.text(['rev-parse', '--path-format=absolute', '--git-path', name]);
  }
}

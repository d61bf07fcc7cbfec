import { existsSync, readdirSync } from 'node:fs';
import { mkdir, rename } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { UserError } from '../input/errors.ts';
import { removeTree } from '../process/scratch.ts';
import { makeClone, originalOf } from './borrow.ts';
import { fetchCommit } from './fetch.ts';
import type { Git } from './git.ts';
import { unfetchedFiles } from './lfs.ts';
import { findCommit } from './revisions.ts';

interface Submodule {
  name: string;
  path: string;
  url: string;
  commit: string;
}

/** Where the user keeps a repository: its working folder, and each git folder that may hold its submodules. */
interface Local {
  folder?: string;
  gitDirs: string[];
}

// A commit that could misuse file URLs is about to run its own code anyway.
const ANY_URL = ['-c', 'protocol.file.allow=always'];

async function settingsOf(git: Git, file: string, key: string): Promise<Map<string, string>> {
  const found = await git.optional([
    'config',
    '-z',
    file,
    '--get-regexp',
    String.raw`^submodule\..*\.${key}$`,
  ]);
  const entries = (found ?? '').matchAll(/(?:^|\0)submodule\.(.+)\.\w+\n([^\0]*)/g);
  return new Map([...entries].map(([, name = '', value = '']) => [name, value]));
}

/** Those that a recursive clone checks out. Git itself checks their names, and resolves their addresses. */
async function wantedIn(repository: Git): Promise<Submodule[]> {
  if (!existsSync(join(repository.dir, '.gitmodules'))) return [];
  const paths = await settingsOf(repository, '--file=.gitmodules', 'path');
  const links = new Map(
    (await repository.records(['ls-files', '--stage', '-z'], '\0')).flatMap((record) => {
      const [, commit, path] = /^160000 (\w+) \d\t(.*)/s.exec(record) ?? [];
      return commit && path ? [[path, commit] as const] : [];
    }),
  );
  const named = [...paths.values()].filter((path) => links.has(path));
  if (named.length === 0) return [];
  await repository.run(['submodule', '--quiet', 'init', '--', ...named]);
  const updates = await settingsOf(repository, '--local', 'update');
  return [...(await settingsOf(repository, '--local', 'url'))].flatMap(([name, url]) => {
    const path = paths.get(name) ?? '';
    const commit = links.get(path);
    return commit && updates.get(name) !== 'none' ? { name, path, url, commit } : [];
  });
}

/** Each linked worktree has submodule repositories of its own. */
async function localOf(source: Git): Promise<Local> {
  const user = await originalOf(source);
  const facts = ['rev-parse', '--is-bare-repository', '--path-format=absolute', '--git-common-dir'];
  const [bare, common = ''] = (await user.text(facts)).split('\n');
  const worktrees = join(common, 'worktrees');
  const linked = existsSync(worktrees) ? readdirSync(worktrees).map((name) => join(worktrees, name)) : [];
  return { folder: bare === 'true' ? undefined : user.dir, gitDirs: [common, ...linked] };
}

/** Gives each commit new repositories for its submodules. Only downloads are kept, where no stage works. */
export class Submodules {
  /** Those of the last checkout that could not be fetched, and that the user does without too. */
  absent: string[] = [];
  /** Their LFS files that could not be fetched. */
  lfsPointers: string[] = [];
  private readonly downloads = new Map<string, Promise<Git>>();
  private local: Promise<Local> | undefined;

  constructor(
    private readonly source: Git,
    private readonly dir: string,
  ) {}

  async checkOut(tree: Git): Promise<void> {
    this.absent = [];
    this.lfsPointers = [];
    await this.checkOutWithin(tree, () => (this.local ??= localOf(this.source)));
  }

  private async checkOutWithin(parent: Git, localOfParent: () => Promise<Local>): Promise<void> {
    for (const submodule of await wantedIn(parent)) {
      const { name, path, url } = submodule;
      const above = await localOfParent();
      const local: Local = {
        folder: above.folder && join(above.folder, path),
        gitDirs: above.gitDirs.map((dir) => join(dir, 'modules', name)).filter(existsSync),
      };
      const holder = await this.holderOf(submodule, local);
      if (!holder) continue;

      const [draft, gitDir] = [join(this.dir, 'draft'), await parent.gitPath(`modules/${name}`)];
      await removeTree(draft);
      await makeClone(holder, draft, { url, withoutLocalWork: true });
      await mkdir(dirname(gitDir), { recursive: true });
      await rename(join(draft, '.git'), gitDir);
      const update = ['update', '--checkout', '--force', '--no-fetch', '--', path];
      await parent.run([...ANY_URL, '--literal-pathspecs', 'submodule', '--quiet', ...update]);
      const checkout = parent.at(join(parent.dir, path));
      this.lfsPointers.push(...(await unfetchedFiles(checkout, gitDir)).map((file) => join(path, file)));
      await this.checkOutWithin(checkout, () => Promise.resolve(local));
    }
  }

  /** A repository that has the commit. The user's own come first: they need no network, and hold what is not pushed. */
  private async holderOf({ name, url, commit }: Submodule, local: Local): Promise<Git | undefined> {
    const { folder, gitDirs } = local;
    const checkout = folder && existsSync(join(folder, '.git')) ? [this.source.at(folder)] : [];
    const copies = [...checkout, ...gitDirs.map((dir) => this.source.inGitDir(dir))];
    for (const copy of copies) if (await findCommit(copy, commit)) return copy;

    const download = await this.download(url).catch((error: unknown) => {
      if (!(error instanceof UserError) || !folder || copies.length > 0) throw error;
    });
    if (!download) this.absent.push(name);
    else if (!(await fetchCommit(download, commit)))
      throw new UserError(`The submodule ${name} has no commit ${commit}. Push that commit to ${url}.`);
    return download ?? undefined;
  }

  private download(url: string): Promise<Git> {
    const clone = async (dir: string): Promise<Git> => {
      await this.source.run([...ANY_URL, 'clone', '--quiet', '--no-checkout', '--template=', '--', url, dir]);
      return this.source.at(dir);
    };
    const known = this.downloads.get(url) ?? clone(join(this.dir, String(this.downloads.size)));
    this.downloads.set(url, known);
    return known;
  }
}

import { cpSync, existsSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { rename, stat, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { makeClone } from '../git/borrow.ts';
import type { Git } from '../git/git.ts';
import { checkOutSubmodules } from '../git/submodules.ts';
import { changesBetween } from '../git/tree.ts';
import { capture } from '../process/capture.ts';
import { both } from '../process/pool.ts';
import { removeTree } from '../process/scratch.ts';
import { killStrays } from '../process/strays.ts';
import type { Narrowed, Resumption } from './resume.ts';

/** Costly to fetch again, and checked by the commands that use them. */
const KEPT_IN_GIT_DIR = ['objects', 'modules', 'lfs'];
const ATTRIBUTES = '.gitattributes';
const CHECKOUT = [
  '-c',
  'checkout.workers=0',
  'checkout',
  '--quiet',
  '--force',
  '--detach',
  '--no-recurse-submodules',
];

export type Restore = () => Promise<void>;

interface Built {
  commit: string;
  /** It is what a clean tree gives. */
  exact: boolean;
  /** Takes away what the tests have left since. */
  restore?: Restore;
}

/** The clone in which commits are built. The source repository is only ever read. */
export class Workspace {
  /** The same for every commit: paths end up in binaries, and so in instruction counts. */
  readonly tree: string;
  /** A file beside the tree, for the compiler cache. */
  readonly headerList: string;
  /** The build in the tree, while another commit can be built on it. */
  built: Built | undefined;
  /** Those that could not be fetched, and are done without. */
  readonly absentSubmodules = new Set<string>();
  private readonly pristine: string;
  private readonly ownRepository: string[];
  private readonly git: Git;
  private current: string | undefined;
  private tracked: Promise<string[]> | undefined;

  constructor(
    readonly source: Git,
    private readonly dir: string,
  ) {
    this.tree = join(dir, 'tree');
    this.headerList = join(dir, 'headers');
    this.pristine = join(dir, 'pristine/.git');
    this.ownRepository = [`--git-dir=${this.pristine}`, '--work-tree=.'];
    this.git = source.at(this.tree);
  }

  /** The files of the commit that is checked out. */
  files(): Promise<string[]> {
    return (this.tracked ??= this.source.files(this.current ?? 'HEAD'));
  }

  /** Asked of our own copy of the repository, since a stage may have done anything to the tree's. */
  private list(...kinds: string[]): Promise<string[]> {
    return this.git.records([...this.ownRepository, 'ls-files', '-z', ...kinds], '\0');
  }

  untracked(): Promise<string[]> {
    return this.list('--others');
  }

  /** Notes what the tree holds. The result removes files and folders added since, and puts back tracked files. */
  async remember(): Promise<Restore> {
    const look = () =>
      Promise.all([this.untracked(), this.list('--others', '--directory'), this.list('--modified')]);
    const before = new Set((await look()).flat());
    const isNew = (path: string) => !before.has(path);
    return async () => {
      const [files, folders, modified] = await look();
      for (const path of [...files, ...folders].filter(isNew)) await removeTree(join(this.tree, path));
      const paths = modified.filter(isNew).join('\0');
      if (paths)
        await this.git.run(
          [...this.ownRepository, 'checkout-index', '--force', '-z', '--stdin'],
          `${paths}\0`,
        );
    };
  }

  /** Leaves exactly what a fresh clone of `commit` would hold, whatever the last build did. */
  async checkOut(commit: string): Promise<void> {
    const isClean =
      this.current && (await this.update(commit, () => this.cleanAndSwitch(commit)).catch(() => false));
    if (isClean) return;
    await removeTree(this.tree);
    await removeTree(join(this.pristine, 'index'));
    this.current = undefined;
    await this.update(commit, () => this.switchTo(commit));
  }

  private async switchTo(commit: string): Promise<boolean> {
    await this.git.run([...CHECKOUT, commit, '--']);
    return true;
  }

  private clean(...paths: string[]): Promise<Buffer> {
    return this.git.run(['--literal-pathspecs', 'clean', '-ffdx', '--', ...paths]);
  }

  /** Both at once, since they touch different files unless the commit adds some. `update` sees to that. */
  private async cleanAndSwitch(commit: string): Promise<boolean> {
    const [, removed] = await both(this.switchTo(commit), this.clean());
    return !removed.includes(ATTRIBUTES);
  }

  markBuilt(exact: boolean, restore?: Restore): void {
    this.built = this.current ? { commit: this.current, exact, restore } : undefined;
  }

  /** Checks out `commit` over the last build, of which only `stale` is removed. */
  async resume(commit: string, { stale, narrowed }: Resumption): Promise<void> {
    const restore = this.built?.restore;
    // Some tools compare dates in whole seconds, and an edited file must be newer than what was built.
    const nextSecond = sleep(1020 - (Date.now() % 1000));
    await this.update(commit, async () => {
      await restore?.();
      if (stale.length > 0) await this.clean(...stale);
      await nextSecond;
      return narrowed ? this.switchNarrowly(commit, narrowed) : this.switchTo(commit);
    });
  }

  private async switchNarrowly(commit: string, { edited, affected }: Narrowed): Promise<boolean> {
    const dates = new Map<string, Date>();
    for (const path of edited) dates.set(path, (await stat(join(this.tree, path))).mtime);
    await this.switchTo(commit);
    for (const path of affected) dates.set(path, new Date());
    for (const [path, date] of dates) await utimes(join(this.tree, path), date, date);
    // Or else the next checkout would take these files for changed, and write them again.
    await this.git.run(['update-index', '-q', '--refresh']);
    return true;
  }

  /** Synchronous, because these few small files cost less to copy than to schedule. */
  private async resetGitDir(gitDir: string): Promise<void> {
    mkdirSync(gitDir, { recursive: true });
    for (const entry of readdirSync(gitDir).filter((name) => !KEPT_IN_GIT_DIR.includes(name))) {
      try {
        rmSync(join(gitDir, entry), { recursive: true });
      } catch {
        await removeTree(join(gitDir, entry));
      }
    }
    cpSync(this.pristine, gitDir, { recursive: true, preserveTimestamps: true });
  }

  /** False when the tree must be made anew, because attributes may have changed files' line ends or encoding. */
  private async update(commit: string, move: () => Promise<boolean>): Promise<boolean> {
    const gitDir = join(this.tree, '.git');
    if (this.current) killStrays(this.tree);
    if (!existsSync(this.pristine)) await makeClone(this.source, join(this.dir, 'pristine'));
    const previous = this.current;
    // Until this succeeds our index may not describe the tree, and cleaning by it would remove tracked files.
    [this.current, this.built] = [undefined, undefined];
    await this.resetGitDir(gitDir);

    const [moved, changes] = await both(
      move(),
      previous ? changesBetween(this.source, previous, commit) : Promise.resolve([]),
    );
    const sameFiles = changes.every(({ edited }) => edited);
    if (!previous || !sameFiles) this.tracked = undefined;
    if (!moved || changes.some(({ path }) => path.endsWith(ATTRIBUTES))) return false;
    if (!sameFiles) {
      // The cleaning may have taken a new file, and a submodule that the commit drops stays behind.
      await this.switchTo(commit);
      await this.clean();
    }
    if (existsSync(join(this.tree, '.gitmodules')))
      await checkOutSubmodules(this.git, this.source, this.absentSubmodules);
    else if (!sameFiles) await removeTree(join(gitDir, 'modules'));
    // With our own index the next checkout rewrites only what differs, and no stage can hide a change in it.
    cpSync(join(gitDir, 'index'), join(this.pristine, 'index'), { preserveTimestamps: true });
    this.current = commit;
    return true;
  }

  /** Puts the built tree aside under `name`. */
  async shelve(name: string): Promise<void> {
    await removeTree(this.shelf(name));
    await rename(this.tree, this.shelf(name));
    this.current = undefined;
  }

  /** Like `shelve`, but the tree stays in use. False if it cannot be copied. */
  async copyToShelf(name: string): Promise<boolean> {
    await removeTree(this.shelf(name));
    return (await capture('cp', ['-a', this.tree, this.shelf(name)])).ok;
  }

  /** Lends a shelved tree at the path where it was built. */
  async withShelved<T>(name: string, work: () => Promise<T>): Promise<T> {
    this.built = undefined;
    await removeTree(this.tree);
    await rename(this.shelf(name), this.tree);
    try {
      return await work();
    } finally {
      await this.shelve(name);
    }
  }

  private shelf(name: string): string {
    return join(this.dir, `shelf-${name}`);
  }
}

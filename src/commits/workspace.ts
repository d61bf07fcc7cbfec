import { existsSync } from 'node:fs';
import { cp, mkdir, readdir, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { makeClone } from '../git/borrow.ts';
import type { Git } from '../git/git.ts';
import { checkOutSubmodules } from '../git/submodules.ts';
import { removeTree } from '../process/scratch.ts';

/** Costly to fetch again, and checked by the commands that use them. */
const KEPT_IN_GIT_DIR = ['objects', 'modules', 'lfs'];

/** The clone in which commits are built. The source repository is only ever read. */
export class Workspace {
  /** The same for every commit: paths end up in binaries, and so in instruction counts. */
  readonly tree: string;
  private readonly pristine: string;
  private readonly git: Git;
  private current: string | undefined;

  private constructor(
    readonly source: Git,
    private readonly dir: string,
  ) {
    this.tree = join(dir, 'tree');
    this.pristine = join(dir, 'pristine/.git');
    this.git = source.at(this.tree);
  }

  static async create(source: Git, dir: string): Promise<Workspace> {
    await makeClone(source, join(dir, 'pristine'));
    return new Workspace(source, dir);
  }

  /** Leaves exactly what a fresh clone of `commit` would hold, whatever the last build did. */
  async checkOut(commit: string): Promise<void> {
    try {
      await this.update(commit);
    } catch {
      await removeTree(this.tree);
      await this.update(commit);
    }
  }

  private async update(commit: string): Promise<void> {
    const gitDir = join(this.tree, '.git');
    // New attributes can change a file's line ends or encoding, although the index says it is up to date.
    const attributes = [
      'diff-tree',
      '-r',
      '--quiet',
      this.current ?? commit,
      commit,
      '--',
      '*.gitattributes',
    ];
    if (!(await this.source.attempt(attributes)).ok) await removeTree(this.tree);
    this.current = commit;

    await mkdir(gitDir, { recursive: true });
    for (const entry of await readdir(gitDir)) {
      if (!KEPT_IN_GIT_DIR.includes(entry)) await removeTree(join(gitDir, entry));
    }
    await cp(this.pristine, gitDir, { recursive: true, preserveTimestamps: true });

    const hadSubmodules = existsSync(join(this.tree, '.gitmodules'));
    // First, so that nothing that a stage left, such as a .gitattributes, can affect the checkout.
    await this.git.run(['clean', '-ffdxq']);
    await this.git.run([
      'checkout',
      '--quiet',
      '--force',
      '--detach',
      '--no-recurse-submodules',
      commit,
      '--',
    ]);
    // A submodule that the commit drops stays behind.
    if (hadSubmodules) await this.git.run(['clean', '-ffdxq']);
    if (existsSync(join(this.tree, '.gitmodules'))) await checkOutSubmodules(this.git, this.source);
    else if (hadSubmodules) await removeTree(join(gitDir, 'modules'));
    // With our own index the next checkout rewrites only what differs, and no stage can hide a change in it.
    await cp(join(gitDir, 'index'), join(this.pristine, 'index'), { preserveTimestamps: true });
  }

  /** Puts the built tree aside under `name`. */
  async shelve(name: string): Promise<void> {
    await removeTree(this.shelf(name));
    await rename(this.tree, this.shelf(name));
    await removeTree(join(this.pristine, 'index'));
  }

  /** Lends a shelved tree at the path where it was built. */
  async withShelved<T>(name: string, work: () => Promise<T>): Promise<T> {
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

import { cpSync, existsSync, mkdirSync, readdirSync, utimesSync } from 'node:fs';
import { rename, stat, utimes } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { borrowFrom, cloneName, makeClone } from '../git/borrow.ts';
import type { Git } from '../git/git.ts';
import { IndexFile, PLAIN_INDEX } from '../git/index-file.ts';
import { unfetchedFiles } from '../git/lfs.ts';
import { Submodules } from '../git/submodules.ts';
import { changesBetween } from '../git/tree.ts';
import { UserError } from '../input/errors.ts';
import { decodeBytes } from '../input/text.ts';
import { capture, type Env } from '../process/capture.ts';
import { removeTree } from '../process/scratch.ts';
import { killStrays } from '../process/strays.ts';
import type { Warning } from '../report/schema.ts';
import { noBuildInputs } from '../reuse/build-inputs.ts';
import type { Product } from '../reuse/products.ts';
import { TreeSnapshot } from './tree-snapshot.ts';
import { dateAsCloned } from './clone-dates.ts';
import { JobWorkspace } from './job-workspace.ts';
import { asForStep } from './step-variables.ts';
import type { TreeListing } from '../process/tree-listing.ts';

const CHECKOUT = ['checkout', '--quiet', '--detach', '--no-recurse-submodules'];
/** Named, so that git never looks above a tree whose .git a stage has removed. */
const ITS_OWN_REPOSITORY = ['--git-dir=.git', '--work-tree=.'];

interface Built {
  commit: string;
  /** Undoes what tests have done since. */
  snapshot?: TreeSnapshot;
}

/** The clone in which commits are built. The source repository is only ever read. */
export class Workspace {
  /** The same for every commit: paths end up in binaries, and so in instruction counts. */
  readonly tree: string;
  /** The build in the tree, while another commit can be built on it. */
  built: Built | undefined;
  buildInputs = noBuildInputs();
  /** What its configure stage was given, and so did not read the sources of. */
  restored: Product | undefined;
  /** When the last clean checkout began. */
  checkedOutMs = 0;
  readonly submodules: Submodules;
  /** The LFS files that the tree lacks. */
  lfsPointers: string[] = [];
  /** Holds the tree, and what stages put beside it, as with `cmake -B ../build`. All of it belongs to one commit. */
  private readonly work: string;
  /** The repository that we check out from. Stages only get copies of it. */
  private readonly pristine: string;
  private readonly git: Git;
  private lastCheckout: { commit: string; listing: TreeListing } | undefined;
  private current: string | undefined;
  private tracked: Promise<string[]> | undefined;

  static async open(source: Git, dir: string, env: Env): Promise<Workspace> {
    return new Workspace(source, dir, await JobWorkspace.open(source, env), await cloneName(source));
  }

  /** The compiler's warnings, for each commit that was built here. Undefined where its log cannot tell. */
  readonly warnings = new Map<string, Warning[] | undefined>();

  private constructor(
    readonly source: Git,
    readonly dir: string,
    readonly job: JobWorkspace | undefined,
    name: string,
  ) {
    this.work = join(dir, 'work');
    this.tree = join(this.work, name);
    this.pristine = join(dir, 'pristine/.git');
    this.git = source.at(this.tree);
    this.submodules = new Submodules(source, join(dir, 'submodules'));
  }

  readonly asForStep = (env: Env, tree = this.tree): Env => asForStep(env, tree, this.dir, this.job);

  /** The files of the commit that is checked out. */
  files(): Promise<string[]> {
    return (this.tracked ??= this.source.files(this.current ?? 'HEAD'));
  }

  untracked(): Promise<string[]> {
    return this.git.records([...ITS_OWN_REPOSITORY, 'ls-files', '-z', '--others'], '\0');
  }

  snapshot({ withCopy }: { withCopy: boolean }): Promise<TreeSnapshot | undefined> {
    return TreeSnapshot.take(this.tree, withCopy ? join(this.dir, 'as-built') : undefined);
  }

  /** Leaves what a fresh recursive clone of `commit` holds. Only files that nothing has touched stay from the last one. */
  async checkOut(commit: string): Promise<void> {
    const { source, pristine, tree, lastCheckout: last } = this;
    if (this.current) killStrays(tree);
    [this.lastCheckout, this.current, this.built, this.tracked] = [
      undefined,
      undefined,
      undefined,
      undefined,
    ];
    [this.buildInputs, this.restored, this.checkedOutMs] = [noBuildInputs(), undefined, Date.now()];
    if (!existsSync(pristine)) await makeClone(source, join(this.dir, 'pristine'));

    const changes = last ? await changesBetween(source, last.commit, commit) : [];
    // Attributes can change the line ends of a file whose content is the same.
    if (last && !changes.some(({ path }) => path.endsWith('.gitattributes')))
      await last.listing.discardChanges();
    else await Promise.all([removeTree(tree), removeTree(join(pristine, 'index'))]);
    mkdirSync(tree, { recursive: true });
    for (const name of readdirSync(this.work))
      if (name !== basename(tree)) await removeTree(join(this.work, name));
    await this.git.run([
      `--git-dir=${pristine}`,
      '--work-tree=.',
      ...PLAIN_INDEX,
      ...CHECKOUT,
      '--force',
      commit,
      '--',
    ]);

    const index = new IndexFile(join(pristine, 'index'), commit.length === 40 ? 'sha1' : 'sha256');
    const listing = dateAsCloned(tree, index);
    this.copyRepository();
    this.trustIndex(listing);
    this.lastCheckout = { commit, listing };
    await this.submodules.checkOut(this.git);
    this.lfsPointers = [...(await unfetchedFiles(this.git, pristine)), ...this.submodules.lfsPointers];
    this.current = commit;
    this.tracked = Promise.resolve(index.entries.map(({ path }) => decodeBytes(path)));
  }

  private copyRepository(): void {
    const gitDir = join(this.tree, '.git');
    for (const name of readdirSync(this.pristine).filter((each) => each !== 'objects' && each !== 'lfs'))
      cpSync(join(this.pristine, name), join(gitDir, name), { recursive: true });
    borrowFrom(join(this.pristine, 'objects'), gitDir);
  }

  /** Sets the index's date ahead, so that git does not hash fresh files again. That is safe only where dates have fractions of a second, which let `TreeListing` see every edit. */
  private trustIndex({ entries }: TreeListing): void {
    const later = Date.now() / 1000 + 1;
    if ((entries.get('')?.ctimeNs ?? 0n) % 1_000_000n) utimesSync(join(this.pristine, 'index'), later, later);
  }

  markBuilt(snapshot?: TreeSnapshot): void {
    this.built = this.current ? { commit: this.current, snapshot } : undefined;
  }

  /** Checks out `commit` over the last build. */
  async checkOutOver(commit: string, edited: string[]): Promise<void> {
    const { built, tree } = this;
    const git = (...args: string[]) => this.git.run([...ITS_OWN_REPOSITORY, '--literal-pathspecs', ...args]);
    killStrays(tree);
    [this.built, this.tracked] = [undefined, undefined];
    if (built?.snapshot && !(await built.snapshot.restore())) throw new UserError('The last build is lost.');
    // As in a clone, the edited files are older than the build. Sources that the build rewrote stay as they are.
    const dates = new Map<string, Date>();
    for (const path of edited) dates.set(path, (await stat(join(tree, path))).mtime);
    await git(...CHECKOUT, commit, '--');
    for (const [path, date] of dates) await utimes(join(tree, path), date, date);
    // Or else the next checkout would take these files for changed, and write them again.
    await git('update-index', '-q', '--refresh');
    const pointers = await unfetchedFiles(this.git, join(tree, '.git'));
    this.lfsPointers = [...new Set([...this.lfsPointers, ...pointers])];
    this.current = commit;
  }

  /** Moves the built tree away, to be kept under `name`. */
  async save(name: string): Promise<void> {
    await removeTree(this.saved(name));
    await rename(this.work, this.saved(name));
    [this.lastCheckout, this.built] = [undefined, undefined];
  }

  /** Like `save`, for a tree that stays in use. False if it cannot be copied. */
  async saveCopy(name: string): Promise<boolean> {
    await removeTree(this.saved(name));
    return (await capture('cp', ['-a', this.work, this.saved(name)])).ok;
  }

  /** Lends a saved tree at the path where it was built. */
  async withSaved<T>(name: string, work: () => Promise<T>): Promise<T> {
    await removeTree(this.work);
    await rename(this.saved(name), this.work);
    try {
      return await work();
    } finally {
      await this.save(name);
    }
  }

  private saved(name: string): string {
    return join(this.dir, `saved-${name}`);
  }
}

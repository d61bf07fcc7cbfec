import { utimesSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { capture } from '../process/capture.ts';
import { removeTree } from '../process/scratch.ts';
import { killStrays } from '../process/strays.ts';
import { TreeListing, onDisk } from '../process/tree-listing.ts';

const COPY_BACK = 'from=$0 to=$1; shift; for path; do cp -a "$from/$path" "$to/$path" || exit 255; done';

/** A tree and what lies beside it as its build left them, which they can be put back to after each run of tests. */
export class TreeSnapshot {
  private listing: TreeListing;

  /** The copy of the tree itself. */
  readonly copy: string | undefined;

  private constructor(
    private readonly tree: string,
    private readonly wholeCopy: string | undefined,
  ) {
    this.listing = new TreeListing(dirname(tree));
    this.copy = wholeCopy && join(wholeCopy, basename(tree));
  }

  /** Without a copy, only what tests add can be undone. Undefined for a tree that cannot be read. */
  static async take(tree: string, copyAt?: string): Promise<TreeSnapshot | undefined> {
    if (copyAt) await removeTree(copyAt);
    const copied = copyAt && (await capture('cp', ['-a', dirname(tree), copyAt])).ok;
    if (copyAt && !copied) await removeTree(copyAt);
    try {
      return new TreeSnapshot(tree, copied ? copyAt : undefined);
    } catch {
      return undefined;
    }
  }

  /** False if the tree has to be built again. */
  async restore(): Promise<boolean> {
    const [{ wholeCopy: copy, listing }, tree] = [this, dirname(this.tree)];
    killStrays(this.tree, 'test');
    const missing = await listing.discardChanges();
    if (missing.length > 0) {
      if (!copy) return false;
      const input = Buffer.from(missing.map((path) => `${path || '.'}\0`).join(''), 'latin1');
      const copyBack = missing.includes('')
        ? capture('cp', ['-a', copy, tree])
        : capture('xargs', ['-0', 'sh', '-c', COPY_BACK, copy, tree], { input });
      if (!(await copyBack).ok) return false;
    }
    for (const [path, { isFolder, mtimeNs }] of listing.entries)
      if (isFolder) utimesSync(onDisk(tree, path), Number(mtimeNs) / 1e9, Number(mtimeNs) / 1e9);
    if (missing.length > 0) this.listing = new TreeListing(tree);
    return true;
  }
}

import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { MIB } from '../input/limits.ts';
import { capture } from '../process/capture.ts';
import { removeTree } from '../process/scratch.ts';
import { onDisk, parentOf, TreeListing } from '../process/tree-listing.ts';
import type { Gap } from '../report/misses.ts';
import { asBytes, asText } from '../watch/access.ts';

const MOST_BYTES = 8192 * MIB;
/** tar compares each member with each name that it is given, so with more it is quicker to extract all. */
const MOST_NAMED = 2000;
/** Enough for make to tell two dates apart, and less than it takes to write a file. */
const TICK_SECONDS = 0.000_004;

/** The POSIX format keeps fractions of a second. The user's TAR_OPTIONS must not apply. */
const tar = async (root: string, action: string[], paths: string[]): Promise<boolean> => {
  const args = [...action, '--force-local', '-C', root, '--null', '--no-unquote', '--files-from=-'];
  const input = Buffer.from(paths.map((path) => `${path}\0`).join(''), 'latin1');
  return paths.length === 0 || (await capture('tar', args, { input, env: { PATH: process.env.PATH } })).ok;
};

/**
 * The files that a stage has made, in the folder that holds its tree. They stay in place from commit to commit, and an
 * archive supplies those that are missing or that anything has touched.
 */
export class MadeFiles {
  private listing: TreeListing | undefined;
  /** As the stage left them, in nanoseconds. */
  private dates: Map<string, bigint> | undefined;

  constructor(
    private readonly root: string,
    /** From `root`, as Latin-1. Each stands for all that it holds. */
    readonly tops: string[],
  ) {}

  private get shelf(): string {
    return join(dirname(this.root), 'set-aside');
  }

  private list(): TreeListing {
    this.listing = new TreeListing(this.root, this.tops);
    this.dates ??= new Map([...this.listing.entries].map(([path, { mtimeNs }]) => [path, mtimeNs]));
    return this.listing;
  }

  /** Right after the stage. `mayBeLinked`: a file may have a second name elsewhere, as in a package manager's store. */
  async archive(file: string, mayBeLinked: boolean): Promise<Gap | undefined> {
    const unstorable = (path = ''): Gap => ({
      kind: 'unstorable',
      name: asText(path.replace(/^[^/]*\//, '')),
    });
    const otherNames = new Map<number, { path: string; count: number }>();
    let bytes = 0;
    for (const path of this.list().entries.keys()) {
      const stats = fs.lstatSync(onDisk(this.root, path));
      if (stats.isDirectory() || stats.isSymbolicLink()) continue;
      if (!stats.isFile()) return unstorable(path);
      bytes += stats.size;
      otherNames.set(stats.ino, { path, count: (otherNames.get(stats.ino)?.count ?? stats.nlink) - 1 });
    }
    const linked = [...otherNames.values()].find(({ count }) => count > 0);
    if (linked && !mayBeLinked) return unstorable(linked.path);
    if (bytes > MOST_BYTES) return { kind: 'too-large' };
    fs.writeFileSync(file, '');
    const format = ['--format=posix', '--pax-option=delete=atime,delete=ctime'];
    return (await tar(this.root, ['-c', ...format, '-f', file], this.tops))
      ? undefined
      : unstorable(this.tops[0]);
  }

  /** A stage may have put a link in the place of a folder, and what lies behind a link is not ours to move. */
  private isInRoot(top: string): boolean {
    const folder = onDisk(this.root, parentOf(top));
    return fs.realpathSync.native(folder, 'latin1') === join(asBytes(this.root), parentOf(top));
  }

  /** What cannot be moved comes from the archive instead. */
  private move(toShelf: boolean): void {
    for (const [at, top] of this.tops.entries()) {
      const [inPlace, onShelf] = [onDisk(this.root, top), join(this.shelf, String(at))];
      try {
        fs.mkdirSync(this.shelf, { recursive: true });
        if (this.isInRoot(top)) fs.renameSync(toShelf ? inPlace : onShelf, toShelf ? onShelf : inPlace);
      } catch {
        continue;
      }
    }
  }

  /** Before a checkout, which would remove them. */
  async setAside(): Promise<void> {
    await removeTree(this.shelf);
    this.move(true);
  }

  /** After a checkout. False if the archive cannot be read, in which case none of the files is left. */
  async putBack(archive: string): Promise<boolean> {
    if (this.listing) this.move(false);
    const removeAll = () => new TreeListing(this.root, []).discardChanges(this.tops);
    // A file in a folder without write permission cannot be removed by itself.
    let missing = await this.listing?.discardChanges().catch(() => undefined);
    if (!missing || missing.length > MOST_NAMED) {
      await removeAll();
      missing = this.tops;
    }
    if (!(await tar(this.root, ['-x', '--same-permissions', '--no-wildcards', '-f', archive], missing))) {
      await removeAll();
      return false;
    }
    if (missing.length > 0 || !this.listing) this.list();
    return true;
  }

  /** Gives the dates between these two the present, in the order that they had, since make goes by that. */
  renewDates([fromMs, toMs]: [number, number]): void {
    const isRenewed = (date: bigint) => Number(date) / 1e6 >= fromMs && Number(date) / 1e6 <= toMs;
    const dates = [...(this.dates ?? [])].filter(([, date]) => isRenewed(date));
    const sorted = [...new Set(dates.map(([, date]) => date))].sort((a, b) => Number(a - b));
    const now = Date.now() / 1000;
    const renewed = new Map(sorted.map((date, rank) => [date, now + rank * TICK_SECONDS]));
    for (const [path, date] of dates) fs.lutimesSync(onDisk(this.root, path), now, renewed.get(date) ?? now);
    this.list();
  }
}

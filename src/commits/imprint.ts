import { lstatSync, readdirSync, rmSync, type BigIntStats as Stats } from 'node:fs';
import { removeTree } from '../process/scratch.ts';

/** Paths here are bytes, held as Latin-1, because a file's name need not be UTF-8. The root is ''. */
export const onDisk = (root: string, path: string): Buffer =>
  Buffer.concat([Buffer.from(root), Buffer.from(path && `/${path}`, 'latin1')]);

export const parentOf = (path: string): string => path.slice(0, Math.max(0, path.lastIndexOf('/')));

const childrenOf = (root: string, path: string): string[] =>
  readdirSync(onDisk(root, path), 'latin1').map((name) => (path ? `${path}/${name}` : name));

/** The kernel moves a file's ctime at any change, and no program can set it back. A folder's moves with its list. */
function isUntouched(before: Stats, now: Stats): boolean {
  const sameInode = (['ino', 'mode', 'uid', 'gid'] as const).every((field) => before[field] === now[field]);
  const sameContent = (['ctimeNs', 'mtimeNs', 'size'] as const).every(
    (field) => before[field] === now[field],
  );
  return sameInode && (now.isDirectory() || sameContent);
}

/** What a folder held at one moment. Synchronous, since thousands of small calls cost less than scheduling them. */
export class Imprint {
  readonly entries = new Map<string, Stats>();

  constructor(readonly root: string) {
    const note = (path: string): void => {
      const stats = lstatSync(onDisk(root, path), { bigint: true });
      this.entries.set(path, stats);
      if (stats.isDirectory()) childrenOf(root, path).forEach(note);
    };
    note('');
  }

  /** Removes whatever has been added or touched since. Returns the topmost paths that are then missing. */
  async discardChanges(): Promise<string[]> {
    const kept = new Set<string>();
    const spoilt: string[] = [];
    const look = (path: string): void => {
      const before = this.entries.get(path);
      const now = before && lstatSync(onDisk(this.root, path), { bigint: true, throwIfNoEntry: false });
      if (!now || !isUntouched(before, now)) spoilt.push(path);
      else {
        kept.add(path);
        if (now.isDirectory()) childrenOf(this.root, path).forEach(look);
      }
    };
    look('');
    for (const path of spoilt.map((each) => onDisk(this.root, each))) {
      try {
        rmSync(path, { recursive: true, force: true });
      } catch {
        await removeTree(path.toString());
      }
    }
    return [...this.entries.keys()].filter((path) => !kept.has(path) && (!path || kept.has(parentOf(path))));
  }
}

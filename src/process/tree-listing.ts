import { lstatSync, readdirSync, rmSync } from 'node:fs';
import { removeTree } from './scratch.ts';

/** Paths here are bytes, held as Latin-1, because a file's name need not be UTF-8. The root is ''. */
export function onDisk(root: string, path: string): string | Buffer {
  const rest = path && `/${path}`;
  // A string costs far less, and is the same for ASCII.
  return /[\x80-\xff]/.test(rest)
    ? Buffer.concat([Buffer.from(root), Buffer.from(rest, 'latin1')])
    : root + rest;
}

export const parentOf = (path: string): string => path.slice(0, Math.max(0, path.lastIndexOf('/')));

const childrenOf = (root: string, path: string): string[] =>
  readdirSync(onDisk(root, path), 'latin1').map((name) => (path ? `${path}/${name}` : name));

/** Far smaller than the Stats that it is made from, of which thousands would keep the collector busy. */
interface Entry {
  isFolder: boolean;
  /** Differs once the entry has been touched. */
  mark: string;
  ctimeNs: bigint;
  mtimeNs: bigint;
}

/** The kernel moves a file's ctime at any change, and no program can set it back. A folder's also moves with its list. */
function entryAt(root: string, path: string): Entry | undefined {
  const stats = lstatSync(onDisk(root, path), { bigint: true, throwIfNoEntry: false });
  if (!stats) return undefined;
  const { ino, mode, uid, gid, size, ctimeNs, mtimeNs } = stats;
  const isFolder = stats.isDirectory();
  const mark = (isFolder ? [ino, mode, uid, gid] : [ino, mode, size, ctimeNs, mtimeNs]).join();
  return { isFolder, mark, ctimeNs, mtimeNs };
}

/** What a folder held at one moment. Synchronous, since thousands of small calls cost less than scheduling them. */
export class TreeListing {
  readonly entries = new Map<string, Entry>();

  constructor(
    readonly root: string,
    /** It lists only these paths, with all that they hold. */
    private readonly tops = [''],
  ) {
    const note = (path: string): void => {
      const entry = entryAt(root, path);
      if (entry) this.entries.set(path, entry);
      if (entry?.isFolder) childrenOf(root, path).forEach(note);
    };
    tops.forEach(note);
  }

  /** Removes whatever has been added or touched since. Returns the topmost paths that are then missing. */
  async discardChanges(tops = this.tops): Promise<string[]> {
    const kept = new Set<string>();
    const spoilt: string[] = [];
    const look = (path: string): void => {
      const before = this.entries.get(path);
      if (!before || entryAt(this.root, path)?.mark !== before.mark) spoilt.push(path);
      else {
        kept.add(path);
        if (before.isFolder) childrenOf(this.root, path).forEach(look);
      }
    };
    tops.forEach(look);
    for (const path of spoilt.map((each) => onDisk(this.root, each))) {
      try {
        rmSync(path, { recursive: true, force: true });
      } catch {
        await removeTree(path.toString());
      }
    }
    const isTopmost = (path: string) =>
      kept.has(parentOf(path)) || !path || !this.entries.has(parentOf(path));
    return [...this.entries.keys()].filter((path) => !kept.has(path) && isTopmost(path));
  }
}

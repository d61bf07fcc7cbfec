import { lutimesSync, rmSync } from 'node:fs';
import type { IndexFile } from '../git/index-file.ts';
import { TreeListing, onDisk, parentOf } from '../process/tree-listing.ts';

/** About what git writes within one tick of the kernel's clock. A file counts as its size, plus the cost of making it. */
const BYTES_A_TICK = 1024 * 1024;
const BYTES_A_FILE = 24 * 1024;
/** Far shorter than a real tick, so that no date lies in the future. */
const TICK_SECONDS = 0.000_004;

const withoutExtension = (path: string): string => path.replace(/\.[^/]*$/, '');

/**
 * Dates every file as a clone does: all of now, rising in the order of the index, and equal for near neighbours. Make
 * then treats a committed generated file as it would there, and no cache outside the tree takes a file for an old one.
 */
export function dateAsCloned(tree: string, index: IndexFile): TreeListing {
  const folders = new Map<string, number>();
  let date = Date.now() / 1000;
  let written = 0;
  let previous = '';
  for (const { path, size } of index.entries) {
    // In a clone, only rare chance puts a tick between parser.c and parser.y.
    if (written >= BYTES_A_TICK && withoutExtension(path) !== withoutExtension(previous)) {
      date += TICK_SECONDS;
      written = 0;
    }
    written += BYTES_A_FILE + size;
    previous = path;
    lutimesSync(onDisk(tree, path), date, date);
    folders.set(parentOf(path), date);
  }
  for (const [path, last] of folders) {
    // A map's loop also visits what is added on the way.
    if (!folders.has(parentOf(path))) folders.set(parentOf(path), last);
    lutimesSync(onDisk(tree, path), last, last);
  }

  const listing = new TreeListing(tree);
  // Git leaves a folder behind when its last file had been removed already.
  const known = new Set([...folders.keys(), ...index.entries.map(({ path }) => path), '']);
  const leftOver = [...listing.entries].filter(([path, { isFolder }]) => isFolder && !known.has(path));
  for (const [path] of leftOver) rmSync(onDisk(tree, path), { recursive: true, force: true });
  if (leftOver.length > 0) return dateAsCloned(tree, index);

  for (const entry of index.entries) {
    const stats = listing.entries.get(entry.path);
    if (stats) index.setDates(entry, stats);
  }
  index.save();
  return listing;
}

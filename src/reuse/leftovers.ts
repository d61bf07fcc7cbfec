import { folderOf, isOutsidePath, LISTED, pathOf, PROBED, type FileAccess } from '../watch/access.ts';
import type { Trace } from '../watch/trace.ts';

/** What a test can see of others, and they of it. */
export interface Footprint {
  accesses: FileAccess[];
  /** The paths that it made, changed or removed for good. */
  left: string[];
}

interface Sharing<Name> {
  /** One of the paths that are left. */
  path: string;
  writers: Set<Name>;
  readers: Set<Name>;
}

/** For each path that is left, and for the list of its folder: who leaves it, and who can see that. */
function sharingsOf<Name>(footprints: Map<Name, Footprint>): Sharing<Name>[] {
  const sharings = new Map<FileAccess, Sharing<Name>>();
  for (const [name, { left }] of footprints) {
    for (const path of left) {
      for (const key of [PROBED + path, LISTED + (folderOf(path) ?? '')]) {
        if (!sharings.has(key)) sharings.set(key, { path, writers: new Set(), readers: new Set() });
        sharings.get(key)?.writers.add(name);
      }
    }
  }
  if (sharings.size === 0) return [];

  const known = new Map<FileAccess, Sharing<Name>[]>();
  const seenBy = (access: FileAccess): Sharing<Name>[] => {
    const keys = access[0] === LISTED ? [access] : [];
    for (let at: string | undefined = pathOf(access); at !== undefined; at = folderOf(at))
      keys.push(PROBED + at);
    const found = keys.flatMap((key) => sharings.get(key) ?? []);
    known.set(access, found);
    return found;
  };
  for (const [name, { accesses }] of footprints)
    for (const access of accesses)
      for (const { readers } of known.get(access) ?? seenBy(access)) readers.add(name);
  return [...sharings.values()];
}

/**
 * The tests that can see what another leaves behind, whichever ran first, and those others. Each comes with such a path.
 * `endsBefore` rules out a reader that always ends before the writer starts.
 */
export function sharingLeftovers<Name>(
  footprints: Map<Name, Footprint>,
  endsBefore: (reader: Name, writer: Name) => boolean = () => false,
): { readers: Set<Name>; all: Map<Name, string> } {
  const found = { readers: new Set<Name>(), all: new Map<Name, string>() };
  const meets = (reader: Name, writer: Name) => reader !== writer && !endsBefore(reader, writer);
  for (const sharing of sharingsOf(footprints)) {
    const [writers, readers] = [[...sharing.writers], [...sharing.readers]];
    for (const reader of readers.filter((each) => writers.some((writer) => meets(each, writer)))) {
      found.readers.add(reader);
      found.all.set(reader, sharing.path);
    }
    for (const writer of writers)
      if (readers.some((reader) => meets(reader, writer))) found.all.set(writer, sharing.path);
  }
  return found;
}

/** Those of `tests` that looked where another made and removed a file of the tree. The trace does not say when. */
export function seeingTemporaryFiles({ tests: all }: Trace, tests: string[]): string[] {
  if (tests.length === 0) return [];
  const footprints = [...all].map(([test, { accesses, written, left }]): [string, Footprint] => [
    test,
    {
      accesses: tests.includes(test) ? [...accesses] : [],
      left: [...written].filter((path) => !left.has(path) && !isOutsidePath(path)),
    },
  ]);
  return [...sharingLeftovers(new Map(footprints)).readers];
}

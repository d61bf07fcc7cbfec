import { readdirSync } from 'node:fs';
import type { StageName } from '../report/schema.ts';
import { folderOf, isWithin, LISTED, pathOf, READ, type FileAccess } from '../watch/access.ts';
import { ABSENT, areSame, contentsOf, isEmpty, isFolder, UNKNOWN, type Contents } from '../watch/contents.ts';

/** One build of a commit, or one run of its tests or benchmarks. Each is an object of its own. */
export interface Writer {
  commit: string;
  work: StageName | 'benchmark';
}

/** What one run of a stage did outside its tree, less what it did in the caches of tools. */
export interface OutsideWork {
  accesses: Set<FileAccess>;
  /** For each path that it wrote, what was there before. */
  written: Map<string, Contents>;
  /** The paths whose old content it discarded unread. */
  replaced: Set<string>;
  /** Those of `replaced` whose presence, size or date it may have acted on. */
  probedFirst: Set<string>;
  /** The paths that it would have made, had they not been there, as with `mkdir -p`. */
  ensured: Set<string>;
  movesFolders: boolean;
  /** The services that its tests used, and that were there before its commit. */
  services: string[];
  /** These include any that it had a daemon start. The tests may have left anything in each. */
  triedServices: string[];
}

interface WrittenFile {
  /** What it held before any stage of this run changed it. */
  original: Contents;
  current: Contents;
  /** `original` may still matter, since no stage has replaced the file without looking at it. */
  keepsOriginal: boolean;
  /** All whose bytes it may hold. */
  writers: Set<Writer>;
}

/** For each path or service, the commits that left it. */
export type SharedFiles = Map<string, string[]>;

function filesWithin(folder: string): string[] {
  try {
    return readdirSync(Buffer.from(folder, 'latin1'), { encoding: 'latin1', withFileTypes: true }).flatMap(
      (entry) => {
        const path = `${folder}/${entry.name}`;
        return entry.isDirectory() ? [path, ...filesWithin(path)] : [path];
      },
    );
  } catch {
    return [];
  }
}

const hasChanged = ({ original, current }: WrittenFile): boolean => !areSame(original, current);

/**
 * What the stages of one run have written outside their trees, as by `make install`. It only keeps a record: the files are the
 * user's, and are never moved or altered.
 */
export class OutsideWrites {
  private readonly files = new Map<string, WrittenFile>();
  private readonly usersOfServices = new Map<string, Writer[]>();

  get isEmpty(): boolean {
    return ![...this.files.values()].some(hasChanged);
  }

  /** Whether the path was missing when the run began. */
  readonly isStageMade = (path: string): boolean => this.files.get(path)?.original === ABSENT;

  /** Whether the file was there when the run began, and a stage has changed or removed it. */
  readonly isAltered = (path: string): boolean => {
    const file = this.files.get(path);
    return file !== undefined && file.original !== ABSENT && hasChanged(file);
  };

  /** Whether all of the file comes from these writers. */
  isOutputOf(path: string, own: Writer[]): boolean {
    const file = this.files.get(path);
    return file !== undefined && !file.keepsOriginal && [...file.writers].every((each) => own.includes(each));
  }

  /** Whether a stage has written the file, even with the bytes that it had. */
  isFromStage(path: string): boolean {
    const file = this.files.get(path);
    if (!file || file.current === ABSENT || isEmpty(file.current)) return false;
    return [...file.writers].every(({ work }) => work !== 'benchmark');
  }

  /** The paths at which `work` may have met what another than `own` left. Ask before noting the work's writes. */
  sharedWith(work: Omit<OutsideWork, 'movesFolders' | 'triedServices'>, own: Writer[]): SharedFiles {
    const shared: SharedFiles = new Map();
    for (const service of work.services) {
      const others = this.usersOfServices.get(service)?.filter((each) => !own.includes(each)) ?? [];
      if (others.length > 0) shared.set(service, [...new Set(others.map(({ commit }) => commit))]);
    }
    if (this.files.size === 0) return shared;
    const meet = (path: string) => {
      const file = this.files.get(path);
      const others = file && hasChanged(file) ? [...file.writers].filter((each) => !own.includes(each)) : [];
      if (others.length > 0 && (!work.replaced.has(path) || work.probedFirst.has(path)))
        shared.set(path, [...new Set(others.map(({ commit }) => commit))]);
    };
    for (const access of work.accesses) {
      const path = pathOf(access);
      meet(path);
      // A folder that was moved away took its files along, and no call named them.
      for (let above = folderOf(path); above !== undefined; above = folderOf(above))
        if (this.isAltered(above)) meet(above);
    }
    for (const [path, { original, current }] of this.files) {
      const changesListing = (original === ABSENT) !== (current === ABSENT);
      if (changesListing && work.accesses.has(LISTED + (folderOf(path) ?? ''))) meet(path);
    }
    // A file can be written only if its folder is there.
    for (const path of work.written.keys()) meet(folderOf(path) ?? '/');
    return shared;
  }

  /** Whether the path is a folder or an empty file that `work` would have made by itself. */
  isEnsuredBy(path: string, ensured: Set<string>): boolean {
    const file = this.files.get(path);
    return file?.original === ABSENT && isEmpty(file.current) && ensured.has(path);
  }

  /** For a stage that has ended. */
  note(work: OutsideWork, writer: Writer): void {
    for (const service of work.triedServices)
      this.usersOfServices.set(service, [...(this.usersOfServices.get(service) ?? []), writer]);
    const written = new Map(work.written);
    // A folder that is renamed into place holds files that no call has named there.
    const arrived = new Set<string>();
    for (const [folder, before] of work.movesFolders ? work.written : []) {
      if (!work.replaced.has(folder) || isWithin(folder, arrived)) continue;
      arrived.add(folder);
      for (const path of filesWithin(folder))
        if (!written.has(path)) written.set(path, before === ABSENT ? ABSENT : UNKNOWN);
    }

    for (const [path, before] of written) {
      const known = this.files.get(path);
      const current = contentsOf(path);
      const isReplaced = work.replaced.has(path) || isWithin(path, arrived);
      // While no stage has changed a file, an edit of the user's becomes a part of the original.
      const original = known && hasChanged(known) ? known.original : before;
      if (original === ABSENT && current === ABSENT) {
        this.files.delete(path);
        continue;
      }
      // A new date leaves a folder its maker's.
      if (known && isFolder(current) && current === known.current && !isReplaced) continue;
      const isDiscarded = isReplaced && !work.probedFirst.has(path);
      this.files.set(path, {
        original,
        current,
        keepsOriginal: !isDiscarded && original !== ABSENT && (known?.keepsOriginal ?? true),
        writers: new Set([...(known && hasChanged(known) && !isReplaced ? known.writers : []), writer]),
      });
    }
  }

  /** For an unwatched repeat of `work`, of which we know only what it has left. */
  noteAgain(work: OutsideWork, writer: Writer): void {
    const written = [...work.written].map(
      ([path, before]) => [path, this.files.get(path)?.original ?? before] as const,
    );
    this.note({ ...work, written: new Map(written) }, writer);
  }

  /** The files that a benchmark read and did not write, and that come from a stage. */
  readFromStages(accesses: FileAccess[]): string[] {
    return accesses.flatMap((access) =>
      access.startsWith(READ) && this.isFromStage(pathOf(access)) ? pathOf(access) : [],
    );
  }
}

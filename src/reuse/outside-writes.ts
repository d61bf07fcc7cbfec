import { lstatSync, mkdirSync, readdirSync, renameSync, rmSync, type Stats } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { capture } from '../process/capture.ts';
import type { StageName } from '../report/schema.ts';
import {
  asBytes,
  asText,
  folderOf,
  foldersAbove,
  isWithin,
  LISTED,
  PROBED,
  READ,
  type FileAccess,
} from '../watch/access.ts';
import type { Trace } from '../watch/trace.ts';
import { FileStates } from './states.ts';
import type { Store } from './store.ts';

export const entrySchema = z.object({
  version: z.literal(1),
  key: z.string(),
  files: z.array(
    z.object({ path: z.string(), state: z.string(), isFolder: z.boolean(), wasSeen: z.boolean() }),
  ),
});

interface Written {
  /** Which build, or which commit's tests, wrote it. */
  writer: symbol;
  stage: StageName;
  /** A stage made it, so taking it away restores the machine and loses nothing of the user's. */
  isStageMade: boolean;
  isFolder: boolean;
  /** Some stage has looked at it. What is only ever written, such as a log, stays where it is. */
  wasSeen: boolean;
}

/** What a stage has seen of the files that other commits wrote. */
export interface Leak {
  /** Stages made these. They will be set aside, so the commit has to run again. */
  removable: string[];
  /** The user's, which we never alter. */
  lasting: string[];
}

const onDisk = (path: string): Buffer => Buffer.from(path, 'latin1');

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

const statsOf = (path: string): Stats | undefined => attempt(() => lstatSync(onDisk(path)));

/** A folder that was renamed into place holds files that no call has named there. */
function withContents(path: string): string[] {
  const names = statsOf(path)?.isDirectory() ? attempt(() => readdirSync(onDisk(path), 'latin1')) : undefined;
  return [path, ...(names ?? []).flatMap((name) => withContents(`${path}/${name}`))];
}

async function move(from: string, to: string): Promise<void> {
  try {
    renameSync(onDisk(from), onDisk(to));
  } catch {
    // They are on different file systems.
    await capture('mv', ['-fT', '--', asText(from), asText(to)]);
  }
}

/** Keeps what one commit writes outside its tree, as by `make install`, from reaching the next. */
export class OutsideWrites {
  private readonly files = new Map<string, Written>();
  /** Where each file that is set aside lies. */
  private readonly aside = new Map<string, string>();
  private writers = { build: Symbol(), test: Symbol() };
  /** Folders that stages made, and that a failing commit has found, which may be why it failed. */
  private readonly inTheWay = new Set<string>();
  private foundFolders: string[] = [];
  private startMs = Infinity;

  constructor(
    /** For the files that are set aside. */
    private readonly dir: string,
    /** Remembers for the next run which files stages made. */
    private readonly memory?: { store: Store<z.infer<typeof entrySchema>>; key: string },
  ) {}

  /** A file counts as made by an earlier run only while nobody has changed it. */
  async load(): Promise<void> {
    const [writer, states] = [Symbol(), new FileStates()];
    for (const { path, state, ...rest } of (await this.memory?.store.read(this.memory.key))?.files ?? [])
      if (states.of(READ + path) === state)
        this.files.set(path, { ...rest, writer, stage: 'build', isStageMade: true });
  }

  /** Whether a new commit would find the path missing. */
  readonly isStageMade = (path: string): boolean => this.files.get(path)?.isStageMade ?? false;

  /** No stage is known to have left anything outside its tree. */
  get isEmpty(): boolean {
    return this.files.size === 0;
  }

  /** The current commit has found a folder that another one made. */
  get hasFoundFolders(): boolean {
    return this.foundFolders.length > 0;
  }

  /** Whether the file is the user's, and a stage has changed it. */
  isChanged(path: string): boolean {
    return this.files.get(path)?.isStageMade === false;
  }

  /** For a stage that has ended. `written` and `accesses` are what it did outside its tree and the tools' caches. */
  absorb(
    trace: Trace,
    stage: StageName,
    sinceMs: number,
    written: string[],
    accesses: Set<FileAccess>,
  ): Leak {
    const isSeen = (path: string) => accesses.has(READ + path) || accesses.has(PROBED + path);
    const leak: Leak = { removable: [], lasting: [] };
    for (const [path, file] of this.files) {
      const isListed = file.isStageMade && accesses.has(LISTED + (folderOf(path) ?? ''));
      if (!isSeen(path) && !isListed) continue;
      const isForeign = !Object.values(this.writers).includes(file.writer) && !trace.replaced.has(path);
      if (isForeign && !file.isFolder && !(file.isStageMade && file.wasSeen))
        leak[file.isStageMade ? 'removable' : 'lasting'].push(path);
      if (isForeign && file.isFolder && !this.inTheWay.has(path) && statsOf(path))
        this.foundFolders.push(path);
      file.wasSeen = true;
    }

    this.startMs = Math.min(this.startMs, sinceMs);
    const isMade = (path: string) => isWithin(path, trace.made) || this.isStageMade(path);
    const changed = written.filter((path) => {
      const stats = statsOf(path);
      return !isMade(path) && (!stats || (!stats.isDirectory() && stats.ctimeMs >= sinceMs));
    });
    // A package manager notes what it adds in a file of the user's. Taking the additions away would corrupt that.
    const canUndo = changed.every(
      (path) => statsOf(path) && (trace.replaced.has(path) || !accesses.has(READ + path)),
    );
    const tops = written.filter(
      (path) => trace.made.has(path) && !isWithin(folderOf(path) ?? '/', trace.made),
    );
    const writer = stage === 'test' ? this.writers.test : this.writers.build;
    for (const path of new Set([...changed, ...written.filter(isMade), ...tops.flatMap(withContents)])) {
      const [stats, before] = [statsOf(path), this.files.get(path)];
      // A file that was renamed keeps its date of birth.
      const isStageMade =
        before?.isStageMade ?? (isMade(path) && canUndo && (stats?.birthtimeMs ?? 0) >= this.startMs);
      const isAddedTo = before && !trace.replaced.has(path);
      if (!stats && isMade(path)) continue;
      const wasSeen = Boolean(before?.wasSeen) || isSeen(path);
      this.files.set(path, {
        stage,
        isStageMade,
        isFolder: stats?.isDirectory() ?? false,
        wasSeen,
        writer: isAddedTo ? before.writer : writer,
      });
    }
    return leak;
  }

  /** Before a commit is built from nothing, or before the tests of a build run once more. */
  async setAside(what: 'everything' | 'of tests'): Promise<void> {
    if (what === 'everything') this.writers.build = Symbol();
    const made = [...this.files].filter(
      ([, { isStageMade, stage }]) => isStageMade && (what === 'everything' || stage === 'test'),
    );
    // A folder goes whole with any file in it, since half an installation is worse than none.
    const seen = made.filter(([, { wasSeen, isFolder }]) => wasSeen && !isFolder);
    const whole = new Set([
      ...this.inTheWay,
      ...seen.flatMap(([path]) => foldersAbove(path).filter(this.isStageMade)),
    ]);
    const leaving = made.filter(([path, { wasSeen }]) => wasSeen || isWithin(path, whole));
    // The longest first, so that a folder is empty by its turn.
    for (const [path] of leaving.sort(([a], [b]) => b.length - a.length)) {
      const stats = statsOf(path);
      if (!stats || (stats.isDirectory() && (attempt(() => readdirSync(onDisk(path)))?.length ?? 1) > 0))
        continue;
      const place = this.aside.get(path) ?? asBytes(join(this.dir, String(this.aside.size)));
      mkdirSync(this.dir, { recursive: true });
      rmSync(onDisk(place), { recursive: true, force: true });
      this.aside.set(path, place);
      await move(path, place);
    }
  }

  beginCommit(): void {
    this.writers.test = Symbol();
    this.foundFolders = [];
  }

  /** A folder that holds only logs stays, unless a commit fails that has found it. True if that commit has to run again. */
  suspectFolders(): boolean {
    for (const path of this.foundFolders) this.inTheWay.add(path);
    return this.hasFoundFolders;
  }

  /** Puts back each file whose place is free, since the user may want what a stage has made. */
  async close(): Promise<void> {
    for (const [path, place] of [...this.aside].sort(([a], [b]) => a.length - b.length))
      if (!statsOf(path)) await move(place, path);
    const states = new FileStates();
    const files = [...this.files]
      .filter(([path, { isStageMade }]) => isStageMade && statsOf(path))
      .map(([path, { isFolder, wasSeen }]) => ({ path, state: states.of(READ + path), isFolder, wasSeen }));
    if (this.files.size > 0) await this.memory?.store.write({ version: 1, key: this.memory.key, files });
  }
}

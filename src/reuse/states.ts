import { createHash } from 'node:crypto';
import { closeSync, lstatSync, openSync, readdirSync, readFileSync, readlinkSync, readSync } from 'node:fs';
import type { Stats } from 'node:fs';
import { errorCode } from '../input/errors.ts';
import { MIB } from '../input/limits.ts';
import {
  asBytes,
  folderOf,
  FOUND,
  isOutside,
  LISTED,
  pathOf,
  READ,
  type FileAccess,
} from '../watch/access.ts';
import { EXEMPT } from './exemptions.ts';
import type { OutsideWrites } from '../sharing/outside-writes.ts';

/** The one variable that differs from commit to commit. What names it may depend on the commit. */
export const COMMIT_VARIABLE = 'EACH_COMMIT_ID';

/** A socket, a pipe or a device, behind which anything may be. */
export const SPECIAL = 'special';
export const MISSING = 'missing';
/** An input whose state is the tree's own path. */
export const TREE_PLACE: FileAccess = `${FOUND}..`;
export const namesCommit = (state: string): boolean => state.startsWith('file') && state.endsWith('!');

const chunk = Buffer.allocUnsafe(MIB);
const contents = new Map<string, string>();

function contentOf(file: Buffer, { dev, ino, size, ctimeMs }: Stats): string {
  const stamp = [dev, ino, size, ctimeMs, file.toString('latin1')].join();
  const known = contents.get(stamp);
  if (known) return known;
  const [hash, fd] = [createHash('sha1'), openSync(file, 'r')];
  let [mark, carried] = ['', 0];
  try {
    for (let length; (length = readSync(fd, chunk, carried, MIB - carried, null)) > 0;) {
      const end = carried + length;
      hash.update(chunk.subarray(carried, end));
      if (chunk.subarray(0, end).includes(COMMIT_VARIABLE)) mark = '!';
      carried = chunk.copy(chunk, 0, Math.max(0, end - COMMIT_VARIABLE.length), end);
    }
  } finally {
    closeSync(fd);
  }
  const content = hash.digest('base64url') + mark;
  // A file that has just been written may be written again within one tick of the clock.
  if (Date.now() - ctimeMs > 2000) contents.set(stamp, content);
  if (contents.size > 200_000) contents.clear();
  return content;
}

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** What there is to see, now. Equal states mean that a process would have learnt the same, apart from dates. */
export class FileStates {
  private readonly known = new Map<FileAccess, string>();
  private libraries: string[] | undefined;

  constructor(
    /** `copy` holds the files of `tree`. Without them, only what is outside a tree has a state. */
    private readonly inside?: { tree: string; copy: string },
    /** Tells the paths that count as missing. */
    private readonly isHidden: (path: string) => boolean = () => false,
  ) {}

  of(access: FileAccess): string {
    let state = this.known.get(access);
    if (state === undefined) {
      try {
        state = this.look(access);
      } catch (error) {
        state = `unreadable ${errorCode(error) ?? ''}`;
      }
      this.known.set(access, state);
    }
    return state;
  }

  /** Whether a file has been replaced or edited since then. */
  changedAfter(access: FileAccess, timeMs: number): boolean {
    const stats = attempt(() => lstatSync(this.fileOf(pathOf(access)), { throwIfNoEntry: false }));
    return (
      stats !== undefined &&
      !this.isHidden(pathOf(access)) &&
      stats.isFile() &&
      stats.ctimeMs > timeMs &&
      stats.mtimeMs > timeMs
    );
  }

  fileOf(path: string): Buffer {
    return Buffer.from(path.startsWith('/') ? path : `${asBytes(this.inside?.copy ?? '')}/${path}`, 'latin1');
  }

  private look(access: FileAccess): string {
    if (access === TREE_PLACE) return this.inside?.tree ?? '';
    const path = pathOf(access);
    const file = this.fileOf(path);
    const stats = this.isHidden(path) ? undefined : lstatSync(file, { throwIfNoEntry: false });
    // A file cannot be made in a folder that is missing too.
    if (!stats) return isOutside(access) ? MISSING : `${MISSING} in ${this.of(`s${folderOf(path) ?? '/'}`)}`;
    // All of a tree is the user's. Elsewhere, what the mode allows depends on the owner.
    const mode = (stats.mode & 0o7777).toString(8) + (isOutside(access) ? ` ${stats.uid}:${stats.gid}` : '');
    if (stats.isSymbolicLink())
      return `link ${readlinkSync(file, 'latin1').replace(asBytes(this.inside?.tree ?? '\0'), '')}`;
    if (stats.isDirectory()) return `folder ${access[0] === LISTED ? this.listing(file, access) : mode}`;
    if (!stats.isFile()) return SPECIAL;
    if (access[0] === FOUND) return `file ${mode}`;
    if (path === EXEMPT.libraryIndex) return 'file';
    // A probe shows a date, by which make or Python tells whether the content has changed. So that counts as read.
    if (access[0] !== READ && isOutside(access) && stats.size > EXEMPT.largestProbed)
      return `file ${mode} ${stats.size}`;
    if (stats.size > EXEMPT.largestRead) return `file ${mode} ${stats.size} ${stats.mtimeMs}`;
    return `file ${mode} ${isOutside(access) ? this.namesakes(path) : ''}${contentOf(file, stats)}`;
  }

  private listing(folder: Buffer, access: FileAccess): string {
    const prefix = pathOf(access) && `${pathOf(access)}/`;
    const isLeftOut = (path: string) => EXEMPT.bytecode.test(path) || this.isHidden(path);
    const names = readdirSync(folder, { encoding: 'latin1', withFileTypes: true })
      .filter(({ name }) => !isLeftOut(prefix + name))
      .map((entry) => entry.name + (entry.isDirectory() ? '/' : entry.isFile() ? '' : '/?'));
    return createHash('sha1').update(names.sort().join('\0')).digest('base64url');
  }

  /** The files that the dynamic linker knows under the same name as this library. */
  private namesakes(path: string): string {
    const name = /\/[^/]+?\.so\b/.exec(path)?.[0];
    if (!name) return '';
    this.libraries ??= attempt(() => readFileSync(EXEMPT.libraryIndex, 'latin1').split('\0')) ?? [];
    return this.libraries.filter((each) => each.includes(name)).join();
  }
}

/** The files outside any tree, as far as we know how they were before this run's stages wrote there. */
export class StatesBeforeRun extends FileStates {
  constructor(private readonly writes: Pick<OutsideWrites, 'isStageMade' | 'isAltered'>) {
    super(undefined, writes.isStageMade);
  }

  override of(access: FileAccess): string {
    return this.writes.isAltered(pathOf(access)) ? 'altered' : super.of(access);
  }
}

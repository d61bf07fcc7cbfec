import { existsSync, realpathSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { basename, dirname, isAbsolute, join } from 'node:path';
import type { Env } from '../process/capture.ts';
import { asBytes, folderOf, foldersAbove, isWithin } from '../watch/access.ts';
import { EXEMPT } from './exemptions.ts';

/** The supervisor reports paths without links, and a folder may not be there yet. */
export function resolved(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return path === dirname(path) ? path : join(resolved(dirname(path)), basename(path));
  }
}

const asSeen = (paths: string[]): string[] =>
  paths.filter((path) => isAbsolute(path)).map((path) => asBytes(resolved(path)));

/** Where this machine's temporary folders and tools' caches are. */
export class SharedPlaces {
  readonly temporaryFolders: string[];
  private readonly caches: Set<string>;
  private readonly listed: Set<string>;
  private readonly aboveCaches: Set<string>;
  private readonly mavenRepository: Set<string>;

  /** `more` are the user's own caches. */
  constructor(env: Env, more: string[] = []) {
    const expand = (path: string) => path.replace(/^~(?=\/|$)/, () => env.HOME ?? homedir());
    const ofTools = EXEMPT.toolCaches.folders.flatMap(({ variable = '', usual, parts = '.' }) => {
      const folder = env[variable] || usual;
      return folder ? parts.split(' ').map((part) => join(expand(folder), part)) : [];
    });
    this.temporaryFolders = asSeen([env.TMPDIR ?? tmpdir(), ...EXEMPT.temporaryFolders]);
    this.listed = new Set(asSeen(more.map(expand)));
    this.caches = new Set([...asSeen(ofTools), ...this.listed]);
    this.mavenRepository = new Set(asSeen([expand(EXEMPT.toolCaches.maven.folder)]));
    this.aboveCaches = new Set([...this.caches, ...this.mavenRepository].flatMap(foldersAbove));
  }

  isTemporary(path: string): boolean {
    return this.temporaryFolders.some((folder) => path.startsWith(`${folder}/`));
  }

  /** The entry of a temporary folder that is or holds the path, if its name looks random. */
  randomEntryOf(path: string): string | undefined {
    return [path, ...foldersAbove(path)].find(
      (each) =>
        this.temporaryFolders.includes(folderOf(each) ?? '') && EXEMPT.randomNames.test(basename(each)),
    );
  }

  /** Whether it lies in one of shared-paths. */
  isListed(path: string): boolean {
    return isWithin(path, this.listed);
  }

  isCache(path: string): boolean {
    const isToolsOwn = (each: string) =>
      this.temporaryFolders.includes(folderOf(each) ?? '') &&
      EXEMPT.toolCaches.temporary.test(basename(each));
    return (
      isWithin(path, this.caches) ||
      EXEMPT.toolCaches.anywhere.test(path) ||
      [path, ...foldersAbove(path)].some(isToolsOwn) ||
      (isWithin(path, this.mavenRepository) && this.isMavenDownload(path))
    );
  }

  /** Whether the folder, such as ~/.cache, holds caches and may hold other things too. */
  holdsCaches(path: string): boolean {
    return this.aboveCaches.has(path) || isWithin(path, this.mavenRepository);
  }

  private isMavenDownload(path: string): boolean {
    return EXEMPT.toolCaches.maven.records.test(path) || existsSync(Buffer.from(`${path}.sha1`, 'latin1'));
  }
}

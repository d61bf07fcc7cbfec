import { realpathSync } from 'node:fs';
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

/** Where this machine's temporary folders and tools' caches are. */
export class SharedPlaces {
  readonly temporaryFolders: string[];
  private readonly caches: Set<string>;

  /** `more` are the user's own caches. */
  constructor(env: Env, more: string[] = []) {
    const [{ variables, inHome }, home] = [EXEMPT.toolCaches, env.HOME ?? homedir()];
    const asSeen = (paths: string[]) =>
      paths.filter((path) => isAbsolute(path)).map((path) => asBytes(resolved(path)));
    this.temporaryFolders = asSeen([env.TMPDIR ?? tmpdir(), ...EXEMPT.temporaryFolders]);
    const named = [
      ...variables.flatMap((name) => env[name] ?? []),
      ...more.map((path) => path.replace(/^~(?=\/|$)/, () => home)),
    ];
    this.caches = new Set(asSeen([...named, ...inHome.map((path) => join(home, path))]));
  }

  isTemporary(path: string): boolean {
    return this.temporaryFolders.some((folder) => path.startsWith(`${folder}/`));
  }

  isCache(path: string): boolean {
    const isToolsOwn = (each: string) =>
      this.temporaryFolders.includes(folderOf(each) ?? '') &&
      EXEMPT.toolCaches.temporary.test(basename(each));
    return isWithin(path, this.caches) || [path, ...foldersAbove(path)].some(isToolsOwn);
  }
}

import { createHash, randomUUID } from 'node:crypto';
import { createReadStream, existsSync } from 'node:fs';
import { copyFile, mkdir, rename, rm, stat, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { MIB } from '../input/limits.ts';
import { capture } from '../process/capture.ts';
import { CACHE_LIMITS } from './folders.ts';

/** Of the archives that last for one run. Commits seldom go back to an earlier state of their lock file. */
const MOST_IN_SCRATCH = 4;

async function digestOf(file: string): Promise<string> {
  const hash = createHash('sha256');
  await pipeline(createReadStream(file, { highWaterMark: MIB }), hash);
  return hash.digest('hex');
}

/** Tar files, each named by its digest. A Store in the same folder prunes them with its own entries. */
export class Archives {
  /** Where to write the next one. */
  readonly draft: string;
  /** The paths of those that this run has made or checked. */
  private readonly sound = new Map<string, string>();

  private readonly inScratch: string[] = [];

  constructor(
    private readonly dir: string,
    private readonly scratch: string,
  ) {
    this.draft = join(scratch, 'draft.tar');
  }

  async draftHolds(text: string): Promise<boolean> {
    return (await capture('grep', ['-qF', '-e', text, this.draft])).exitCode !== 1;
  }

  discardDraft(): Promise<void> {
    return rm(this.draft, { force: true });
  }

  /** Takes the draft, and gives its name. Unless it `mayLast` and the cache has room, it goes when the run ends. */
  async add(mayLast: boolean): Promise<string> {
    const name = await digestOf(this.draft);
    const fits = (await stat(this.draft)).size < CACHE_LIMITS.configured / 2;
    const stored = mayLast && fits ? await this.moveToCache(name).catch(() => undefined) : undefined;
    const file = stored ?? join(this.scratch, `${name}.tar`);
    if (!stored) {
      await rename(this.draft, file);
      this.inScratch.unshift(file);
      for (const old of this.inScratch.splice(MOST_IN_SCRATCH)) await rm(old, { force: true });
    }
    this.sound.set(name, file);
    return name;
  }

  private async moveToCache(name: string): Promise<string> {
    const file = join(this.dir, `${name}.tar`);
    await mkdir(this.dir, { recursive: true });
    await rename(this.draft, file).catch(async () => {
      // The cache is on another file system, and another run must not meet half a file.
      const partial = `${file}.${randomUUID()}`;
      await copyFile(this.draft, partial)
        .then(() => rename(partial, file))
        .finally(() => rm(partial, { force: true }));
      await this.discardDraft();
    });
    return file;
  }

  /** Its path, unless it is missing or damaged. */
  async find(name: string): Promise<string | undefined> {
    const file = this.sound.get(name) ?? join(this.dir, `${name}.tar`);
    if (!existsSync(file)) return undefined;
    if (!this.sound.has(name) && (await digestOf(file).catch(() => '')) !== name) return undefined;
    this.sound.set(name, file);
    await utimes(file, new Date(), new Date()).catch(() => undefined);
    return file;
  }
}

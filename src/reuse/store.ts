import { mkdir, readdir, readFile, rm, stat, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import writeFileAtomic from 'write-file-atomic';
import type { z } from 'zod';
import { messageOf } from '../input/errors.ts';

export interface StoreOptions<T> {
  dir: string;
  schema: z.ZodType<T>;
  maxBytes: number;
  compressed?: boolean;
  warn: (warning: string) => void;
}

/** An entry that a power cut damages is made again, so no write waits for the disk. */
const replaceFile = (path: string, content: string | Buffer): Promise<void> =>
  writeFileAtomic(path, content, { fsync: false });

/** One file for each entry, so that runs can share the folder and a stopped run loses nothing. */
export class Store<T extends { version: number; key: string }> {
  constructor(private readonly options: StoreOptions<T>) {}

  private path(key: string): string {
    return join(this.options.dir, `${key}.json${this.options.compressed ? '.gz' : ''}`);
  }

  /** Whatever is missing, damaged or of a later format is simply made again. */
  async read(key: string): Promise<T | undefined> {
    const { schema, compressed, maxBytes } = this.options;
    try {
      const bytes = await readFile(this.path(key));
      const json = compressed ? await promisify(gunzip)(bytes, { maxOutputLength: maxBytes }) : bytes;
      const entry = schema.parse(JSON.parse(json.toString()));
      await utimes(this.path(key), new Date(), new Date()).catch(() => undefined);
      return entry.key === key ? entry : undefined;
    } catch {
      return undefined;
    }
  }

  async write(entry: T): Promise<void> {
    const { dir, schema, compressed, warn } = this.options;
    const json = JSON.stringify(schema.parse(entry));
    try {
      await mkdir(dir, { recursive: true });
      const content = compressed ? await promisify(gzip)(json, { level: 1 }) : json;
      await replaceFile(this.path(entry.key), content);
    } catch (error) {
      warn(`Results are not being cached (${messageOf(error).split(',')[0] ?? ''}). Check cache-dir.`);
    }
  }

  async remove(key: string): Promise<void> {
    await rm(this.path(key), { force: true }).catch(() => undefined);
  }

  /** Removes the entries that were used least recently, down to the limit. */
  async prune(maxBytes = this.options.maxBytes): Promise<void> {
    const { dir } = this.options;
    const names = (await readdir(dir).catch(() => [])).filter((name) => /^[0-9a-f]{64}\./.test(name));
    const entries = [];
    for (const name of names) {
      // Another run may be pruning too.
      const found = await stat(join(dir, name)).catch(() => undefined);
      if (found) entries.push({ name, used: found.mtimeMs, bytes: Math.max(found.size, 4096) });
    }
    let total = 0;
    for (const { name, bytes } of entries.sort((a, b) => b.used - a.used)) {
      total += bytes;
      if (total > maxBytes) await rm(join(dir, name), { force: true }).catch(() => undefined);
    }
  }
}

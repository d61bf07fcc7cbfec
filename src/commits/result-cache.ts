import { createHash, randomUUID } from 'node:crypto';
import { mkdir, readdir, readFile, rename, rm, stat, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import type { CommitInfo } from '../git/range.ts';
import { messageOf } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { timedOut } from '../report/failures.ts';
import { reportSchema, type CommitResult } from '../report/schema.ts';

const resultSchema = reportSchema.shape.commits.element.omit({
  commit: true,
  subject: true,
  parents: true,
  cached: true,
});
const entrySchema = z.object({ version: z.literal(1), key: z.string(), result: resultSchema });

/** Which stored results to pass over. New ones are stored all the same. */
export type Retest = 'all' | 'failed';

// The machine's trouble, not the commit's: a signal, a missing tool, a full disk, no memory, no network.
const TROUBLED_ENDING = /killed by|status (126|127|137|143)\b/;
const TROUBLED_LOG =
  /No space left|quota exceeded|Cannot allocate memory|out of memory|\bKilled\b|Error 127|: (command )?not found|Could not resolve|ENOTFOUND|ECONNRESET|ETIMEDOUT/i;

function isRepeatable(result: CommitResult): boolean {
  if (result.status !== 'failed') return result.status === 'passed';
  return (
    !timedOut(result) && !TROUBLED_ENDING.test(result.reason ?? '') && !TROUBLED_LOG.test(result.log ?? '')
  );
}

export const digest = (facts: unknown): string =>
  createHash('sha256').update(JSON.stringify(facts)).digest('hex');

/** One file for each result, so that runs can share the folder and a stopped run loses nothing. */
export class ResultCache {
  constructor(
    private readonly dir: string,
    private readonly keyOf: (info: CommitInfo) => Promise<string>,
    private readonly options: { retest?: Retest; warn: (warning: string) => void },
  ) {}

  /** The stored result, or else that of `examine`. */
  async through(info: CommitInfo, examine: () => Promise<CommitResult>): Promise<CommitResult> {
    const key = await this.keyOf(info);
    const stored = await this.read(key);
    const { retest } = this.options;
    if (stored && retest !== 'all' && retest !== stored.status) {
      return { commit: info.commit, subject: info.subject, parents: info.parents, ...stored, cached: true };
    }
    const result = await examine();
    try {
      await (isRepeatable(result) ? this.write(key, result) : rm(this.path(key), { force: true }));
    } catch (error) {
      this.options.warn(
        `Results are not being cached (${messageOf(error).split(',')[0] ?? ''}). Check cache-dir.`,
      );
    }
    return result;
  }

  /** Removes the entries that were used least recently, down to the limit. */
  async prune(maxBytes: number = LIMITS.resultCacheBytes): Promise<void> {
    const names = (await readdir(this.dir).catch(() => [])).filter((name) => /^[0-9a-f]{64}\./.test(name));
    const entries = [];
    for (const name of names) {
      // Another run may be pruning too.
      const found = await stat(join(this.dir, name)).catch(() => undefined);
      if (found) entries.push({ name, used: found.mtimeMs, bytes: Math.max(found.size, 4096) });
    }
    let total = 0;
    for (const { name, bytes } of entries.sort((a, b) => b.used - a.used)) {
      total += bytes;
      if (total > maxBytes) await rm(join(this.dir, name), { force: true }).catch(() => undefined);
    }
  }

  private path(key: string): string {
    return join(this.dir, `${key}.json`);
  }

  /** Whatever is missing, damaged or of a later format is simply tested again. */
  private async read(key: string): Promise<z.infer<typeof resultSchema> | undefined> {
    try {
      const entry = entrySchema.parse(JSON.parse(await readFile(this.path(key), 'utf8')));
      await utimes(this.path(key), new Date(), new Date()).catch(() => undefined);
      return entry.key === key ? entry.result : undefined;
    } catch {
      return undefined;
    }
  }

  private async write(key: string, result: CommitResult): Promise<void> {
    const entry = entrySchema.parse({ version: 1, key, result });
    const draft = `${this.path(key)}.${randomUUID()}`;
    await mkdir(this.dir, { recursive: true });
    try {
      await writeFile(draft, JSON.stringify(entry));
      await rename(draft, this.path(key));
    } finally {
      await rm(draft, { force: true });
    }
  }
}

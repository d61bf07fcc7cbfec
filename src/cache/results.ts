import { join } from 'node:path';
import { z } from 'zod';
import { USUAL_WIDTH } from '../git/ids.ts';
import type { CommitInfo } from '../git/range.ts';
import { reportSchema, type CommitResult } from '../report/schema.ts';
import type { Retest } from '../settings/settings.ts';
import { CACHE_LIMITS } from './folders.ts';
import { digest, Store } from './store.ts';
import { metTrouble } from '../diagnose/trouble.ts';

const resultSchema = reportSchema.shape.commits.element.omit({
  commit: true,
  subject: true,
  parents: true,
  cached: true,
});
type Stored = z.infer<typeof resultSchema>;
const entrySchema = z.object({ version: z.literal(1), key: z.string(), result: resultSchema });

/** What is asked about a commit, and so which results can answer it. */
export interface Question {
  /** A result from an incremental build will do. */
  incremental?: boolean;
  /** A failure that left tests unrun will not. */
  allFailures?: boolean;
  /** Only these test files matter. With none, only the build does. */
  only?: string[];
}

export function isAnswer(result: Stored, { incremental, allFailures, only }: Question): boolean {
  if (result.incremental && !incremental) return false;
  if (!result.restNotRun) return true;
  if (only)
    return only.every((test) => result.failedTests.includes(test) || result.clearedTests?.includes(test));
  return !allFailures && result.status === 'failed';
}

function isRepeatable(result: CommitResult): boolean {
  if (result.absentSubmodules) return false;
  if (result.status === 'failed') return !metTrouble(result);
  return result.status === 'passed' && !result.repeats;
}

export class ResultCache {
  private readonly store: Store<z.infer<typeof entrySchema>>;

  constructor(
    dir: string,
    private readonly keyOf: (info: CommitInfo) => Promise<string>,
    private readonly options: { retest?: Retest; logDir?: string; warn: (warning: string) => void },
  ) {
    this.store = new Store({
      dir,
      schema: entrySchema,
      maxBytes: CACHE_LIMITS.results,
      warn: options.warn,
    });
  }

  /** A lesser result has a key of its own, where no one who wants the whole truth looks. */
  private async key(info: CommitInfo, { incremental, only }: Question): Promise<string> {
    const key = await this.keyOf(info);
    return incremental || only ? digest([key, incremental ?? false, only]) : key;
  }

  async find(info: CommitInfo, question: Question = {}): Promise<CommitResult | undefined> {
    const { retest } = this.options;
    if (retest === 'all') return undefined;
    for (const key of new Set([await this.key(info, {}), await this.key(info, question)])) {
      const stored = (await this.store.read(key))?.result;
      if (!stored || stored.status === retest || !isAnswer(stored, question)) continue;
      const { commit, subject, parents } = info;
      return {
        commit,
        subject,
        parents,
        ...stored,
        cached: true,
        logFile: await this.restoreLog(key, stored, commit),
      };
    }
    return undefined;
  }

  /** Puts a failure's full log among those of this run. */
  private async restoreLog(
    key: string,
    { logFile }: { logFile?: string },
    commit: string,
  ): Promise<string | undefined> {
    const { logDir } = this.options;
    const name = `${commit.slice(0, USUAL_WIDTH)}-cached.log`;
    return logFile && logDir && (await this.store.readAttachment(key, join(logDir, name))) ? name : undefined;
  }

  async forget(info: CommitInfo, question: Question = {}): Promise<void> {
    for (const asked of [{}, question]) await this.store.remove(await this.key(info, asked));
  }

  async keep(result: CommitResult, question: Question = {}): Promise<void> {
    const key = await this.key(result, { incremental: result.incremental, only: question.only });
    // What was passed over must not answer the next run.
    if (this.options.retest) await this.forget(result, question);
    if (!isRepeatable(result)) return this.store.remove(key);
    const { logDir } = this.options;
    if (result.logFile && logDir) await this.store.attach(key, join(logDir, result.logFile));
    await this.store.write({ version: 1, key, result });
  }

  prune(maxBytes?: number): Promise<void> {
    return this.store.prune(maxBytes);
  }
}

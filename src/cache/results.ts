import { z } from 'zod';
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
const entrySchema = z.object({ version: z.literal(1), key: z.string(), result: resultSchema });

/** What is asked about a commit, and so which results can answer it. */
export interface Question {
  /** A result from an incremental build will do. */
  incremental?: boolean;
  /** A failure that left tests unrun will not. */
  allFailures?: boolean;
  /** Only these test files matter. */
  only?: string[];
}

function isRepeatable(result: CommitResult): boolean {
  if (result.status === 'failed') return !result.absentSubmodules && !metTrouble(result);
  return result.status === 'passed' && !result.repeats;
}

export class ResultCache {
  private readonly store: Store<z.infer<typeof entrySchema>>;

  constructor(
    dir: string,
    private readonly keyOf: (info: CommitInfo) => Promise<string>,
    private readonly options: { retest?: Retest; warn: (warning: string) => void },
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
      if (!stored || stored.status === retest || (question.allFailures && stored.restNotRun)) continue;
      return { commit: info.commit, subject: info.subject, parents: info.parents, ...stored, cached: true };
    }
    return undefined;
  }

  async keep(result: CommitResult, question: Question = {}): Promise<void> {
    const key = await this.key(result, { incremental: result.incremental, only: question.only });
    // What was passed over must not answer the next run.
    if (this.options.retest)
      for (const old of [{}, question]) await this.store.remove(await this.key(result, old));
    await (isRepeatable(result) ? this.store.write({ version: 1, key, result }) : this.store.remove(key));
  }

  prune(maxBytes?: number): Promise<void> {
    return this.store.prune(maxBytes);
  }
}

import { join } from 'node:path';
import { z } from 'zod';
import { USUAL_WIDTH } from '../git/ids.ts';
import type { CommitInfo } from '../git/range.ts';
import { reportSchema, type CommitResult } from '../report/schema.ts';
import type { Retest } from '../settings/settings.ts';
import { CACHE_LIMITS } from './folders.ts';
import { digest } from '../input/digest.ts';
import type { ResultKeys } from './result-keys.ts';
import type { Vouched, Witnesses } from './witnesses.ts';
import { Store } from './store.ts';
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
  /** A result with passes that were reused from other commits will not. */
  whole?: boolean;
  /** A failure of these files alone is no reason to leave tests unrun. */
  mayFail?: (test: string) => boolean;
  /** Only these test files matter. With none, only the build does. */
  only?: string[];
}

export function isAnswer(
  result: Stored,
  { incremental, allFailures, whole, only, mayFail }: Question,
): boolean {
  if (result.incremental && !incremental) return false;
  if (whole && result.status === 'passed' && result.testFiles?.reused) return false;
  if (!result.restNotRun) return true;
  if (only)
    return only.every((test) => result.failedTests.includes(test) || result.clearedTests?.includes(test));
  return !allFailures && result.status === 'failed' && !(mayFail && result.failedTests.every(mayFail));
}

function isRepeatable(result: CommitResult): boolean {
  if (result.absentSubmodules) return false;
  if (result.status === 'failed') return !metTrouble(result);
  return result.status === 'passed' && !result.repeats;
}

/** A lesser result has a key of its own, where no one who wants the whole truth looks. */
const narrowed = (key: string, { incremental, only }: Question): string =>
  incremental || only ? digest([key, incremental ?? false, only]) : key;

export class ResultCache {
  private readonly store: Store<z.infer<typeof entrySchema>>;

  constructor(
    dir: string,
    private readonly keys: ResultKeys,
    private readonly witnesses: Witnesses,
    private readonly options: { retest?: Retest; logDir?: string; warn: (warning: string) => void },
  ) {
    this.store = new Store({
      dir,
      schema: entrySchema,
      maxBytes: CACHE_LIMITS.results,
      warn: options.warn,
    });
  }

  /** Where results for the commit may be, of those that hold on this machine. */
  private async places({ commit }: CommitInfo, question: Question): Promise<Vouched[]> {
    const places = [];
    for (const key of await Promise.all([this.keys.ofTree(commit), this.keys.ofCommit(commit)])) {
      for (const each of new Set([key, narrowed(key, question)]))
        places.push(...(await this.witnesses.find(each, 'test', commit)));
    }
    return places;
  }

  async find(info: CommitInfo, question: Question = {}): Promise<CommitResult | undefined> {
    const { retest } = this.options;
    if (retest === 'all') return undefined;
    for (const { key } of await this.places(info, question)) {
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
    for (const { key } of await this.places(info, question)) await this.store.remove(key);
  }

  async keep(result: CommitResult, question: Question = {}): Promise<void> {
    // What was passed over must not answer the next run.
    if (this.options.retest || (!isRepeatable(result) && !question.only)) await this.forget(result, question);
    if (!isRepeatable(result)) return;
    const asked = { incremental: result.incremental, only: question.only };
    const key = await this.witnesses.vouch(narrowed(await this.keys.ofResult(result.commit), asked), 'test');
    const { logDir } = this.options;
    if (result.logFile && logDir) await this.store.attach(key, join(logDir, result.logFile));
    await this.store.write({ version: 1, key, result });
  }

  prune(maxBytes?: number): Promise<void> {
    return this.store.prune(maxBytes);
  }
}

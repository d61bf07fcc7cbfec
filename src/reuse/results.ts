import { join } from 'node:path';
import { z } from 'zod';
import { USUAL_WIDTH } from '../git/ids.ts';
import type { CommitInfo } from '../git/range.ts';
import type { Gap, Miss } from '../report/misses.ts';
import { reportSchema, type CommitResult } from '../report/schema.ts';
import type { Retest } from '../settings/settings.ts';
import { EXEMPT } from './exemptions.ts';
import { CACHE_LIMITS } from './folders.ts';
import { digest } from '../input/digest.ts';
import type { ResultKeys } from './result-keys.ts';
import type { CacheContext } from './context.ts';
import { Store } from './store.ts';
import { metTrouble } from '../diagnose/trouble.ts';
import { secrets } from '../input/secrets.ts';

const resultSchema = reportSchema.shape.commits.element.omit({
  commit: true,
  subject: true,
  parents: true,
  cached: true,
});
type Stored = z.infer<typeof resultSchema>;
export const entrySchema = z.object({ version: z.literal(1), key: z.string(), result: resultSchema });

/** What is asked about a commit, and so which results can answer it. */
export interface Question {
  /** A result from an incremental build will do. */
  incremental?: boolean;
  /** Rejects a failure that left some tests unrun. */
  allFailures?: boolean;
  /** Rejects a result that reused passes of other commits. */
  reusesNoPass?: boolean;
  /** A failure of these files alone is no reason to leave tests unrun. */
  mayFail?: (test: string) => boolean;
  /** Only these test files matter. With none, only the build does. */
  only?: string[];
}

export function isAnswer(
  result: Stored,
  { incremental, allFailures, reusesNoPass, only, mayFail }: Question,
): boolean {
  if (result.incremental && !incremental) return false;
  if (reusesNoPass && result.testFiles?.reused) return false;
  if (!result.restNotRun) return true;
  if (only)
    return only.every((test) => result.failedTests.includes(test) || result.clearedTests?.includes(test));
  return !allFailures && result.status === 'failed' && !(mayFail && result.failedTests.every(mayFail));
}

/** `gaps` are those of the commit's stages. */
function isRepeatable(result: CommitResult, gaps: Set<Gap['kind']>): boolean {
  if (result.absentSubmodules ?? result.sharedFiles) return false;
  // A wrong secret may be the cause of a failure, and correcting the secret changes no key.
  if (result.status === 'failed')
    return (
      !secrets.areHeld && !metTrouble(result) && !EXEMPT.gapsOfPassingResults.some((kind) => gaps.has(kind))
    );
  return result.status === 'passed' && !result.repeats && !result.flakyTests;
}

/** Partial and incremental results get separate keys, so full runs never use them. */
const narrowed = (key: string, { incremental, only }: Question): string =>
  incremental || only ? digest([key, incremental ?? false, only]) : key;

export class ResultCache {
  private readonly store: Store<z.infer<typeof entrySchema>>;

  constructor(
    dir: string,
    private readonly keys: ResultKeys,
    private readonly reuse: CacheContext,
    private readonly options: { retest?: Retest; logDir?: string },
  ) {
    this.store = new Store({
      dir,
      schema: entrySchema,
      maxBytes: CACHE_LIMITS.results,
      warn: reuse.warn,
    });
  }

  private async lookUp({ commit }: CommitInfo, question: Question) {
    const keys = await Promise.all([this.keys.ofTree(commit), this.keys.ofCommit(commit)]);
    return this.reuse.manifests.find(
      keys.flatMap((key) => [key, narrowed(key, question)]),
      'test',
      commit,
    );
  }

  /** A stored result that answers the question, or else why there is none, if anything was found. */
  private async answer(info: CommitInfo, question: Question) {
    const { retest } = this.options;
    const found = retest === 'all' ? undefined : await this.lookUp(info, question);
    let miss: Miss | undefined = found ? found.miss : { kind: 'retest' };
    for (const { key } of found?.matches ?? []) {
      const stored = (await this.store.read(key))?.result;
      if (!stored) continue;
      if (stored.status !== retest && isAnswer(stored, question)) return { key, stored };
      miss = { kind: stored.status === retest ? 'retest' : 'partial' };
    }
    return { miss };
  }

  async has(info: CommitInfo, question: Question): Promise<boolean> {
    return (await this.answer(info, question)).stored !== undefined;
  }

  async find(info: CommitInfo, question: Question = {}): Promise<CommitResult | undefined> {
    const [{ commit, subject, parents }, { keys, reuse }] = [info, this];
    const { key, stored, miss } = await this.answer(info, question);
    if (stored)
      return {
        commit,
        subject,
        parents,
        ...stored,
        cached: true,
        logFile: await this.restoreLog(key, stored, commit),
      };
    const why =
      miss ?? (await reuse.manifests.whyNoEntry(await keys.treeOf(commit), await keys.partsOf(commit)));
    reuse.noteMiss('result', commit, why);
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
    for (const { key } of (await this.lookUp(info, question)).matches) await this.store.remove(key);
  }

  async keep(result: CommitResult, question: Question = {}): Promise<void> {
    const mayStore = isRepeatable(result, this.reuse.recorder.commit.gaps);
    // An older result that this one was to replace must not answer the next run.
    if (this.options.retest || (!mayStore && !question.only)) await this.forget(result, question);
    if (!mayStore) return;
    const asked = { incremental: result.incremental, only: question.only };
    const [{ keys }, { manifests }, { commit }] = [this, this.reuse, result];
    const key = await manifests.record(narrowed(await keys.ofResult(commit), asked), 'test');
    await manifests.recordKey(await keys.treeOf(commit), await keys.partsOf(commit));
    const { logDir } = this.options;
    if (result.logFile && logDir) await this.store.attach(key, join(logDir, result.logFile));
    await this.store.write({ version: 1, key, result });
  }

  prune(maxBytes?: number): Promise<void> {
    return this.store.prune(maxBytes);
  }
}

import { z } from 'zod';
import type { CommitInfo } from '../git/range.ts';
import { reportSchema, warningSchema, type CommitResult, type Warning } from '../report/schema.ts';
import { digest } from '../input/digest.ts';
import { untolerated } from './check.ts';
import type { CacheContext } from './context.ts';
import { CACHE_LIMITS } from './folders.ts';
import type { ResultKeys } from './result-keys.ts';
import { Store } from './store.ts';

const resultSchema = reportSchema.shape.commits.element.omit({
  commit: true,
  subject: true,
  parents: true,
  cached: true,
});
export const entrySchema = z.object({
  version: z.literal(1),
  key: z.string(),
  result: resultSchema,
  /** Of its build. */
  warnings: z.array(warningSchema).optional(),
});

/** For the entry of a commit that is only known to build. No result is looked for there. */
const ofBuild = (key: string): string => digest(['build', key]);

const isPlainPass = (result: CommitResult): boolean =>
  result.status === 'passed' &&
  !(
    result.restNotRun ??
    result.repeats ??
    result.flakyTests ??
    result.absentSubmodules ??
    result.lfsPointers ??
    result.sharedFiles
  );

/** The commits that have passed. A failure is never stored: it may be the clock's or the machine's, which we cannot see. */
export class ResultCache {
  private readonly store: Store<z.infer<typeof entrySchema>>;
  private readonly written = new Set<string>();

  constructor(
    dir: string,
    private readonly keys: ResultKeys,
    private readonly reuse: CacheContext,
    /** Under --retest, passes are stored and not used. */
    private readonly retests: boolean,
  ) {
    this.store = new Store({ dir, schema: entrySchema, maxBytes: CACHE_LIMITS.results, warn: reuse.warn });
  }

  private async lookUp({ commit }: CommitInfo) {
    const keys = await Promise.all([this.keys.ofTree(commit), this.keys.ofCommit(commit)]);
    return this.reuse.manifests.find('result', keys, commit);
  }

  async find(info: CommitInfo): Promise<CommitResult | undefined> {
    const { commit, subject, parents } = info;
    const { keys, reuse } = this;
    const found = this.retests ? undefined : await this.lookUp(info);
    for (const { key } of found?.matches ?? []) {
      const stored = (await this.store.read(key))?.result;
      if (stored) return { commit, subject, parents, ...stored, cached: true };
    }
    const miss = found ? found.miss : ({ kind: 'retest' } as const);
    const why =
      miss ?? (await reuse.manifests.whyNoEntry(await keys.treeOf(commit), await keys.partsOf(commit)));
    reuse.noteMiss('result', commit, why);
    return undefined;
  }

  /** The warnings of a build that an earlier run has made. */
  async findWarnings({ commit }: CommitInfo): Promise<Warning[] | undefined> {
    if (this.retests) return undefined;
    const keys = await Promise.all([this.keys.ofTree(commit), this.keys.ofCommit(commit)]);
    for (const { key } of (await this.reuse.manifests.find('result', [...keys, ...keys.map(ofBuild)], commit))
      .matches) {
      const warnings = (await this.store.read(key))?.warnings;
      if (warnings) return warnings;
    }
    return undefined;
  }

  /** Drops the passes that hold for the commit. True if there was one. */
  async forget(info: CommitInfo, { sparesThisRun = false } = {}): Promise<boolean> {
    let hadPass = false;
    for (const { key } of (await this.lookUp(info)).matches) {
      if (sparesThisRun && this.written.has(key)) continue;
      hadPass ||= (await this.store.read(key)) !== undefined;
      await this.store.remove(key);
    }
    return hadPass;
  }

  async keep(result: CommitResult, warnings?: Warning[]): Promise<void> {
    const { keys } = this;
    const { manifests, recorder, noteMiss } = this.reuse;
    const { commit } = result;
    const gap = untolerated('result', recorder.commit.gaps);
    if (gap && isPlainPass(result)) noteMiss('next result', commit, { kind: 'gap', gap });
    if (gap || !isPlainPass(result)) {
      // An older pass must not answer in place of a run that had doubts.
      if (!result.restNotRun) await this.forget(result);
      if (gap || !warnings || result.status !== 'passed' || result.sharedFiles) return;
      const key = await manifests.record(ofBuild(await keys.ofResult(commit)), 'test');
      await this.store.write({ version: 1, key, result, warnings });
      return;
    }
    const key = await manifests.record(await keys.ofResult(commit), 'test');
    await manifests.recordKey(await keys.treeOf(commit), await keys.partsOf(commit));
    await this.store.write({ version: 1, key, result, warnings });
    this.written.add(key);
  }

  prune(maxBytes?: number): Promise<void> {
    return this.store.prune(maxBytes);
  }
}

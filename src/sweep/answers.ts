import { isAnswer, type Question, type ResultCache } from '../reuse/results.ts';
import type { ResultKeys } from '../reuse/result-keys.ts';
import { withContext } from '../build/builder.ts';
import type { TreePool } from '../build/tree-pool.ts';
import type { CommitInfo } from '../git/range.ts';
import type { CommitResult } from '../report/schema.ts';
import { examine, type Examiner, type Hints } from './examine.ts';
import { placeFindings, withNewTests } from './places.ts';
import { firstOfEachShare, type SideBySide } from './side-by-side.ts';

export interface AnswerParts {
  examiner: Examiner;
  keys: ResultKeys;
  cache?: ResultCache;
  /** For the commits before head. */
  mayFail?: (test: string) => boolean;
  /** Takes the builds that benchmarks will want. */
  pool?: TreePool;
  sideBySide?: SideBySide;
}

/** Gives the result of any commit, from the cache or from this run where it can. */
export class Answers {
  /** How many commits have had to be built. */
  builds = 0;
  private readonly seen = new Map<string, CommitResult[]>();
  private readonly isCached = new Map<string, boolean>();

  constructor(private readonly parts: AnswerParts) {}

  private async find(info: CommitInfo, question: Question): Promise<CommitResult | undefined> {
    const { examiner, cache } = this.parts;
    if (!cache) examiner.tester.reuse.noteMiss('result', info.commit, { kind: 'switched-off' });
    return cache?.find(info, question);
  }

  async resultOf(info: CommitInfo, question: Question, hints: Hints): Promise<CommitResult> {
    const { examiner, cache, pool, sideBySide } = this.parts;
    let result = await this.find(info, question);
    if (!result) {
      this.builds++;
      const builder = hints.isProbe
        ? withContext(examiner.builder, { logLabel: 'compared' })
        : examiner.builder;
      const onBuilt = pool && (() => pool.offer(info.commit));
      const work = () => examine({ ...examiner, builder }, info, { ...question, ...hints, onBuilt });
      result = await (sideBySide && !hints.isProbe ? sideBySide.learnFrom(work) : work());
      await cache?.keep(result, question);
    }
    return this.noted(result);
  }

  /** Examines the first of these commits together with some of the others, where that pays. Gives what passes. */
  async passesAmong(
    waiting: CommitInfo[],
    questionOf: (info: CommitInfo) => Question,
  ): Promise<CommitResult[]> {
    const [{ cache, sideBySide }, { isCached }] = [this.parts, this];
    if (!sideBySide || sideBySide.count < 2) return [];
    for (const info of waiting)
      if (!isCached.has(info.commit))
        isCached.set(info.commit, Boolean(await cache?.has(info, questionOf(info))));
    const chosen = firstOfEachShare(
      waiting.filter(({ commit }) => !isCached.get(commit)),
      sideBySide.count,
    );
    if (chosen.length < 2 || chosen[0] !== waiting[0]) return [];
    // One of them may have the tree of a commit that has been tested since.
    for (const info of chosen) isCached.set(info.commit, Boolean(await this.find(info, questionOf(info))));
    const missing = chosen.filter(({ commit }) => !isCached.get(commit));
    this.builds += missing.length;
    const results: CommitResult[] = [];
    for (const result of await sideBySide.examine(missing, questionOf)) {
      await cache?.keep(result, questionOf(result));
      results.push(await this.noted(result));
    }
    return results;
  }

  private async noted(result: CommitResult): Promise<CommitResult> {
    const { keys } = this.parts;
    // A cached result is noted for its own commit alone, since the cache finds it for the others.
    const key = await (result.cached ? keys.ofCommit(result.commit) : keys.ofResult(result.commit));
    this.seen.set(key, [result, ...(this.seen.get(key) ?? [])]);
    return this.placed(result);
  }

  /** Tells the files that this commit is allowed to fail, if there are any. */
  allowanceOf(commit: string): AnswerParts['mayFail'] {
    return commit === this.parts.examiner.range.head ? undefined : this.parts.mayFail;
  }

  private async placed(result: CommitResult): Promise<CommitResult> {
    const { examiner } = this.parts;
    const allowed = result.failedTests.filter((test) => this.allowanceOf(result.commit)?.(test));
    const allowedTests = allowed.length > 0 ? allowed : undefined;
    const findings = await placeFindings(examiner, result.commit, result.findings);
    return withNewTests(examiner.builder.context.workspace.source, { ...result, findings, allowedTests });
  }

  /** An answer that this run has already, perhaps from another commit with the same tree. */
  async recall(info: CommitInfo, question: Question): Promise<CommitResult | undefined> {
    const { keys } = this.parts;
    const both = await Promise.all([keys.ofCommit(info.commit), keys.ofTree(info.commit)]);
    const results = both.flatMap((key) => this.seen.get(key) ?? []);
    const known = results.find((result) => isAnswer(result, question));
    const { commit, subject, parents } = info;
    return (
      known &&
      this.placed({ ...known, commit, subject, parents, cached: known.cached || known.commit !== commit })
    );
  }

  /** Examines a commit outside its turn: one to compare with, or one that we have made. */
  async probe(info: CommitInfo, question: Question, suspects: string[] = []): Promise<CommitResult> {
    return (await this.recall(info, question)) ?? this.resultOf(info, question, { suspects, isProbe: true });
  }
}

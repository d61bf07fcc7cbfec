import { isAnswer, type Question, type ResultCache } from '../reuse/results.ts';
import type { ResultKeys } from '../reuse/result-keys.ts';
import { withContext } from '../build/builder.ts';
import type { TreePool } from '../build/tree-pool.ts';
import type { CommitInfo } from '../git/range.ts';
import type { CommitResult } from '../report/schema.ts';
import { examine, type Examiner, type Hints } from './examine.ts';
import { placeFindings, withNewTests } from './places.ts';

export interface AnswerParts {
  examiner: Examiner;
  keys: ResultKeys;
  cache?: ResultCache;
  /** For the commits before head. */
  mayFail?: (test: string) => boolean;
  /** Takes the builds that benchmarks will want. */
  pool?: TreePool;
}

/** Gives the result of any commit, from the cache or from this run where it can. */
export class Answers {
  /** How many commits have had to be built. */
  builds = 0;
  private readonly seen = new Map<string, CommitResult[]>();

  constructor(private readonly parts: AnswerParts) {}

  async resultOf(info: CommitInfo, question: Question, hints: Hints): Promise<CommitResult> {
    const { examiner, cache, keys, pool } = this.parts;
    if (!cache) examiner.tester.reuse.noteMiss('result', info.commit, { kind: 'switched-off' });
    let result = await cache?.find(info, question);
    if (!result) {
      this.builds++;
      const builder = hints.isProbe
        ? withContext(examiner.builder, { logLabel: 'compared' })
        : examiner.builder;
      const onBuilt = pool && (() => pool.offer(info.commit));
      result = await examine({ ...examiner, builder }, info, { ...question, ...hints, onBuilt });
      await cache?.keep(result, question);
    }
    // A cached result is noted for its own commit alone, since the cache finds it for the others.
    const key = await (result.cached ? keys.ofCommit(info.commit) : keys.ofResult(info.commit));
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

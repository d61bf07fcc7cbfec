import { isAnswer, type Question, type ResultCache } from '../cache/results.ts';
import type { ResultKeys } from '../cache/result-keys.ts';
import type { Hints } from '../commits/examine.ts';
import type { Examiner } from '../commits/prepare.ts';
import { placeFindings, withNewTests } from '../commits/places.ts';
import type { CommitInfo } from '../git/range.ts';
import type { CommitResult } from '../report/schema.ts';
import type { Lanes } from './lanes.ts';
import type { Shelf } from './shelf.ts';

export interface AnswerParts {
  examiner: Examiner;
  lanes: Lanes;
  keys: ResultKeys;
  cache?: ResultCache;
  /** For the commits before head. */
  mayFail?: (test: string) => boolean;
  /** Takes the builds that benchmarks will want. */
  shelf?: Shelf;
}

/** Gives the result of any commit, from the cache or from this run where it can. */
export class Answers {
  /** How many commits have had to be built. */
  builds = 0;
  /** Results that the user's command for test files settled. They wait for the whole stage to bear them out. */
  readonly unchecked: CommitResult[] = [];
  private readonly seen = new Map<string, CommitResult[]>();

  constructor(private readonly parts: AnswerParts) {}

  async resultOf(
    info: CommitInfo,
    question: Question,
    examine: (hints: Hints) => Promise<CommitResult>,
  ): Promise<CommitResult> {
    const { examiner, cache, keys } = this.parts;
    let result = await cache?.find(info, question);
    if (!result) {
      result = await this.examineUndisturbed(info, question, examine);
      const needsCheck = result.restNotRun && !question.only && !examiner.namedTests?.harness;
      if (needsCheck) this.unchecked.push(result);
      else await cache?.keep(result, question);
    }
    // The cache knows by itself which other commits a result of its own is good for.
    const key = await (result.cached ? keys.ofCommit(info.commit) : keys.ofResult(info.commit));
    this.seen.set(key, [result, ...(this.seen.get(key) ?? [])]);
    return this.placed(result);
  }

  private async examineUndisturbed(
    { commit }: CommitInfo,
    question: Question,
    examine: (hints: Hints) => Promise<CommitResult>,
  ): Promise<CommitResult> {
    const { examiner, shelf, lanes } = this.parts;
    const hints = { ...question, onBuilt: shelf?.keeper(commit) };
    const wasWatched = examiner.watch?.isOn;
    this.builds++;
    const result = await examine(hints);
    if (!wasWatched || !examiner.watch?.hasDisturbed) return result;
    await lanes.close();
    return examine({ ...hints, clean: true });
  }

  /** Tells the files that this commit is allowed to fail, if there are any. */
  allowanceOf(commit: string): AnswerParts['mayFail'] {
    return commit === this.parts.examiner.head ? undefined : this.parts.mayFail;
  }

  private async placed(result: CommitResult): Promise<CommitResult> {
    const { examiner } = this.parts;
    const allowed = result.failedTests.filter((test) => this.allowanceOf(result.commit)?.(test));
    const allowedTests = allowed.length > 0 ? allowed : undefined;
    const findings = await placeFindings(examiner, result.commit, result.findings);
    return withNewTests(examiner.workspace.source, { ...result, findings, allowedTests });
  }

  /** An answer that this run has already, perhaps from another commit with the same tree. */
  async recall(info: CommitInfo, question: Question): Promise<CommitResult | undefined> {
    const { keys } = this.parts;
    const both = await Promise.all([keys.ofCommit(info.commit), keys.ofTree(info.commit)]);
    const results = both.flatMap((key) => this.seen.get(key) ?? []);
    const known = results.find((result) => isAnswer(result, question) && !this.unchecked.includes(result));
    const { commit, subject, parents } = info;
    return (
      known &&
      this.placed({ ...known, commit, subject, parents, cached: known.cached || known.commit !== commit })
    );
  }

  /** Examines a commit outside its turn: one to compare with, or one that we have made. */
  async probe(info: CommitInfo, question: Question, suspects: string[] = []): Promise<CommitResult> {
    const examine = (hints: Hints) => this.parts.lanes.examineAside(info, { ...hints, suspects });
    return (await this.recall(info, question)) ?? this.resultOf(info, question, examine);
  }
}

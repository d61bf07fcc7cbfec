import { stageNamed, withContext } from '../build/builder.ts';
import type { TreePool } from '../build/tree-pool.ts';
import type { CommitInfo } from '../git/range.ts';
import type { CommitResult, Finding, Warning } from '../report/schema.ts';
import type { ResultKeys } from '../reuse/result-keys.ts';
import type { ResultCache } from '../reuse/results.ts';
import { examine, type Examiner, type Hints } from './examine.ts';
import { placeFindings, withNewTests } from './places.ts';
import { isAnswer, type Question } from './question.ts';

/** What tests the commits that have one set of commands. */
export interface AnswerParts {
  examiner: Examiner;
  keys: ResultKeys;
  cache?: ResultCache;
  /** Takes the builds that benchmarks will want. */
  pool?: TreePool;
}

export interface AnswerSource {
  partsOf: (commit: string) => Promise<AnswerParts>;
  head: string;
  /** For the commits before head. */
  mayFail?: (test: string) => boolean;
}

/** Gives the result of any commit, from the cache or from this run where it can. */
export class Answers {
  /** How many commits have had to be built. */
  builds = 0;
  /** A commit has failed while a stored pass held, so something that we cannot see has changed. No stored pass is used again. */
  isCacheContradicted = false;
  private readonly seen = new Map<string, CommitResult[]>();
  /** By commit, for those that this run has built. */
  private readonly warnings = new Map<string, Warning[] | undefined>();

  constructor(private readonly source: AnswerSource) {}

  private async find(info: CommitInfo, question: Question): Promise<CommitResult | undefined> {
    const { examiner, cache } = await this.source.partsOf(info.commit);
    const { noteMiss } = examiner.tester.reuse;
    if (!cache) noteMiss('result', info.commit, { kind: 'switched-off' });
    else if (question.reusesNoPass) noteMiss('result', info.commit, { kind: 'head' });
    else if (this.isCacheContradicted) noteMiss('result', info.commit, { kind: 'contradicted' });
    else if (question.fresh) noteMiss('result', info.commit, { kind: 'earlier-run' });
    else return cache.find(info);
    return undefined;
  }

  async resultOf(info: CommitInfo, question: Question, hints: Hints): Promise<CommitResult> {
    const { examiner, cache, pool } = await this.source.partsOf(info.commit);
    let result = await this.find(info, question);
    if (!result) {
      this.builds++;
      const builder = hints.isProbe
        ? withContext(examiner.builder, { logLabel: 'compared' })
        : examiner.builder;
      const onBuilt = pool && (() => pool.offer(info.commit));
      const fresh = this.isCacheContradicted || question.fresh;
      result = await examine({ ...examiner, builder }, info, { ...question, ...hints, fresh, onBuilt });
      const isCertain = result.status === 'failed' && !result.sharedFiles;
      if (isCertain && (Boolean(await cache?.forget(info)) || result.stalePasses))
        this.isCacheContradicted = true;
      const warnings =
        (result.score ?? 0) >= 2 ? examiner.builder.context.workspace.warnings.get(info.commit) : undefined;
      this.warnings.set(info.commit, warnings);
      await cache?.keep(result, warnings);
    }
    return this.noted(result);
  }

  /** The compiler's warnings on a commit. Undefined if it does not build, or if only a build could tell and `mayBuild` is false. */
  async warningsOf(info: CommitInfo, mayBuild: boolean): Promise<Warning[] | undefined> {
    if (this.warnings.has(info.commit)) return this.warnings.get(info.commit);
    const { examiner, cache } = await this.source.partsOf(info.commit);
    if (!stageNamed(examiner.builder, 'build')?.command) return [];
    const stored = this.isCacheContradicted ? undefined : await cache?.findWarnings(info);
    if (stored) this.warnings.set(info.commit, stored);
    else if (mayBuild) await this.resultOf(info, { only: [], fresh: true }, { isProbe: true });
    return this.warnings.get(info.commit);
  }

  async placeWarnings(commit: string, warnings: Warning[]): Promise<Finding[]> {
    return placeFindings((await this.source.partsOf(commit)).examiner, commit, warnings, true);
  }

  /** Drops the stored passes of these commits, and all those of test files. */
  async dropStored(commits: CommitInfo[]): Promise<void> {
    const all = new Set([await this.source.partsOf(this.source.head)]);
    for (const info of commits) {
      const parts = await this.source.partsOf(info.commit);
      all.add(parts);
      await parts.cache?.forget(info, { sparesThisRun: true });
    }
    for (const { examiner } of all) await examiner.tester.passes.dropStored();
  }

  private async noted(result: CommitResult): Promise<CommitResult> {
    const { keys } = await this.source.partsOf(result.commit);
    // A cached result is noted for its own commit alone, since the cache finds it for the others.
    const key = await (result.cached ? keys.ofCommit(result.commit) : keys.ofResult(result.commit));
    this.seen.set(key, [result, ...(this.seen.get(key) ?? [])]);
    return this.placed(result);
  }

  /** Tells the files that this commit is allowed to fail, if there are any. */
  allowanceOf(commit: string): AnswerSource['mayFail'] {
    return commit === this.source.head ? undefined : this.source.mayFail;
  }

  private async placed(result: CommitResult): Promise<CommitResult> {
    const { examiner } = await this.source.partsOf(result.commit);
    const allowed = result.failedTests.filter((test) => this.allowanceOf(result.commit)?.(test));
    const allowedTests = allowed.length > 0 ? allowed : undefined;
    const findings = await placeFindings(examiner, result.commit, result.findings);
    return withNewTests(examiner.builder.context.workspace.source, { ...result, findings, allowedTests });
  }

  /** An answer that this run has already, perhaps from another commit with the same tree. */
  async recall(info: CommitInfo, question: Question): Promise<CommitResult | undefined> {
    const { keys } = await this.source.partsOf(info.commit);
    const { commit, subject, parents } = info;
    const both = await Promise.all([keys.ofCommit(commit), keys.ofTree(commit)]);
    const fresh = this.isCacheContradicted || question.fresh;
    const known = both
      .flatMap((key) => this.seen.get(key) ?? [])
      .find((result) => isAnswer(result, { ...question, fresh }));
    if (!known) return undefined;
    // The same tree was tested in this run, and a parent that is marked as cached would prove nothing.
    const cached = known.cached || (known.commit !== commit && !fresh);
    return this.placed({ ...known, commit, subject, parents, cached });
  }

  /** Examines a commit outside its turn: one to compare with, or one that we have made. */
  async probe(info: CommitInfo, question: Question, suspects: string[] = []): Promise<CommitResult> {
    return (await this.recall(info, question)) ?? this.resultOf(info, question, { suspects, isProbe: true });
  }
}

import type { Question } from './question.ts';
import type { NamedTests } from '../testing/named-tests.ts';
import type { Git } from '../git/git.ts';
import { describeCommit } from '../git/range.ts';
import { LIMITS } from '../input/limits.ts';
import { traceFailures, type TracedFailure } from '../report/failures.ts';
import { restsOnCache, wasSeenInThisRun } from '../report/freshness.ts';
import { allRows, knownResults } from '../report/rows.ts';
import type { CommitResult, Report } from '../report/schema.ts';
import { provesAbsent, withEvidence } from '../report/symptoms.ts';
import type { Answers } from './answers.ts';

/** Commits of the range that are examined again for one failure, and for all. */
const BUDGET = { each: 5, all: 16 };

export interface InquiryParts {
  git: Git;
  report: Report;
  answers: Answers;
  namedTests?: NamedTests;
}

/** Finds where each failure begins and ends. For that it may test the base, another shard's commits, or more files of our own. */
export class Inquiry {
  /** A commit outside the range fails its tests. Then no failure may settle a commit, or it would hide the others. */
  baseFailsTests = false;
  /** For each test or stage, the commits that were asked about it. */
  private readonly asked = new Map<string, Set<string>>();
  private spent = 0;

  constructor(private readonly parts: InquiryParts) {}

  /** The least that shows whether a commit has these failures. */
  questionFor(failures: TracedFailure[], nameOf = ({ test = '' }: TracedFailure) => test): Question {
    const { namedTests, report } = this.parts;
    const results = knownResults(report);
    const failsAlone = ({ test, commits }: TracedFailure) =>
      test && namedTests?.isTest(test) && !results.get(commits[0] ?? '')?.orderDependent?.includes(test);
    const ofTests = failures.filter(({ stage }) => stage === 'test');
    return ofTests.every(failsAlone) ? { only: ofTests.map(nameOf) } : { allFailures: true };
  }

  /** The failing file's name in the commits before the first that shows it. */
  private earlierName({ test = '', commits }: TracedFailure): string {
    const first = knownResults(this.parts.report).get(commits[0] ?? '');
    return first?.newTests?.find((each) => each.test === test)?.was ?? test;
  }

  private askedAbout({ stage, test }: TracedFailure): Set<string> {
    const asked = this.asked.get(test ?? stage) ?? new Set<string>();
    this.asked.set(test ?? stage, asked);
    return asked;
  }

  /** Adds what another run of a commit has shown. */
  record(result: CommitResult): void {
    const { report } = this.parts;
    const merged = (rows: CommitResult[]) =>
      rows.map((row) => (row.commit === result.commit ? withEvidence(row, result) : row));
    const known = knownResults(report).get(result.commit);
    if (result.commit === report.base) report.baseResult = known ? withEvidence(known, result) : result;
    else if (known)
      [report.commits, report.comparedWith] = [
        merged(report.commits),
        report.comparedWith && merged(report.comparedWith),
      ];
    else report.comparedWith = [...(report.comparedWith ?? []), result].slice(0, LIMITS.commits);
  }

  private async ask(commit: string, failures: TracedFailure[], isOutside: boolean): Promise<void> {
    const { git, answers, namedTests } = this.parts;
    for (const failure of failures) this.askedAbout(failure).add(commit);
    const info = await describeCommit(git, commit);
    const ids = allRows(this.parts.report).map((row) => row.commit);
    const nameThere = (failure: TracedFailure): string =>
      ids.indexOf(commit) < ids.indexOf(failure.commits[0] ?? '')
        ? this.earlierName(failure)
        : (failure.renamed?.test ?? failure.test ?? '');
    const wantsAll = isOutside && (!namedTests || this.baseFailsTests);
    const question = wantsAll ? { allFailures: true } : this.questionFor(failures, nameThere);
    let result = await answers.probe(info, { ...question, fresh: true });
    if (isOutside && result.status === 'failed' && result.score === 2) {
      this.baseFailsTests = true;
      if (result.restNotRun) result = await answers.probe(info, { allFailures: true, fresh: true });
    }
    if (result.status !== 'untested') this.record(result);
  }

  /** The next commit to ask about a failure's beginning: one outside the range first, then the middle of what is open. */
  private nextBefore(failure: TracedFailure): string | undefined {
    const { report } = this.parts;
    const [results, rows] = [knownResults(report), new Map(allRows(report).map((row) => [row.commit, row]))];
    const asked = this.askedAbout(failure);
    const first = failure.commits[0] ?? '';
    if (!report.commits.some(({ commit }) => commit === first)) {
      // Another job will find where it begins. But if it made us skip tests here, ask whether the base has it too.
      const settled = report.commits.some(
        ({ commit, restNotRun }) => restNotRun && failure.commits.includes(commit),
      );
      return settled && report.base && !asked.has(report.base) ? report.base : undefined;
    }

    const test = failure.test && this.earlierName(failure);
    const clears = (result?: CommitResult) =>
      result && failure.symptoms.some((each) => provesAbsent(result, { ...each, test }));
    const open = new Set(rows.get(first)?.parents);
    const candidates: string[] = [];
    for (const commit of open) {
      const result = results.get(commit);
      if (result && clears(result)) {
        if (!wasSeenInThisRun(result, { stage: failure.stage, test }) && !asked.has(commit)) return commit;
        continue;
      }
      const mayTellMore = !result || (result.score === 2 && result.restNotRun);
      if (mayTellMore && !asked.has(commit)) candidates.push(commit);
      // What lies behind a commit that nobody has looked at can wait.
      if (result) for (const parent of rows.get(commit)?.parents ?? []) open.add(parent);
    }
    const outside = candidates.find((commit) => !rows.has(commit));
    const unseen = candidates.find((commit) => !results.has(commit));
    const hasBudget = asked.size < BUDGET.each && this.spent < BUDGET.all;
    return outside ?? (hasBudget ? (unseen ?? candidates[candidates.length >> 1]) : undefined);
  }

  /** The next commit to ask about a failure that shows again after it went unrun: it may have been mended and broken anew. */
  private nextWithin(failure: TracedFailure): string | undefined {
    const { report } = this.parts;
    const [results, asked] = [knownResults(report), this.askedAbout(failure)];
    if (asked.size > BUDGET.each || this.spent >= BUDGET.all) return undefined;
    const parents = failure.commits.slice(1).flatMap((commit) => results.get(commit)?.parents ?? []);
    return parents.find((commit) => {
      const result = results.get(commit);
      const isUnknown = result?.score === 2 && result.restNotRun && !failure.commits.includes(commit);
      return isUnknown && !asked.has(commit) && !failure.symptoms.some((each) => provesAbsent(result, each));
    });
  }

  /** The next commit to ask about a failure's end, when that may lie in another job's share. */
  private nextAfter(failure: TracedFailure): string | undefined {
    const { report } = this.parts;
    const asked = this.askedAbout(failure);
    const isOurs = report.commits.some(({ commit }) => commit === failure.commits[0]);
    if (
      !isOurs ||
      failure.onBase ||
      failure.maybeOnBase ||
      asked.size > BUDGET.each ||
      this.spent >= BUDGET.all
    )
      return undefined;
    const [results, ids] = [knownResults(report), allRows(report).map(({ commit }) => commit)];
    const end = failure.mendedBy ? ids.indexOf(failure.mendedBy) : ids.length;
    const open = ids.slice(ids.indexOf(failure.commits.at(-1) ?? '') + 1, end).filter((commit) => {
      const result = results.get(commit);
      return !asked.has(commit) && (!result || (result.score === 2 && result.restNotRun));
    });
    if (failure.mendedBy) return open[open.length >> 1];
    // Most are mended at once, or never.
    const hasLookedOn = ids
      .slice(ids.indexOf(failure.commits[0] ?? '') + 1)
      .some((commit) => asked.has(commit));
    return hasLookedOn ? open.at(-1) : open[0];
  }

  private async pursue(next: (failure: TracedFailure) => string | undefined): Promise<void> {
    for (;;) {
      const { report } = this.parts;
      const wanted = traceFailures(report).map((failure) => ({ failure, commit: next(failure) }));
      const commit = wanted.find((each) => each.commit)?.commit;
      if (!commit) return;
      const isOutside = !allRows(report).some((row) => row.commit === commit);
      const known = knownResults(report).get(commit);
      // A stored pass has to be checked, whatever the budget.
      if (!isOutside && !(known && restsOnCache(known))) this.spent++;
      // One build answers for every failure that wants this commit.
      await this.ask(
        commit,
        wanted.flatMap((each) => (each.commit === commit ? each.failure : [])),
        isOutside,
      );
    }
  }

  /** `among` narrows it to the failures that one of these commits is the first to show. */
  findBeginnings(among?: string[]): Promise<void> {
    return this.pursue((failure) => {
      const { mayBeOlder, maybeOnBase, commits } = failure;
      if (among && !among.includes(commits[0] ?? '')) return undefined;
      return (mayBeOlder && !maybeOnBase ? this.nextBefore(failure) : undefined) ?? this.nextWithin(failure);
    });
  }

  findEnds(): Promise<void> {
    return this.pursue((failure) => this.nextAfter(failure));
  }
}

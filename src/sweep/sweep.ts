import type { Observer } from '../build/observer.ts';
import type { Git } from '../git/git.ts';
import { describeCommit, type CommitInfo, type Range } from '../git/range.ts';
import { firstBad } from '../git/search.ts';
import { restsOnCache } from '../report/freshness.ts';
import { knownResults } from '../report/rows.ts';
import { untested, type CommitResult, type Report } from '../report/schema.ts';
import type { Settings } from '../settings/settings.ts';
import type { Answers } from './answers.ts';
import type { Inquiry } from './inquiry.ts';
import { doubtfulFailures, failsOnlyInFlakyTests, luckyPass, racesOf } from './doubts.ts';
import type { Hints } from './examine.ts';
import type { Question } from './question.ts';
import { cannotStartAlike, setUpError, type SetUp } from './set-up-error.ts';
import { UserError } from '../input/errors.ts';
import { doubtedByOurOrder } from '../report/sharing-view.ts';
import { outcomeOf } from '../report/verdict.ts';
import { secondsLeft, type Timed } from './time-left.ts';
import { isAllowed } from '../report/configurations.ts';

export interface SweepParts {
  plan: { git: Git; settings: Settings; range: Range; idWidth: number };
  observer: Observer;
  answers: Answers;
  inquiry: Inquiry;
  /** Filled in commit by commit, so that whatever stops the work, the finished rows are kept. */
  report: Report;
  setUp: SetUp;
  onChange: () => void;
  /** Head runs every test, so it goes first where the other commits can reuse its passes. */
  headFirst: boolean;
  /** By commit: the share of a full build and test that it is expected to take. */
  costs: Map<string, number>;
}

/** Scores commits one after another, and lets each profit from what the others showed. */
export class Sweep {
  /** Test files that have failed, and have not been seen to pass since. */
  private suspects: string[] = [];
  /** Tests that a commit made fail at random. */
  private races: string[] = [];

  /** Head's result, from before its turn. */
  private early: CommitResult | undefined;
  /** For each commit, the races for which it has been repeated. */
  private readonly repeated = new Map<string, string[]>();
  private readonly timed: Timed[] = [];
  /** In a search: the failure of its newest commit. */
  private confirmed: CommitResult | undefined;
  /** Under fail-fast, a commit has failed. */
  hasStopped = false;

  constructor(private readonly parts: SweepParts) {}

  private question({ commit }: CommitInfo): Question {
    const { plan, inquiry, answers } = this.parts;
    const isHead = commit === plan.range.head;
    return {
      mayFail: answers.allowanceOf(commit),
      reusesNoPass: isHead && !plan.settings.reuseAtHead,
      // A failure that hid another at head would cost the author a second push.
      allFailures: isHead || plan.settings.allFailures || inquiry.baseFailsTests,
    };
  }

  private readonly costOf = ({ commit }: CommitInfo): number => this.parts.costs.get(commit) ?? 1;

  private setRow(result: CommitResult): void {
    const { plan, report } = this.parts;
    const rows = new Map([...report.commits, result].map((row) => [row.commit, row]));
    report.commits = plan.range.commits.flatMap(({ commit }) => rows.get(commit) ?? []);
    report.comparedWith &&= report.comparedWith.filter(({ commit }) => commit !== result.commit);
  }

  private async answer(info: CommitInfo, more: Hints = {}): Promise<CommitResult> {
    const parent = knownResults(this.parts.report).get(info.parents[0] ?? '');
    const hints = { suspects: this.suspects, races: this.races, parent, confirmed: this.confirmed, ...more };
    this.repeated.set(info.commit, [...(this.repeated.get(info.commit) ?? []), ...hints.races]);
    // One pass says little about a race, and a stored pass says no more.
    const fresh = hints.races.length > 0 || hints.failedBefore !== undefined;
    const start = performance.now();
    const result = await this.parts.answers.resultOf(
      info,
      { ...this.question(info), ...(fresh && { fresh }) },
      hints,
    );
    if (!result.cached)
      this.timed.push({ cost: this.costOf(info), seconds: (performance.now() - start) / 1000 });
    return result;
  }

  /** Undefined if it has to run again, since earlier commits have revealed a race. */
  private takeEarly(info: CommitInfo): CommitResult | undefined {
    const { early } = this;
    if (early?.commit !== info.commit) return undefined;
    this.early = undefined;
    return this.races.length === 0 || early.score !== 3 ? early : undefined;
  }

  private async examineRow(info: CommitInfo): Promise<CommitResult> {
    const { suspects, races } = this;
    const result = this.takeEarly(info) ?? (await this.answer(info));
    this.setRow(result);

    const open = suspects.filter((test) => !result.clearedTests?.includes(test));
    const ranAll = result.score === 3 || (result.failedTests.length > 0 && !result.testsCutShort);
    this.suspects = [...new Set([...result.failedTests, ...(ranAll ? [] : open)])];
    this.races = result.score === 3 ? [] : [...new Set([...races, ...racesOf(result)])];
    return result;
  }

  /** Stops the run if the stage starts on neither base nor head. */
  private async checkSetUp(failed: CommitResult): Promise<void> {
    const { plan, answers, setUp } = this.parts;
    for (const commit of [plan.range.base, plan.range.head]) {
      if (!commit) continue;
      const result = await answers.probe(await describeCommit(plan.git, commit), { allFailures: true });
      if (!cannotStartAlike(failed, result)) return;
    }
    this.setRow(untested(failed));
    throw await setUpError(failed, setUp);
  }

  async score(info: CommitInfo): Promise<CommitResult> {
    const { plan, observer, report, onChange } = this.parts;
    const others = report.commits;
    const result = await this.examineRow(info);
    // An earlier commit has either been checked already, or has shown that the command can start.
    const isSetUpChecked = others.some(
      (row) => cannotStartAlike(result, row) || (row.score ?? 0) > (result.score ?? 0),
    );
    if (result.cannotStart && !isSetUpChecked) await this.checkSetUp(result);
    if (result.status === 'untested')
      report.warnings.push(`${info.commit.slice(0, plan.idWidth)}: ${result.reason ?? ''}`);
    observer.examined(result);
    onChange();
    return result;
  }

  private async testAgain(commit: string, hints: Hints): Promise<void> {
    const { plan, report, inquiry, observer, onChange } = this.parts;
    const result = await this.answer(await describeCommit(plan.git, commit), {
      suspects: [],
      races: [],
      ...hints,
    });
    // By now it has met what later commits left, so its first result is the better one, unless that was a flaky test's.
    if (result.sharedFiles && !(hints.failedBefore && failsOnlyInFlakyTests(report, hints.failedBefore)))
      return;
    if (report.commits.some((row) => row.commit === commit)) this.setRow(result);
    else inquiry.record(result);
    observer.examined(result);
    onChange();
  }

  /** Gathers more evidence on the failures that may be chance, and on the passes that may be luck. */
  private async resolveDoubts(): Promise<void> {
    const { report } = this.parts;
    const wasRepeated = (commit: string, test: string) => this.repeated.get(commit)?.includes(test) ?? false;
    const seen = new Set<string>();
    for (;;) {
      const failed = doubtfulFailures(report).find(({ commit }) => !seen.has(commit));
      const lucky = luckyPass(report, wasRepeated);
      if (lucky) await this.testAgain(lucky.commit, { races: [lucky.test] });
      else if (failed) {
        seen.add(failed.commit);
        await this.testAgain(failed.commit, {
          failedBefore: failed,
          parent: failed,
          suspects: failed.failedTests,
        });
      } else return;
    }
  }

  /** Once a stored pass has proved wrong, drops the others. Gives the rows that rest on them. */
  private async dropContradicted(): Promise<CommitResult[]> {
    const { plan, answers, report } = this.parts;
    if (!answers.isCacheContradicted) return [];
    await answers.dropStored(plan.range.commits);
    const rows = report.commits.filter(restsOnCache);
    if (rows.length > 0)
      report.warnings.push(
        'A commit failed although it had a stored pass, so the stored passes of the others were dropped. ' +
          'Something that is not watched has changed, such as a download or the date.',
      );
    return rows;
  }

  private async scoreEach(commits: CommitInfo[]): Promise<void> {
    const { plan, observer, inquiry, report } = this.parts;
    this.suspects = [];
    this.races = [];
    for (const [at, info] of commits.entries()) {
      const left = commits.slice(at).filter(({ commit }) => commit !== this.early?.commit);
      observer.progress(at, commits.length, secondsLeft(this.timed, left.map(this.costOf)));
      const { status, restNotRun } = await this.score(info);
      if (status === 'failed') await inquiry.findBeginnings();
      if (restNotRun && inquiry.baseFailsTests) await this.examineRow(info);
      if (status !== 'failed' || !plan.settings.failFast) continue;
      // The failure may yet turn out to be chance, allowed, or the base's.
      await this.resolveDoubts();
      this.hasStopped = outcomeOf(report) === 'failed';
      if (this.hasStopped) return;
    }
    await this.resolveDoubts();
    await inquiry.findBeginnings();
  }

  async testEach(commits: CommitInfo[]): Promise<void> {
    const { plan, observer, report, headFirst } = this.parts;
    const done = new Set(
      report.commits.flatMap(({ commit, status }) => (status === 'untested' ? [] : commit)),
    );
    const left = commits.filter(({ commit }) => !done.has(commit));
    const head = left.find(({ commit }) => commit === plan.range.head);
    try {
      observer.progress(0, left.length);
      if (headFirst && head && left.length > 1) this.early = await this.answer(head);
      await this.scoreEach(left);
    } finally {
      // A stage that cannot start may be no fault of head's.
      if (this.early && !this.early.cannotStart) this.setRow(this.early);
    }
    const outdated = await this.dropContradicted();
    if (outdated.length > 0)
      await this.scoreEach(outdated.map(({ commit, subject, parents }) => ({ commit, subject, parents })));
  }

  async bisect(commits: CommitInfo[], { onlyFromHead = false } = {}): Promise<void> {
    const { report, inquiry } = this.parts;
    const before = report.commits;
    const probe = async (id: string) => {
      const info = commits.find(({ commit }) => commit === id);
      // A test that passes on an older commit is still the likeliest to fail on the next one tried.
      const { suspects, races } = this;
      const result = info && (await this.score(info));
      // Such a result would send the search the wrong way.
      if (result && doubtedByOurOrder(report).includes(result))
        throw new UserError('The search has stopped, since a commit read what a later commit left.');
      const status = result && isAllowed(result) ? 'passed' : result?.status;
      [this.suspects, this.races] = [
        [...new Set([...this.suspects, ...suspects])],
        [...new Set([...this.races, ...races])],
      ];
      return status === 'passed' ? 'good' : status === 'failed' ? 'bad' : 'skip';
    };
    // The newest commit that can be tested stands in for a head that cannot.
    for (let end = commits.length; end > 0; end--) {
      const answer = await probe(commits[end - 1]?.commit ?? '');
      if (answer === 'skip' && onlyFromHead) return;
      if (answer === 'skip') continue;
      this.confirmed = knownResults(report).get(commits[end - 1]?.commit ?? '');
      report.bisected = answer === 'bad' ? await firstBad(commits.slice(0, end), probe) : [];
      await inquiry.findBeginnings(report.bisected);
      if ((await this.dropContradicted()).length === 0) return;
      report.commits = before;
      return this.bisect(commits, { onlyFromHead });
    }
    report.incomplete = 'No commit of the range can be tested.';
  }
}

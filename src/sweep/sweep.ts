import type { Observer } from '../build/observer.ts';
import type { Git } from '../git/git.ts';
import { describeCommit, type CommitInfo, type Range } from '../git/range.ts';
import { firstBad } from '../git/search.ts';
import { knownResults } from '../report/rows.ts';
import { untested, type CommitResult, type Report } from '../report/schema.ts';
import type { Settings } from '../settings/settings.ts';
import type { Answers } from './answers.ts';
import type { Inquiry } from './inquiry.ts';
import { isAnswer, type Question } from './question.ts';
import { cannotStartAlike, setUpError, type SetUp } from './set-up-error.ts';
import { UserError } from '../input/errors.ts';
import { doubtedByOurOrder } from '../report/sharing-view.ts';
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
  /** Head runs every test that has no pass yet, so it goes first where the other commits can reuse its passes. */
  headFirst: boolean;
}

/** Scores commits one after another, and lets each profit from what the others showed. */
export class Sweep {
  /** Test files that have failed, and have not been seen to pass since. */
  private suspects: string[] = [];
  /** Tests that a commit made fail at random. */
  private races: string[] = [];

  /** Results from before their turn: head's, and those of commits that ran side by side. */
  private readonly early = new Map<string, CommitResult>();

  constructor(private readonly parts: SweepParts) {}

  private question({ commit }: CommitInfo): Question {
    const { plan, inquiry, answers } = this.parts;
    return {
      mayFail: answers.allowanceOf(commit),
      incremental: plan.settings.incremental && commit !== plan.range.head,
      reusesNoPass: commit === plan.range.head && !plan.settings.reuseAtHead,
      allFailures: plan.settings.allFailures || inquiry.baseFailsTests,
    };
  }

  private setRow(result: CommitResult): void {
    const { plan, report } = this.parts;
    const rows = new Map([...report.commits, result].map((row) => [row.commit, row]));
    report.commits = plan.range.commits.flatMap(({ commit }) => rows.get(commit) ?? []);
    report.comparedWith &&= report.comparedWith.filter(({ commit }) => commit !== result.commit);
  }

  private answer(info: CommitInfo, question: Question): Promise<CommitResult> {
    const { suspects, races } = this;
    const parent = knownResults(this.parts.report).get(info.parents[0] ?? '');
    return this.parts.answers.resultOf(info, question, { suspects, races, parent });
  }

  /** Undefined if it has to run again, since earlier commits have revealed a race or need the full suite. */
  private async takeEarly(info: CommitInfo, question: Question): Promise<CommitResult | undefined> {
    const early = this.early.get(info.commit);
    if (!early) return undefined;
    this.early.delete(info.commit);
    if (this.races.length === 0 || early.score !== 3) return isAnswer(early, question) ? early : undefined;
    return undefined;
  }

  private async examineRow(info: CommitInfo): Promise<CommitResult> {
    const question = this.question(info);
    const { suspects, races } = this;
    const result = (await this.takeEarly(info, question)) ?? (await this.answer(info, question));
    this.setRow(result);

    const open = suspects.filter((test) => !result.clearedTests?.includes(test));
    const ranAll = result.score === 3 || (result.failedTests.length > 0 && !result.testsCutShort);
    this.suspects = [...new Set([...result.failedTests, ...(ranAll ? [] : open)])];
    const repeated = result.score === 2 ? (result.repeats ?? []).map(({ test = '' }) => test) : [];
    const brought = repeated.filter(
      (test) => result.status === 'failed' && !result.flakyTests?.includes(test),
    );
    this.races = result.score === 3 ? [] : [...new Set([...races, ...brought])];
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

  async testEach(commits: CommitInfo[]): Promise<void> {
    const { plan, observer, inquiry, report, headFirst } = this.parts;
    const done = new Set(
      report.commits.flatMap(({ commit, status }) => (status === 'untested' ? [] : commit)),
    );
    const left = commits.filter(({ commit }) => !done.has(commit));
    const head = left.find(({ commit }) => commit === plan.range.head);
    try {
      observer.progress(0, left.length);
      if (headFirst && head && left.length > 1)
        this.early.set(head.commit, await this.answer(head, this.question(head)));
      for (const [at, info] of left.entries()) {
        observer.progress(at, left.length);
        const { status, restNotRun } = await this.score(info);
        if (status === 'failed') await inquiry.findBeginnings();
        if (restNotRun && inquiry.baseFailsTests) await this.examineRow(info);
      }
    } finally {
      // A stage that cannot start may be no fault of head's.
      for (const result of this.early.values()) if (!result.cannotStart) this.setRow(result);
    }
    await inquiry.findBeginnings();
  }

  async bisect(commits: CommitInfo[]): Promise<void> {
    const { report, inquiry } = this.parts;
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
      if (answer === 'skip') continue;
      report.bisected = answer === 'bad' ? await firstBad(commits.slice(0, end), probe) : [];
      return inquiry.findBeginnings(report.bisected);
    }
    report.incomplete = 'No commit of the range can be tested.';
  }
}

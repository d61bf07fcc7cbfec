import type { Examiner, Hints } from '../commits/examine.ts';
import { placeFindings } from '../commits/places.ts';
import type { Question, ResultCache } from '../cache/results.ts';
import { describeCommit, type CommitInfo, type Range } from '../git/range.ts';
import { firstBad } from '../git/search.ts';
import { provesAbsent } from '../report/failures.ts';
import { untested, type CommitResult, type Report } from '../report/schema.ts';
import type { Shelf } from './shelf.ts';
import { cannotStartAlike, setUpError, type SetUp } from './set-up-error.ts';
import type { Lanes } from './lanes.ts';
import type { Git } from '../git/git.ts';
import type { Settings } from '../settings/settings.ts';

export interface SweepParts {
  plan: { git: Git; settings: Settings; range: Range; idWidth: number };
  examiner: Examiner;
  lanes: Lanes;
  cache?: ResultCache;
  /** Takes the builds that benchmarks will want. */
  shelf?: Shelf;
  /** Filled in commit by commit, so that whatever stops the work, the finished rows are kept. */
  report: Report;
  setUp: SetUp;
  onChange: () => void;
}

/** Examines commits one after another, and lets each profit from what the others showed. */
export class Sweep {
  private readonly rows: Map<string, CommitResult>;
  private allFailures: boolean;
  /** Tests that a commit made fail at random. */
  private races: string[] = [];
  /** Rows that the user's command for test files settled. They wait for a run of the whole stage to bear them out. */
  private readonly unchecked: CommitResult[] = [];
  /** Test files that have failed, and have not been seen to pass since. */
  private suspects: string[] = [];

  private askedOfBase: string[] = [];

  constructor(private readonly parts: SweepParts) {
    this.rows = new Map(parts.report.commits.map((row) => [row.commit, row]));
    this.allFailures = parts.plan.settings.allFailures;
  }

  private question({ commit }: CommitInfo): Question {
    const { settings, range } = this.parts.plan;
    return { incremental: settings.incremental && commit !== range.head, allFailures: this.allFailures };
  }

  private async resultOf(
    info: CommitInfo,
    question: Question,
    examine: (hints: Hints) => Promise<CommitResult>,
  ): Promise<CommitResult> {
    const { examiner, cache, shelf } = this.parts;
    const { suspects, races } = this;
    const parent = this.rows.get(info.parents[0] ?? '');
    let result = await cache?.find(info, question);
    if (!result) {
      result = await examine({ ...question, suspects, races, parent, onBuilt: shelf?.keeper(info.commit) });
      const needsCheck = result.restNotRun && !question.only && !examiner.namedTests?.isTheStagesHarness;
      if (needsCheck) this.unchecked.push(result);
      else await cache?.keep(result, question);
    }
    return { ...result, findings: await placeFindings(examiner, info.commit, result.findings) };
  }

  private async examineRow(
    info: CommitInfo,
    following: CommitInfo[],
    question = this.question(info),
  ): Promise<CommitResult> {
    const { plan, report, lanes, cache } = this.parts;
    const isKnown = async (other: CommitInfo) =>
      (await cache?.find(other, this.question(other))) !== undefined;
    const result = await this.resultOf(info, question, (hints) =>
      lanes.examine(info, { ...hints, checkedLater: following.length > 0 }, { commits: following, isKnown }),
    );
    this.rows.set(info.commit, result);
    report.commits = plan.range.commits.flatMap(({ commit }) => this.rows.get(commit) ?? []);

    const open = this.suspects.filter((test) => !result.clearedTests?.includes(test));
    const ranAll = result.score === 3 || (result.failedTests.length > 0 && !result.testsCutShort);
    this.suspects = [...new Set([...result.failedTests, ...(ranAll ? [] : open)])];
    const brought = result.status === 'failed' ? (result.repeats ?? []).map(({ test = '' }) => test) : [];
    const races = brought.filter((test) => !result.flakyTests?.includes(test));
    this.races = result.score === 3 ? [] : [...new Set([...this.races, ...races])];
    return result;
  }

  /** The whole stage has to show a failure at both ends of the stretch over which it was followed by name. */
  private async checkRowsSettledByName(): Promise<void> {
    for (const row of this.unchecked.toReversed()) {
      const children = [...this.rows.values()].filter(({ parents }) => parents.includes(row.commit));
      const isBorneOut = children.some(({ failedTests }) =>
        row.failedTests.every((test) => failedTests.includes(test)),
      );
      if (isBorneOut) await this.parts.cache?.keep(row);
      else await this.examineRow(row, [], { ...this.question(row), allFailures: true });
    }
  }

  /** Whether a file that fails here may, for all that is known, fail on the base too. */
  private async mayFailOnBase({ failedTests }: CommitResult, base: string): Promise<boolean> {
    const { plan, examiner, report } = this.parts;
    if (!examiner.namedTests || this.allFailures || (report.baseResult?.score ?? 2) < 2) return false;
    const others = [...this.rows.values(), report.baseResult ?? []].flat();
    const open = failedTests.filter(
      (test) =>
        !this.askedOfBase.includes(test) && !others.some((row) => provesAbsent(row, { stage: 'test', test })),
    );
    return open.length > 0 && (await plan.git.files(base)).some((path) => open.includes(path));
  }

  /** No commit should be blamed for what was broken before it. */
  private async examineBase(commit: string, failed: CommitResult): Promise<CommitResult> {
    const { plan, examiner, lanes } = this.parts;
    const info = await describeCommit(plan.git, commit);
    const ask = (question: Question) =>
      this.resultOf(info, question, (hints) => lanes.examineAside(info, hints));

    this.askedOfBase = [...new Set([...this.askedOfBase, ...failed.failedTests])];
    const isNamed = failed.score !== 2 || failed.failedTests.length > 0;
    const base = await ask(
      examiner.namedTests && isNamed && !this.allFailures && !failed.orderDependent
        ? { only: this.askedOfBase }
        : { allFailures: true },
    );
    if (base.status !== 'failed' || base.score !== 2) return base;
    // A test that fails on the base would settle every commit, and hide what each breaks itself.
    this.allFailures = true;
    return base.restNotRun ? ask({ allFailures: true }) : base;
  }

  /** Stops the run if the stage starts on neither base nor head. */
  private async checkSetUp(failed: CommitResult): Promise<void> {
    const { plan, report, lanes, cache, setUp } = this.parts;
    const alike = [failed];
    for (const commit of [plan.range.base, plan.range.head]) {
      if (!commit || commit === failed.commit) continue;
      const info = await describeCommit(plan.git, commit);
      const result = await this.resultOf(info, { allFailures: true }, (hints) =>
        lanes.examineAside(info, hints),
      );
      if (!cannotStartAlike(failed, result)) return;
      alike.push(result);
    }
    for (const result of alike) await cache?.forget(result);
    report.commits = report.commits.map((row) => (row.commit === failed.commit ? untested(row) : row));
    throw await setUpError(failed, setUp);
  }

  private async visit(info: CommitInfo, following: CommitInfo[] = []): Promise<CommitResult> {
    const { plan, examiner, report, onChange } = this.parts;
    let result = await this.examineRow(info, following);
    const isNew = [...this.rows.values()].every((row) => row === result || !cannotStartAlike(result, row));
    if (result.cannotStart && isNew) await this.checkSetUp(result);
    if (result.status === 'untested')
      report.warnings.push(`${info.commit.slice(0, plan.idWidth)}: ${result.reason ?? ''}`);
    examiner.observer.examined(result);

    const first = plan.range.commits.find(({ commit }) => this.rows.get(commit)?.status !== 'skipped');
    const { base } = plan.range;
    if (
      base &&
      result.status === 'failed' &&
      (first?.commit === info.commit || (await this.mayFailOnBase(result, base)))
    ) {
      report.baseResult = await this.examineBase(base, result);
      if (this.allFailures && result.restNotRun) result = await this.examineRow(info, following);
    }
    onChange();
    return result;
  }

  async testEach(commits: CommitInfo[]): Promise<void> {
    for (const [at, info] of commits.entries()) {
      this.parts.examiner.observer.progress(at, commits.length);
      await this.visit(info, commits.slice(at + 1));
    }
    await this.checkRowsSettledByName();
  }

  async bisect(commits: CommitInfo[]): Promise<void> {
    const { report } = this.parts;
    const probe = async (id: string) => {
      const info = commits.find(({ commit }) => commit === id);
      // A test that passes on an older commit is still the likeliest to fail on the next one tried.
      const { suspects } = this;
      const status = info && (await this.visit(info)).status;
      this.suspects = [...new Set([...this.suspects, ...suspects])];
      return status === 'passed' ? 'good' : status === 'failed' ? 'bad' : 'skip';
    };
    // The newest commit that can be tested stands in for a head that cannot.
    for (let end = commits.length; end > 0; end--) {
      const answer = await probe(commits[end - 1]?.commit ?? '');
      if (answer === 'skip') continue;
      report.bisected = answer === 'bad' ? await firstBad(commits.slice(0, end), probe) : [];
      return;
    }
    report.incomplete = 'No commit of the range can be tested.';
  }
}

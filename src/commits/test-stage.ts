import { posix } from 'node:path';
import type { FileChange } from '../git/tree.ts';
import { LIMITS } from '../input/limits.ts';
import { sameFailure } from '../report/symptoms.ts';
import type { CommitResult } from '../report/schema.ts';
import { weighFlakes, type FlakeInquiry } from './flakes.ts';
import type { NamedTests } from './named-tests.ts';
import { countFiles, type Reuse } from './reuse/reuse.ts';
import { TestOutcomes } from './test-outcomes.ts';
import { WHOLE_STAGE, type Selection, type TestRunner, type Trial } from './test-runner.ts';
import { withConfirmedNames } from './confirmed-names.ts';

export interface TestHints {
  /** The result of the first parent. */
  parent?: CommitResult;
  /** Files that failed on the commits before. */
  suspects?: string[];
  /** Tests that a commit before made fail at random, so that one pass does not clear them. */
  races?: string[];
  /** Run the whole stage, even when a failure is certain. */
  allFailures?: boolean;
  /** Reuse no pass of another commit. */
  whole?: boolean;
  /** Files whose failure settles nothing. */
  mayFail?: (test: string) => boolean;
  /** Only these files matter. */
  only?: string[];
  /** A later run of the whole stage will check a failure that is settled by name here. */
  checkedLater?: boolean;
  /** Waits until no other commit's work is running. */
  quiet?: () => Promise<void>;
}

export interface TestJob {
  /** The result so far. */
  built: CommitResult;
  runner: TestRunner;
  buildEarlier: FlakeInquiry['buildEarlier'];
  namedTests?: NamedTests;
  reuse?: Reuse;
  onWatchFault: FlakeInquiry['onWatchFault'];
  /** What the commit changes. */
  changes: () => Promise<FileChange[]>;
  /** Whether a change leaves alone how the stage is run. */
  isPlainEdit: (change: FileChange) => boolean;
  repeatSeconds: number;
  hints: TestHints;
}

/** More failures than this are no accident, and a longer list is no shortcut. */
const MOST_NAMED = 100;
const MOST_WHOLE_RUNS = 3;

/** Decides one commit's test stage. A new failure has to happen twice, and once unwatched. */
export class TestStage {
  private readonly outcomes = new TestOutcomes();
  /** For each test, the runs that it failed. */
  private readonly failures = new Map<string, Trial[]>();
  /** For each file that has been run by name, whether it passed the last time. */
  private readonly passesAlone = new Map<string, boolean>();
  private readonly runner: TestRunner;
  private readonly hints: TestHints;

  constructor(private readonly job: TestJob) {
    [this.runner, this.hints] = [job.runner, job.hints];
  }

  async run(): Promise<CommitResult> {
    const settled = this.hints.allFailures ? undefined : await this.settleByName();
    const { parent } = this.hints;
    const result = withConfirmedNames(
      this.outcomes.applyTo(settled ?? (await this.runWholeStage())),
      (test) => [
        ...(this.failures.get(test) ?? []).map((trial) => trial.result),
        ...(parent ? [parent] : []),
      ],
    );
    const seconds = Math.round(this.runner.seconds * 1000) / 1000;
    const { reuse } = this.job;
    const reused = settled || !reuse ? [] : [...reuse.reused.values()];
    const isCounted = reuse && !settled && this.runner.started.size + reused.length > 0;
    return {
      ...result,
      ...(isCounted && { testFiles: countFiles(this.runner.started.size, reused) }),
      stages: result.stages.map((each) => (each.name === 'test' ? { ...each, seconds } : each)),
    };
  }

  /** `alone`: those of the files that are run without what comes before them in the stage. */
  private async trial(
    label: string,
    selection: Selection = {},
    { alone = selection.only, watched = false } = {},
  ): Promise<Trial> {
    const files = selection.only;
    const trial = await this.runner.run(label, selection, { watched });
    // A trace is large, and a failure is kept.
    for (const test of trial.failed)
      this.failures.set(test, [...(this.failures.get(test) ?? []), { ...trial, trace: undefined }]);
    for (const test of alone ?? []) {
      if (trial.failed.includes(test)) this.passesAlone.set(test, false);
      else if (trial.complete) this.passesAlone.set(test, true);
    }
    const passed = files ?? [...this.failures.keys()];
    for (const test of trial.complete ? passed.filter((each) => !trial.failed.includes(each)) : []) {
      // Passing alone does not excuse a failure: it may depend on the tests before it.
      if (!this.failures.has(test)) this.outcomes.set([test], 'passed');
      else if (!files) this.outcomes.set([test], 'flaky');
    }
    return trial;
  }

  private isInherited(test: string, trial: Trial): boolean {
    const { parent } = this.hints;
    return (
      parent !== undefined &&
      sameFailure(parent, { ...trial.result, failedTests: trial.failed.filter(Boolean) }, test)
    );
  }

  private isConfirmed(test: string, trial: Trial): boolean {
    const failures = this.failures.get(test) ?? [];
    return (failures.length > 1 && failures.some(({ watched }) => !watched)) || this.isInherited(test, trial);
  }

  private runnable(files: string[]): string[] {
    const wanted = new Set(files);
    return this.runner.tests.filter((test) => wanted.has(test));
  }

  /** The result, if a few files are enough to know it. */
  private async settleByName(): Promise<CommitResult | undefined> {
    const { namedTests, isPlainEdit, reuse } = this.job;
    const { only, checkedLater, mayFail } = this.hints;
    const suspects = this.hints.suspects?.filter((test) => !mayFail?.(test)) ?? [];
    if (!namedTests) return undefined;
    if (only) {
      const files = this.runnable(only);
      // What the commit does not have cannot fail in it.
      this.outcomes.set(
        only.filter((test) => !files.includes(test)),
        'passed',
      );
      const settled = await this.settleBy(files, () => false);
      const allPass = only.every((test) => this.outcomes.of(test) === 'passed');
      return settled ?? (allPass ? { ...this.job.built, restNotRun: true } : undefined);
    }

    const changes = await this.job.changes();
    const touched = this.runnable(changes.map(({ path }) => path));
    if (!namedTests.harness) {
      // The user's two commands may differ in anything, so a name only follows a failure that the whole stage showed.
      const follows = checkedLater && touched.length === 0 && changes.every(isPlainEdit);
      return follows ? this.settleBy(this.runnable(suspects), () => true) : undefined;
    }
    const isOpen = (test: string) => !reuse?.reused.has(test) && !mayFail?.(test);
    const samePlace = (test: string) =>
      !touched.some((other) => other !== test && posix.dirname(other) === posix.dirname(test));
    if (reuse?.leavesLittle) return this.settleBy(this.runnable(suspects).filter(isOpen), samePlace);
    const likely = [...new Set([...this.runnable(suspects), ...touched])].filter(isOpen);
    if (likely.length > MOST_NAMED) return undefined;
    const early = this.runner.tests.filter(
      (test) => namedTests.isEarly?.(test) && isOpen(test) && !likely.includes(test),
    );
    return (await this.settleBy(likely, samePlace)) ?? this.settleBy(early, samePlace);
  }

  /** `samePlace`: the tests that run before this one are as on the parent. */
  private async settleBy(
    files: string[],
    samePlace: (test: string) => boolean,
  ): Promise<CommitResult | undefined> {
    if (files.length === 0 || files.length > MOST_NAMED) return undefined;
    let trial = await this.trial('first', { only: files }, { watched: true });
    this.job.reuse?.ranFirst(trial);
    let failed = this.runnable(trial.failed);
    if (!failed.every((test) => this.isInherited(test, trial) && samePlace(test))) {
      if (!this.job.namedTests?.harness) return undefined;
      // A new failure counts only if it also happens with the cores to itself.
      await this.hints.quiet?.();
      trial = await this.trial('again', { only: this.withThoseBefore(failed) }, { alone: [] });
      failed = failed.filter((test) => trial.failed.includes(test));
    }
    this.outcomes.set(failed, 'failed');
    return failed.length > 0 ? { ...trial.result, restNotRun: true } : undefined;
  }

  /** A test may rely on those that come before it in its folder. */
  private withThoseBefore(tests: string[]): string[] {
    return this.runner.tests.filter((other) =>
      tests.some((test) => other <= test && posix.dirname(other) === posix.dirname(test)),
    );
  }

  private runFirstTime(): Promise<Trial> {
    const run = (label: string, selection?: Selection) => this.trial(label, selection, { watched: true });
    return this.job.reuse?.runTheRest(run) ?? run('');
  }

  private runAgain(): Promise<Trial> {
    const { reuse, namedTests } = this.job;
    // No file that is reused leaves anything that the others can see.
    if (namedTests?.harness && reuse?.reused.size)
      return this.trial('whole-again', { allBut: [...reuse.reused.keys()] });
    reuse?.reused.clear();
    return this.trial('whole-again');
  }

  private async runWholeStage(): Promise<CommitResult> {
    for (let runs = 1; ; runs++) {
      const trial = await (runs === 1 ? this.runFirstTime() : this.runAgain());
      this.outcomes.others = trial.complete ? 'passed' : 'not run';
      if (trial.result.status === 'skipped' || trial.result.noTests) return trial.result;
      if (trial.result.status === 'passed') return this.weighStumbles(trial.result);

      const unconfirmed = () => trial.failed.filter((test) => !this.isConfirmed(test, trial));
      const news = unconfirmed();
      if (news.length > 0) await this.hints.quiet?.();
      if (
        runs === 1 &&
        news.length > 0 &&
        news.length <= MOST_NAMED &&
        this.runnable(news).length === news.length
      )
        await this.trial('again', { only: news });
      const open = unconfirmed();
      const someConfirmed = open.length < trial.failed.length;
      if (open.length === 0 || (runs > 1 && someConfirmed) || runs === MOST_WHOLE_RUNS) {
        this.outcomes.set(trial.failed, 'failed');
        // When other tests fail each time, the stage fails, but no test is to blame.
        this.outcomes.set(open, 'not run');
        const orderDependent = trial.failed.filter(
          (test) => !open.includes(test) && this.passesAlone.get(test),
        );
        return { ...trial.result, ...(orderDependent.length > 0 && { orderDependent }) };
      }
    }
  }

  /** A file that fails only by name, and does so again, just cannot run by itself. */
  private async forgetThoseThatNeedTheStage(): Promise<void> {
    const doubtful = [...this.failures.keys()].filter((test) => this.passesAlone.get(test) === false);
    const failsStill = () => doubtful.filter((test) => this.passesAlone.get(test) === false);
    for (let tries = 0; tries < 2 && failsStill().length > 0; tries++)
      await this.trial('alone', { only: failsStill() });
    for (const test of failsStill()) this.failures.delete(test);
    this.outcomes.set(failsStill(), 'passed');
  }

  /** The whole stage has passed. What failed on the way is either chance, or a race. */
  private async weighStumbles(passed: CommitResult): Promise<CommitResult> {
    const { runner, buildEarlier, repeatSeconds, onWatchFault } = this.job;
    await this.forgetThoseThatNeedTheStage();
    const stumbles = new Map(
      [...this.failures].flatMap(([test, [first]]) => (first ? [[test, first] as const] : [])),
    );
    const races = (this.hints.races ?? []).filter(
      (test) => test === WHOLE_STAGE || !test.includes('/') || runner.files.includes(test),
    );
    if (stumbles.size + races.length === 0) return passed;

    await this.hints.quiet?.();
    const secondsOfWholeStage = passed.stages.at(-1)?.seconds ?? 0;
    const failedOnly = (how: (trial: Trial, test: string) => unknown) =>
      [...stumbles.keys()].filter((test) => this.failures.get(test)?.every((trial) => how(trial, test)));
    this.outcomes.set([...stumbles.keys()], 'passed');
    const weighed = await weighFlakes({
      runner,
      buildEarlier,
      stumbles,
      races,
      onlyWatched: failedOnly(({ watched }) => watched),
      onlyCrowded: failedOnly(({ crowded }, test) => crowded?.includes(test)),
      onWatchFault,
      seconds: repeatSeconds,
      secondsOfWholeStage,
    });
    for (const { test, failure } of weighed) this.outcomes.set([test], failure ? 'failed' : 'flaky');
    const decisive = weighed.find(({ failure }) => failure)?.failure?.result ?? passed;
    const repeats = weighed.map((each) => each.repeats).slice(0, LIMITS.findingsPerCommit);
    return { ...decisive, ...(repeats.length > 0 && { repeats }) };
  }
}

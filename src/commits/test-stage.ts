import { SourceFiles } from '../diagnose/paths.ts';
import { changesBetween } from '../git/tree.ts';
import { exitCode } from '../process/group.ts';
import type { CommitResult } from '../report/schema.ts';
import { FAILURE_LINE, testsNamedIn, type NamedTests } from './named-tests.ts';
import { afterStage, runStage, type Invocation, type StageContext } from './stage.ts';
import type { Restore } from './workspace.ts';

export interface TestHints {
  /** Files that failed on the commits before. */
  suspects?: string[];
  /** Run the whole stage, even when a failure is certain. */
  allFailures?: boolean;
  /** Run these files and no others. */
  only?: string[];
  /** Waits until no other commit's work is running. */
  quiet?: () => Promise<void>;
}

/** More failures than this are no accident, and a longer list is no shortcut. */
const MOST_NAMED = 100;
const NOT_EXECUTED = [126, 127];

const without = (files: string[], others: Iterable<string>): string[] => {
  const excluded = new Set(others);
  return files.filter((file) => !excluded.has(file));
};

/** One run within the stage. `failed` is empty when the log does not say which files did. */
interface Trial {
  result: CommitResult;
  logFile: string;
  failed: string[];
  /** The files that are not in `failed` are known to have passed. */
  accounted: boolean;
  /** It ended in a way that says something about the tests. */
  conclusive: boolean;
}

/** One commit's test stage, for a repository that can run test files by name. */
export class TestStage {
  private seconds = 0;
  private hints: TestHints = {};
  private readonly runs = new Map<string, number>();
  private readonly flaky = new Set<string>();
  private readonly passed = new Set<string>();
  private readonly named: NamedTests;
  private readonly restore: Restore;
  private readonly tests: string[];
  private readonly sources: SourceFiles;

  constructor(
    private readonly context: StageContext,
    private readonly built: CommitResult,
    private readonly stage: Invocation,
    { namedTests, restore, files }: { namedTests: NamedTests; restore: Restore; files: string[] },
  ) {
    [this.named, this.restore] = [namedTests, restore];
    this.tests = files.filter((file) => namedTests.isTest(file));
    this.sources = new SourceFiles(files, context.workspace.tree);
  }

  private async trial(kind: string | undefined, files?: string[]): Promise<Trial> {
    const { context, built, stage, named } = this;
    // What one run leaves must neither break nor mend the next.
    if (this.runs.size > 0) await this.restore();
    const { suspects = [], quiet } = this.hints;
    // A new failure counts only if it also happens with the cores to itself.
    if (kind?.endsWith('again') && !files?.every((file) => suspects.includes(file))) await quiet?.();
    const count = (this.runs.get(kind ?? '') ?? 0) + 1;
    this.runs.set(kind ?? '', count);
    const some = files && named.invoke(files, kind === 'again');
    const part = kind && (count > 1 ? `${kind}-${count}` : kind);
    const run = await runStage(context, built, {
      ...stage,
      ...some,
      env: { ...stage.env, ...some?.env },
      part,
    });
    this.seconds += run.seconds;

    const result = await afterStage(context, built, run);
    const { logFile, outcome } = run;
    if (outcome !== 'failed') {
      return {
        result,
        logFile,
        failed: [],
        accounted: outcome === 'passed',
        conclusive: outcome === 'passed',
      };
    }
    const parsed = result.failedTests.length > 0;
    let failed = result.failedTests;
    if (!parsed && !named.harnessOnly) {
      failed =
        files?.length === 1
          ? files
          : await testsNamedIn(logFile, FAILURE_LINE, files ?? this.tests, this.sources);
    }
    const conclusive = named.harnessOnly ? parsed : !NOT_EXECUTED.includes(exitCode(run.ending) ?? 0);
    return { result, logFile, failed, accounted: parsed && !result.testsCutShort, conclusive };
  }

  /** Runs failed files again, and notes those that then pass. */
  private async retry(files: string[]): Promise<Trial> {
    const again = await this.trial('again', files);
    if (again.accounted) for (const file of without(files, again.failed)) this.flaky.add(file);
    return again;
  }

  /** A failure among these files that happens twice. Undefined for anything less. */
  private async confirmedFailure(files: string[]): Promise<CommitResult | undefined> {
    if (files.length === 0) return undefined;
    const first = await this.trial('first', files);
    if (first.accounted) for (const file of without(files, first.failed)) this.passed.add(file);
    if (first.result.status === 'passed' || !first.conclusive) return undefined;

    const again = await (first.failed.length > 0 ? this.retry(first.failed) : this.trial('again', files));
    const repeated = again.failed.filter((file) => first.failed.length === 0 || first.failed.includes(file));
    if (again.result.status === 'passed' || !again.conclusive) return undefined;
    if (again.failed.length > 0 && repeated.length === 0) return undefined;
    return { ...withFailedTests(again.result, repeated), testsCutShort: true, restNotRun: true };
  }

  private async whole(): Promise<CommitResult> {
    const whole = await this.trial(undefined);
    const { result, failed } = whole;
    const canRetry =
      failed.length > 0 && failed.length <= MOST_NAMED && without(failed, this.tests).length === 0;
    if (!whole.conclusive || !canRetry) return result;

    const again = await this.retry(failed);
    if (again.result.status !== 'passed') {
      const repeated = failed.filter((file) => again.failed.includes(file));
      if (repeated.length === 0 || !again.conclusive) return result;
      if (result.failedTests.length === 0)
        return { ...withFailedTests(result, repeated), testsCutShort: true };
      return again.accounted ? withFailedTests(result, repeated) : result;
    }
    if (this.named.harnessOnly && whole.accounted) {
      const ran = await testsNamedIn(again.logFile, / \.{2,}/, failed, this.sources);
      if (ran.length === failed.length) return again.result;
    }
    // The failure may have stopped the command, or hidden another, as in "make check && make lint".
    return (await this.trial('whole-again')).result;
  }

  private async touched(): Promise<string[]> {
    const [parent] = this.built.parents;
    const changes = parent
      ? await changesBetween(this.context.workspace.source, parent, this.built.commit)
      : [];
    return changes.map(({ path }) => path);
  }

  private async decide({ suspects = [], allFailures, only }: TestHints): Promise<CommitResult> {
    const existing = (files: string[]) => without(this.tests, without(this.tests, files));
    if (only) {
      const failure = await this.confirmedFailure(existing(only));
      const cleared = without(existing(only), [...this.passed, ...this.flaky]).length === 0;
      return failure ?? (cleared ? { ...this.built, restNotRun: true } : this.whole());
    }
    if (allFailures) return this.whole();

    const likely = [...new Set([...existing(suspects), ...existing(await this.touched())])].slice(
      0,
      MOST_NAMED,
    );
    const early = without(
      this.tests.filter((test) => this.named.isEarly?.(test)),
      likely,
    );
    return (await this.confirmedFailure(likely)) ?? (await this.confirmedFailure(early)) ?? this.whole();
  }

  async run(hints: TestHints): Promise<CommitResult> {
    this.hints = hints;
    const result = await this.decide(hints);
    const seconds = Math.round(this.seconds * 1000) / 1000;
    const flakyTests = without([...this.flaky], result.failedTests).sort();
    const asked = hints.only ?? hints.suspects ?? [];
    const clearedTests = without(asked, without(this.tests, [...this.passed, ...this.flaky]));
    // A failure that names no file may be one of those that seemed flaky.
    const namesItsFailures = result.status === 'passed' || result.failedTests.length > 0;
    return {
      ...result,
      stages: result.stages.map((stage) => (stage.name === 'test' ? { ...stage, seconds } : stage)),
      ...(flakyTests.length > 0 && namesItsFailures && { flakyTests }),
      ...(result.restNotRun && clearedTests.length > 0 && { clearedTests }),
    };
  }
}

/** Keeps the findings of these files. Those that no harness gave to a file go to the likeliest. */
function withFailedTests(result: CommitResult, failedTests: string[]): CommitResult {
  if (failedTests.length === 0) return result;
  const findings = result.findings
    .map((each) => ({
      ...each,
      test: each.test ?? failedTests.find((test) => test === each.path) ?? failedTests[0],
    }))
    .filter(({ test = '' }) => failedTests.includes(test));
  return { ...result, failedTests, findings };
}

import { SourceFiles } from '../diagnose/paths.ts';
import { exitCode } from '../process/group.ts';
import type { CommitResult } from '../report/schema.ts';
import { FAILURE_LINE, testsNamedIn, type NamedTests } from './named-tests.ts';
import { afterStage, runStage, type Invocation, type StageContext } from './stage.ts';

/** Stands for a test's name when the log of a failure gives none. */
export const WHOLE_STAGE = '';
const NOT_EXECUTED = [126, 127];

/** One run of the stage, or of some of its files. */
export interface Trial {
  result: CommitResult;
  failed: string[];
  /** Every test that was asked for and is not in `failed` has passed. */
  complete: boolean;
}

export interface BuiltCommit {
  context: StageContext;
  built: CommitResult;
  stage: Invocation;
  files: string[];
  namedTests?: NamedTests;
  /** Puts the tree back as it was built. */
  restore: () => Promise<void>;
}

/** Runs one commit's tests, each time on the tree as its build left it. */
export class TestRunner {
  seconds = 0;
  readonly files: string[];
  /** The files that can be run by name. */
  readonly tests: string[];
  private readonly runsByLabel = new Map<string, number>();

  constructor(private readonly commit: BuiltCommit) {
    this.files = commit.files;
    this.tests = commit.files.filter((file) => commit.namedTests?.isTest(file));
  }

  /** Runs `files`, or else the whole stage. The label goes into the log's name. */
  async run(label: string, files?: string[]): Promise<Trial> {
    const { context, built, stage, namedTests, restore } = this.commit;
    if (this.runsByLabel.size > 0) await restore();
    const count = (this.runsByLabel.get(label) ?? 0) + 1;
    this.runsByLabel.set(label, count);
    const byName = files && namedTests?.invoke(files);
    const part = count > 1 ? `${label}-${count}` : label;
    const run = await runStage(context, built, {
      ...stage,
      ...byName,
      ...(byName && { noTests: undefined, emptyFailure: undefined }),
      env: { ...stage.env, ...byName?.env },
      part,
    });
    this.seconds += run.seconds;

    const result = await afterStage(context, built, run);
    if (result.status !== 'failed') return { result, failed: [], complete: result.status === 'passed' };
    if (result.failedTests.length > 0)
      return { result, failed: result.failedTests, complete: !result.testsCutShort };
    const ran = run.outcome === 'failed' && !NOT_EXECUTED.includes(exitCode(run.ending) ?? 0);
    const failed = ran ? await this.failedWithoutReader(run.logFile, files) : [];
    return { result, failed: failed.length > 0 ? failed : [WHOLE_STAGE], complete: false };
  }

  private async failedWithoutReader(logFile: string, files: string[] | undefined): Promise<string[]> {
    const { namedTests, context } = this.commit;
    if (!namedTests || namedTests.isTheStagesHarness) return [];
    if (files?.length === 1) return files;
    const sources = new SourceFiles(this.files, context.workspace.tree);
    return testsNamedIn(logFile, FAILURE_LINE, files ?? this.tests, sources);
  }
}

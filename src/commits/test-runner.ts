import { basename, dirname } from 'node:path';
import { SourceFiles } from '../diagnose/paths.ts';
import { exitCode } from '../process/group.ts';
import type { CommitResult } from '../report/schema.ts';
import { asText, pathOf, READ } from '../watch/sight.ts';
import type { Trace } from '../watch/trace.ts';
import { FAILURE_LINE, testsNamedIn, type NamedTests } from './named-tests.ts';
import { afterStage, runStage, type Invocation, type StageContext } from './stage.ts';
import { crowded } from '../watch/footprints.ts';

/** Stands for a test's name when the log of a failure gives none. */
export const WHOLE_STAGE = '';
const NOT_EXECUTED = [126, 127];

/** One run of the stage, or of some of its files. */
export interface Trial {
  result: CommitResult;
  failed: string[];
  /** Every test that was asked for and is not in `failed` has passed. */
  complete: boolean;
  watched?: boolean;
  trace?: Trace;
  /** Those of `failed` that could see another test's temporary files, in an order that we chose. */
  crowded?: string[];
}

export interface Selection {
  only?: string[];
  /** For a harness that can leave files out. */
  allBut?: string[];
}

export interface BuiltCommit {
  context: StageContext;
  built: CommitResult;
  stage: Invocation;
  files: string[];
  namedTests?: NamedTests;
  /** A copy of the tree as it was built. */
  copy?: string;
  /** How long each file took before. */
  times?: Map<string, number>;
  /** The stage's own command has to run. */
  isWhole?: boolean;
  /** Puts the tree back as it was built. */
  restore: () => Promise<void>;
}

/** Runs one commit's tests, each time on the tree as its build left it. */
export class TestRunner {
  seconds = 0;
  readonly files: string[];
  /** The files that can be run by name. */
  readonly tests: string[];
  /** The files that were seen to start. */
  readonly started = new Set<string>();
  /** For the files that failed, since the run that confirms a failure is not watched. */
  private readonly namesOpened = new Map<string, Set<string>>();
  private readonly runsByLabel = new Map<string, number>();

  constructor(readonly commit: BuiltCommit) {
    this.files = commit.files;
    this.tests = commit.files.filter((file) => commit.namedTests?.isTest(file));
  }

  private async invocation({ only, allBut }: Selection, watched: boolean): Promise<Invocation> {
    const { context, stage, namedTests, times = [], isWhole = false } = this.commit;
    const harness = namedTests?.harness;
    const byName = only && namedTests?.invoke(only);
    const narrowed = byName ?? (allBut && harness?.without(allBut, { isWhole }));
    const [wanted, unwanted] = [new Set(only ?? this.tests), new Set(allBut)];
    const expected = [...times].filter(([test]) => wanted.has(test) && !unwanted.has(test));
    const hurry =
      watched &&
      (await harness?.hurry(
        [...wanted].filter((test) => !unwanted.has(test)),
        expected,
        dirname(context.workspace.tree),
      ));
    return {
      ...stage,
      ...narrowed,
      ...(byName && { noTests: undefined, emptyFailure: undefined }),
      env: { ...stage.env, ...narrowed?.env, ...hurry },
      tests: this.tests,
      isPartial: Boolean(only ?? allBut?.length),
    };
  }

  /** Runs some files, or else the whole stage. The label goes into the log's name. */
  async run(label: string, selection: Selection = {}, { watched = false } = {}): Promise<Trial> {
    const { context, built, restore } = this.commit;
    if (this.runsByLabel.size > 0) await restore();
    const count = (this.runsByLabel.get(label) ?? 0) + 1;
    this.runsByLabel.set(label, count);
    const part = count > 1 ? `${label}-${count}` : label;
    const invocation = { ...(await this.invocation(selection, watched)), part };
    const run = await runStage(watched ? context : { ...context, unwatched: 'test' }, built, invocation);
    this.seconds += run.seconds;
    for (const test of run.trace?.tests.keys() ?? []) this.started.add(test);

    const result = await afterStage(context, built, run, (test) => this.namesOpenedBy(test, run.trace));
    const trial = { result, watched: run.watched, trace: run.trace };
    if (result.status !== 'failed') return { ...trial, failed: [], complete: result.status === 'passed' };
    if (result.failedTests.length > 0) {
      const hurried = this.commit.namedTests?.harness && run.trace;
      return {
        ...trial,
        failed: result.failedTests,
        complete: !result.testsCutShort,
        crowded: hurried && crowded(hurried, result.failedTests),
      };
    }
    const ran = run.outcome === 'failed' && !NOT_EXECUTED.includes(exitCode(run.ending) ?? 0);
    const failed = ran ? await this.failedWithoutReader(run.logFile, selection.only) : [];
    return { ...trial, failed: failed.length > 0 ? failed : [WHOLE_STAGE], complete: false };
  }

  private namesOpenedBy(test: string, trace: Trace | undefined): Set<string> | undefined {
    const paths = [...(trace?.tests.get(test)?.sights ?? [])]
      .filter((sight) => sight[0] === READ)
      .map(pathOf);
    if (paths.length > 0) this.namesOpened.set(test, new Set(paths.map((path) => asText(basename(path)))));
    return this.namesOpened.get(test);
  }

  private async failedWithoutReader(logFile: string, files: string[] | undefined): Promise<string[]> {
    const { namedTests, context } = this.commit;
    if (!namedTests || namedTests.harness) return [];
    if (files?.length === 1) return files;
    const sources = new SourceFiles(this.files, context.workspace.tree);
    return testsNamedIn(logFile, FAILURE_LINE, files ?? this.tests, sources);
  }
}

import { basename } from 'node:path';
import type { NamesOpenedBy } from '../diagnose/harness-findings.ts';
import { SourceFiles } from '../diagnose/paths.ts';
import type { CommitResult } from '../report/schema.ts';
import type { SharingResult } from '../report/sharing.ts';
import { seeingTemporaryFiles } from '../reuse/leftovers.ts';
import { asText, pathOf, READ } from '../watch/access.ts';
import type { Trace } from '../watch/trace.ts';
import { WHOLE_STAGE, type Outcome, type Selection } from './attempts.ts';
import { FAILURE_LINE, testsNamedIn, type NamedTests, type TestCommand } from './named-tests.ts';

const NOT_EXECUTED = [126, 127];

export type TracedOutcome = Outcome & { trace?: Trace };

/** How one run differs from the test stage as it is set. */
export interface TestInvocation extends Partial<TestCommand> {
  /** Goes into the log's name. */
  part: string;
  watched: boolean;
  /** Files that are watched each by itself. */
  tests: string[];
  /** Those of them that are to run, with their earlier times. */
  expected: Map<string, number | undefined>;
  byName: boolean;
  isPartial: boolean;
  namesOpenedIn: (trace: Trace | undefined) => NamesOpenedBy;
}

/** A commit that has been built: see build/built-tree.ts. */
export interface BuiltTree {
  /** The result so far. */
  built: CommitResult;
  path: string;
  /** A folder for files of our own. */
  scratch: string;
  files: string[];
  /** A copy of the tree as it was built. */
  copy?: string;
  /** Runs tests, each time on the tree as its build left it. */
  run(
    invocation: TestInvocation,
  ): Promise<{ result: CommitResult; seconds: number; logFile: string; watched: boolean; trace?: Trace }>;
}

function unprivilegedIn({ tests, others }: Trace): string[] {
  const named = [...tests, ...others.map((each) => [WHOLE_STAGE, each] as const)];
  return named.flatMap(([name, { gaps }]) => (gaps.some(({ kind }) => kind === 'setuid') ? name : []));
}

/** Turns a selection of files into a command, and its result into the files that failed. */
export class TestRunner {
  seconds = 0;
  /** The files that can be run by name. */
  readonly tests: string[];
  /** The files that were seen to start. */
  readonly started = new Set<string>();
  /** How each run ended, and what it met outside the tree. */
  readonly results: SharingResult[] = [];
  /** For the files that failed, since the run that confirms a failure is not watched. */
  private readonly namesOpened = new Map<string, Set<string>>();
  private readonly runsByLabel = new Map<string, number>();

  constructor(
    readonly tree: BuiltTree,
    readonly namedTests?: NamedTests,
    /** `times`: how long each file took before. */
    private readonly options: { times?: Map<string, number>; needsStageCommand?: boolean } = {},
  ) {
    this.tests = tree.files.filter((file) => namedTests?.isTest(file));
  }

  private filesOf({ only, allBut }: Selection): string[] {
    const unwanted = new Set(allBut);
    return (only ?? this.tests).filter((test) => !unwanted.has(test));
  }

  private async commandFor({ only, allBut }: Selection, watched: boolean): Promise<Partial<TestCommand>> {
    const [{ namedTests }, { times = [], needsStageCommand = false }] = [this, this.options];
    const harness = namedTests?.harness;
    const narrowed = only
      ? namedTests?.invoke(only)
      : allBut && harness?.without(allBut, { needsStageCommand });
    if (!watched || !harness) return narrowed ?? {};
    const wanted = new Set(this.filesOf({ only, allBut }));
    const expected = [...times].filter(([test]) => wanted.has(test));
    const faster = await harness.scheduling([...wanted], expected, this.tree.scratch);
    return { ...narrowed, env: { ...narrowed?.env, ...faster } };
  }

  /** Runs some files, or else the whole stage. The label goes into the log's name. */
  async run(label: string, selection: Selection = {}, { watched = false } = {}): Promise<TracedOutcome> {
    const count = (this.runsByLabel.get(label) ?? 0) + 1;
    this.runsByLabel.set(label, count);
    const { seconds, logFile, ...ended } = await this.tree.run({
      ...(await this.commandFor(selection, watched)),
      part: count > 1 ? `${label}-${count}` : label,
      watched,
      tests: this.tests,
      expected: new Map(this.filesOf(selection).map((test) => [test, this.options.times?.get(test)])),
      byName: selection.only !== undefined,
      isPartial: Boolean(selection.only ?? selection.allBut?.length),
      namesOpenedIn: (trace) => (test) => this.namesOpenedBy(test, trace),
    });
    const { result, trace } = ended;
    const run = { ...ended, seconds, unprivileged: trace && unprivilegedIn(trace) };
    this.seconds += seconds;
    this.results.push(result);
    for (const test of trace?.tests.keys() ?? []) this.started.add(test);

    if (result.status !== 'failed') return { ...run, failed: [], complete: result.status === 'passed' };
    if (result.failedTests.length > 0) {
      const crowded = this.namedTests?.harness && trace && seeingTemporaryFiles(trace, result.failedTests);
      return { ...run, failed: result.failedTests, complete: !result.testsCutShort, crowded };
    }
    const { outcome, exitCode = 0 } = result.stages.at(-1) ?? {};
    const ran = outcome === 'failed' && !NOT_EXECUTED.includes(exitCode);
    const failed = ran ? await this.failedWithoutReader(logFile, selection.only) : [];
    return { ...run, failed: failed.length > 0 ? failed : [WHOLE_STAGE], complete: false };
  }

  private namesOpenedBy(test: string, trace: Trace | undefined): Set<string> | undefined {
    const paths = [...(trace?.tests.get(test)?.accesses ?? [])]
      .filter((access) => access[0] === READ)
      .map(pathOf);
    if (paths.length > 0) this.namesOpened.set(test, new Set(paths.map((path) => asText(basename(path)))));
    return this.namesOpened.get(test);
  }

  private async failedWithoutReader(logFile: string, files: string[] | undefined): Promise<string[]> {
    if (!this.namedTests || this.namedTests.harness) return [];
    if (files?.length === 1) return files;
    return testsNamedIn(
      logFile,
      FAILURE_LINE,
      files ?? this.tests,
      new SourceFiles(this.tree.files, this.tree.path),
    );
  }
}

import { realpath, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { LIMITS } from '../input/limits.ts';
import { printable } from '../input/text.ts';
import { eachLine } from '../process/log-file.ts';
import { SEEN_TO_PASS } from '../report/reach.ts';
import type { Finding, TestStep } from '../report/schema.ts';
import { BuildLog } from './build-log.ts';
import { caseFindings, type ByTest } from './cases.ts';
import { CrashLog } from './crash-log.ts';
import { harnessFindings, type NamesOpenedBy } from './harness-findings.ts';
import { locate } from './locate.ts';
import type { SourceFiles } from './paths.ts';
import { FailLineReader } from './runners/fail-lines.ts';
import { newReaders, type Readers } from './runners/list.ts';
import type { Reader } from './runners/reader.ts';
import { TestLog } from './test-log.ts';
import { TestSteps } from './test-steps.ts';

const DIRECTORY = /^g?make(?:\[\d+\])?: (Entering|Leaving) directory [`'‘](.*)['’]$/;

/** A progress display overwrites itself with carriage returns; only its last state counts. */
export const readLines = (file: string, readers: { read(line: string): void }[]): Promise<boolean> =>
  eachLine(file, (raw) => {
    const line = printable(raw.trimEnd().split('\r').at(-1) ?? '').trimEnd();
    for (const reader of readers) reader.read(line);
  });

/** A log names these, so only ordinary files within the tree are opened. */
async function readMoreLogs(reader: Reader, root: string): Promise<void> {
  for (const printed of reader.moreLogs.slice(0, 20)) {
    const path = await realpath(resolve(root, printed)).catch(() => '');
    if (path.startsWith(`${root}/`) && (await stat(path)).isFile()) await readLines(path, [reader]);
  }
}

export interface FailedTests {
  byTest: ByTest;
  /** Their runners ran all that they meant to. */
  complete: boolean;
  /** A runner of whole programs has named them, such as ctest or automake's. */
  arePrograms?: boolean;
  steps: TestStep[];
}

/** The lines of a log that come from one package, with a reader for each tool that may have written them. */
export class Section {
  private readonly build = new BuildLog();
  private readonly harness = new TestLog();
  private readonly crashes: CrashLog;
  private readonly steps: TestSteps;
  private readonly readers: Readers;
  private readonly all: Reader[];
  /** Those that make has entered. */
  private folders: string[] = [];

  constructor(
    private readonly files: SourceFiles,
    { hasTests, command, folder }: { hasTests: boolean; command: string; folder: string },
  ) {
    this.steps = new TestSteps(files, folder);
    this.crashes = new CrashLog(files);
    this.readers = hasTests ? newReaders(files, command) : { outer: [], inner: [], linters: [], plain: [] };
    this.all = Object.values(this.readers).flat();
  }

  read(line: string): void {
    const [, move, folder] = DIRECTORY.exec(line) ?? [];
    if (folder !== undefined) {
      // A parallel make does not leave folders in the order that it entered them.
      this.folders = this.folders.filter((entered) => entered !== folder).slice(-100);
      if (move === 'Entering') this.folders.push(folder);
      for (const reader of this.all) reader.folder = this.folders.at(-1);
      return;
    }
    this.build.read(line, this.folders.at(-1));
    this.harness.read(line);
    this.steps.read(line);
    this.crashes.read(line);
    for (const reader of this.all) reader.read(line);
  }

  async failedTests(namesOpenedBy?: NamesOpenedBy): Promise<FailedTests> {
    const { files, harness, readers } = this;
    const failing = (some: Reader[]) => some.filter(({ cases }) => cases.length > 0);
    const failuresOf = (some: Reader[]) => ({
      byTest: caseFindings(
        some.flatMap(({ cases }) => cases),
        files,
      ),
      complete: some.every(({ complete, cases }) => complete && cases.length <= LIMITS.failedTestsPerCommit),
    });
    const outer = failing(readers.outer);
    for (const reader of outer) await readMoreLogs(reader, files.root);
    if (outer.length > 0) return { ...failuresOf(outer), arePrograms: true, steps: this.steps.all(true) };

    const [ofHarness, inner] = [harnessFindings(harness, files, namesOpenedBy), failing(readers.inner)];
    const isKnown = ofHarness.size + inner.length > 0;
    const plain = isKnown ? [] : failing(readers.plain).slice(0, 1);
    // What a test of the harness prints is that test's, even if it is a linter's output.
    const linters = ofHarness.size > 0 ? [] : failing(readers.linters);
    const rest = failuresOf([...inner, ...plain, ...linters]);
    // These tools print no summary, so their failures are the sign that they ran.
    if (linters.length > 0) this.steps.add('linter');
    const byTest = new Map([...rest.byTest, ...ofHarness]);
    const pathOf = (test: string) => files.resolve(test, []) ?? files.withoutRoot(test);
    const scripts = readers.plain
      .filter((each) => each instanceof FailLineReader)
      .filter((each) => each.hasPasses);
    for (const reader of byTest.size > 0 ? plain : scripts) {
      const isScript = reader instanceof FailLineReader;
      this.steps.add(isScript ? 'script' : 'linter');
      if (!isScript || !reader.hasPasses) continue;
      for (const [test, outcomes] of reader.outcomes)
        outcomes.forEach(() => this.steps.add('script', pathOf(test)));
    }
    if (byTest.size === 0) {
      const lines = scripts.flatMap(({ outcomes }) => [...outcomes]);
      const ofScripts = lines.flatMap(([test, outcomes]) =>
        outcomes.every((each) => each === 'PASS') ? test : [],
      );
      const passed = [...ofScripts, ...harness.passedFiles];
      for (const test of passed) this.steps.add(SEEN_TO_PASS, pathOf(test));
    }
    return {
      byTest,
      complete: rest.complete && (ofHarness.size === 0 || harness.complete),
      steps: this.steps.all(false),
    };
  }

  /** What compilers and stack traces say. `orAnything`: failing that, what only says that something failed. */
  errors(orAnything: boolean): Finding[] {
    const { build, crashes, files } = this;
    const clues = [build.clues, crashes.clues].find((some) => some.length > 0);
    return (clues ?? (orAnything ? build.lastResort : [])).map((clue) =>
      locate(clue, files, clue.cwd ? [clue.cwd] : []),
    );
  }
}

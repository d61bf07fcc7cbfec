import { constants } from 'node:os';
import { LIMITS } from '../input/limits.ts';
import { lineNumber, type Clue } from './clue.ts';

export interface FailedFile {
  /** As the harness names it. */
  name: string;
  /** How it ended, when that says more than its failed assertions. */
  ending?: string;
  summary: string[];
  /** Diagnostics printed while it ran. A parallel harness may mix in another file's. */
  clues: Clue[];
}

const PROGRESS = /^(?:\[[\d:]+\] )?([^\s#]\S*|[^\s#][^#:]{1,200}?\.t) \.{2,}(?: (.*))?$/;
const SUMMARY = /^(\S.*?) +\(Wstat: (\d+)(?: \(.*\))? Tests: \d+ Failed: (\d+)\)/;
const SUMMARY_DETAIL = /^ {2}(Failed tests?|Parse errors): +(.*)/;
const CORE_FAILURE = /# (Failed test \d+ - .*?) ?at (\S+) line (\d+)/;
/** A path may hold spaces, and the message before it the word "at". */
const PLACE = String.raw`at (\S+|(?:(?! at )[^'"]){1,500}?) line (\d+)`;
const TEST_MORE_FAILURE = new RegExp(String.raw`# +(Failed test\b.*?)(?: ${PLACE}\.)?$`);
/** Test.pm has two forms: for one value, and for two. */
const OLD_FAILURE = /# (?:Failed test \d+ in (\S+) at line (\d+)|Test \d+ got: (.*?) \((\S+) at line (\d+))/;
const TEST_MORE_PLACE = /^\s*# +at (.+) line (\d+)\.$/;
const DEATH = new RegExp(String.raw`^(?!\s*#)(.+) ${PLACE}(?:\.|, near .*|, at .*|, <.*)$`);
/** Perl says these at each `use` line on the way to a module that does not compile. */
const ECHO =
  /^(Compilation failed in require|BEGIN (failed|not safe after errors)--compilation aborted|Attempt to reload)/;
const USE_OK_ERROR = new RegExp(String.raw`^\s*# +Error: +(.+?) ${PLACE}`);
/** As Test::More's is and is_deeply print them, and as perl5's t/test.pl does. */
const VALUE = /^\s*# +(?:(got|[Ee]xpected):? +|\$(got|expected)\S* = )(\S.*)$/;
export const CLUES_PER_FILE = LIMITS.failedTestsPerCommit;
const MOST_STRAYS = 1000;

function signalText(waitStatus: number): string | undefined {
  const number = waitStatus & 0x7f;
  const name = Object.entries(constants.signals).find(([, value]) => value === number)?.[0];
  return number ? `Killed by ${name ?? `signal ${number}`}` : undefined;
}

/** Its description, without the number, which moves when assertions are added. */
const assertionName = (message: string): string | undefined =>
  message
    .replace(/^Failed test( \d+ -)? ?/, '')
    .replace(/^'(.*)'$/, '$1')
    .replace(/\b0x[\da-f]+/g, '0x')
    .trim() || undefined;

/** Reads TAP::Harness (prove, perl5's t/harness) and perl5's t/TEST. */
export class TestLog {
  /** Assertions that failed just before some file passed. In a parallel harness they are another file's. */
  readonly strays: Clue[] = [];
  readonly passedFiles = new Set<string>();
  private readonly files = new Map<string, FailedFile>();
  private running: string | undefined;
  private assertions: Clue[] = [];
  private deaths: Clue[] = [];
  private summarised: FailedFile | undefined;
  private ended = false;
  private bailedOut = false;
  /** A parallel harness names a file only when it has ended, which is after its bail-out. */
  private unclaimedBailOut: string | undefined;
  private isRunning = false;

  read(line: string): void {
    const progress = PROGRESS.exec(line);
    if (progress) this.running = progress[1];
    const text = progress ? (progress[2] ?? '') : line;
    if (progress) this.isRunning = true;
    this.readBailOut(text);

    if (/^(Result: |Failed \d+ tests? out of)/.test(text)) this.ended = true;
    else if (/^(Bailout called|FAILED--Further testing stopped)/.test(text)) this.bailedOut = true;
    else if (/^(ok|skipped)(:|$| +\d+ ms)/.test(text)) this.pass(text.startsWith('ok'));
    else if (
      /^(Dubious, test returned|Failed \d+\/\d+ subtests|No subtests run|All \d+ subtests passed)/.test(text)
    ) {
      this.fail(this.running);
    } else if (/^FAILED(--| at test )/.test(text)) {
      const file = this.fail(this.running);
      file?.summary.push(text);
      if (file) file.ending = signalText(Number(/wait status: (\d+)/.exec(text)?.[1] ?? 0));
    } else if (!this.readSummary(text)) this.readDiagnostic(text);
  }

  private readBailOut(text: string): void {
    this.unclaimedBailOut ??= /Bailout called\. +Further testing stopped: *(.*)/.exec(text)?.[1];
    if (this.unclaimedBailOut === undefined || !this.isRunning) return;
    const file = this.fail(this.running);
    if (file) file.ending = `Bailed out: ${this.unclaimedBailOut}`;
    [this.unclaimedBailOut, this.bailedOut] = [undefined, true];
  }

  private pass(hasRun: boolean): void {
    if (hasRun && this.isRunning && this.running && this.passedFiles.size < LIMITS.failedTestsPerCommit)
      this.passedFiles.add(this.running);
    if (this.strays.length < MOST_STRAYS) this.strays.push(...this.assertions);
    [this.assertions, this.deaths, this.isRunning] = [[], [], false];
  }

  private fail(name: string | undefined): FailedFile | undefined {
    this.isRunning = false;
    if (name === undefined) return undefined;
    const file = this.files.get(name) ?? { name, summary: [], clues: [] };
    if (this.files.size < LIMITS.failedTestsPerCommit) this.files.set(name, file);
    else this.bailedOut = true;
    // Warnings look like deaths, so they count only when no assertion failed.
    if (file.clues.length === 0) file.clues = this.assertions.length > 0 ? this.assertions : this.deaths;
    [this.assertions, this.deaths] = [[], []];
    return file;
  }

  private readSummary(text: string): boolean {
    const [, name, waitStatus, failed] = (text.includes('(Wstat: ') ? SUMMARY.exec(text) : null) ?? [];
    if (name !== undefined) {
      [this.running, this.assertions, this.deaths] = [name, [], []];
      // The summary also lists files whose only oddity is a TODO test that passed.
      this.summarised = waitStatus !== '0' || failed !== '0' ? this.fail(name) : undefined;
      if (this.summarised) this.summarised.ending ??= signalText(Number(waitStatus));
      return true;
    }
    const [, kind, detail] = SUMMARY_DETAIL.exec(text) ?? [];
    if (detail === undefined) return false;
    const file = this.summarised ?? this.fail(this.running);
    if (file && file.summary.length < 2)
      file.summary.push(kind === 'Parse errors' ? detail : `${kind ?? ''}: ${detail}`);
    return true;
  }

  private readDiagnostic(text: string): void {
    const clue = ([, message = '', file, line]: string[]): Clue => ({
      message,
      file,
      line: lineNumber(line),
    });
    const [old, oneFile, oneLine, got, oldFile = oneFile ?? '', oldLine = oneLine ?? ''] =
      (text.includes(' at line ') ? OLD_FAILURE.exec(text) : null) ?? [];
    const usual = text.includes('Failed test')
      ? (CORE_FAILURE.exec(text) ?? TEST_MORE_FAILURE.exec(text))
      : null;
    const failure = old ? [old, 'Failed test', oldFile, oldLine] : usual;
    const place = TEST_MORE_PLACE.exec(text);
    const death = text.includes(' line ') ? DEATH.exec(text) : null;
    const useError = text.includes('Error:') ? USE_OK_ERROR.exec(text) : null;
    const last = this.assertions.at(-1);
    const [, plain, deep, value] = VALUE.exec(text) ?? [];

    if (failure) {
      const name = assertionName(failure[1] ?? '');
      if (this.assertions.length < CLUES_PER_FILE) this.assertions.push({ ...clue(failure), name, got });
      else if (this.assertions.length === CLUES_PER_FILE)
        this.assertions.push({ message: 'More assertions fail', vague: true });
    } else if (value && last && !last.vague) {
      last[(plain ?? deep) === 'got' ? 'got' : 'expected'] ??= value;
    } else if (useError && last) {
      Object.assign(last, clue(useError));
    } else if (place && last && !last.file) [last.file, last.line] = [place[1], lineNumber(place[2])];
    else if (death) this.addDeath(clue(death));
  }

  private addDeath(death: Clue): void {
    if (ECHO.test(death.message) && this.deaths.length > 0) return;
    // An error from a string eval names no real file. The line that passes it on does.
    const cause = death.message.trim() === '...propagated' ? this.deaths.pop() : undefined;
    this.deaths = [...this.deaths, { ...death, message: (cause ?? death).message }].slice(-2);
  }

  get failedFiles(): FailedFile[] {
    return [...this.files.values()];
  }

  /** Whether the harness ran all that it meant to. */
  get complete(): boolean {
    return this.ended && !this.bailedOut;
  }
}

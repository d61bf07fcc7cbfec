import { LIMITS } from '../../input/limits.ts';
import { lineNumber, type Place } from '../clue.ts';

/** One failed test, as a runner prints it. */
export interface FailedCase {
  /** Its file, or else the runner's name for it. Default: the file of its first place. */
  test?: string;
  /** Tells it from the other tests of that file. */
  name?: string;
  message?: string;
  /** The first that lies in the repository is the one shown. */
  places: Place[];
  /** Folders that relative paths may start from. */
  folders?: string[];
}

const PLACES_KEPT = 20;

/** Reads what one test runner prints by default. Every reader sees every line, whichever tool wrote it. */
export abstract class Reader {
  readonly cases: FailedCase[] = [];
  /** The runner says that it has run all that it meant to. */
  complete = false;
  /** Files in which the runner has left the tests' own output. They are read after the log. */
  readonly moreLogs: string[] = [];

  abstract read(line: string): void;

  protected add(failed: Omit<FailedCase, 'places'>): FailedCase {
    const added = { ...failed, places: [] };
    if (this.cases.length <= LIMITS.failedTestsPerCommit) this.cases.push(added);
    return added;
  }
}

/** Adds the place in a match whose groups are the file and the line. */
export function addPlace(
  failed: Pick<FailedCase, 'places'> | undefined,
  match: RegExpExecArray | null,
): void {
  const [, file, line] = match ?? [];
  if (file && failed && failed.places.length < PLACES_KEPT)
    failed.places.push({ file, line: lineNumber(line) });
}

const NODE_FRAME = /^\s*(?:at |❯ )?(?:[^(]*\(|\S+ )?(?:file:\/\/)?([^\s():][^():]*):(\d+):\d+\)?(?: \{)?$/;

/** A call in a stack trace of Node's. */
export const nodeFrame = (line: string): RegExpExecArray | null =>
  line.length < 1000 && !line.includes('node:') ? NODE_FRAME.exec(line) : null;

/** What a test program may print: assert(), FILE:LINE: TEXT, and the words of perl and Python. */
const OWN_OUTPUT = [
  /^[^:]+: (?<file>[^:]+):(?<line>\d+): (?<message>.*Assertion .* failed)/,
  /^\s*(?<file>[^\s:]+\.\w+):(?<line>\d+):(?:\d+:)? ?(?<message>.*)/,
  /^#?\s*(?<message>.+) at (?<file>\S+) line (?<line>\d+)\./,
  /^\s+File "(?<file>[^"]+)", line (?<line>\d+)/,
  /^(?<message>.{1,300}?)[\s(]+(?:at |in )?(?<file>[^\s:(]+\.\w+):(?<line>\d+)\)?[.:]?(?: .*)?$/,
];

/** Takes the place and the message from a line of a test program's own output, if it has them. */
export function readOwnOutput(failed: Pick<FailedCase, 'places'>, text: string): void {
  if (text.length > 2000 || failed.places.length >= PLACES_KEPT || !/:\d| line \d/.test(text)) return;
  for (const form of OWN_OUTPUT) {
    const { file, line, message } = form.exec(text)?.groups ?? {};
    if (!file) continue;
    failed.places.push({ file, line: lineNumber(line), message });
    return;
  }
}

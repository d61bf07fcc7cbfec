import { unescape } from 'node:querystring';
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
  /** The folder that make says it is in. */
  folder: string | undefined;

  abstract read(line: string): void;

  protected add(failed: Omit<FailedCase, 'places'>): FailedCase {
    const added = { ...(this.folder && { folders: [this.folder] }), ...failed, places: [] };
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

/** Python lists the outermost call first. That suits a failed assertion, but any other exception is shown where it was raised. */
export function inPythonsTrace(places: Place[], message = ''): Place[] {
  const isRaised = /^(failed on \w+ with ")?(?!Assertion)[\w.]*(Error|Exception)\b/.test(message);
  return isRaised && places.every(({ file }) => file.endsWith('.py')) ? places.toReversed() : places;
}

const NODE_FRAME = /^\s*(?:at |❯ )?(?:[^(]*\(|\S+ )?(?:file:\/\/)?([^\s():][^():]*):(\d+):\d+\)?(?: \{)?$/;

/** A call in a stack trace of Node's, which names a module by its URL. */
export const nodeFrame = (line: string): RegExpExecArray | null =>
  line.length < 1000 && !line.includes('node:')
    ? NODE_FRAME.exec(line.includes('file://') ? unescape(line) : line)
    : null;

const FILE = String.raw`(?<file>(?:[A-Za-z]:\\)?[^\s:('"]+\.\w+)`;

/** What a test program may print: assert(), FILE:LINE: TEXT, and the words of perl, Python, PHP and .NET. */
const OWN_OUTPUT = [
  /^[^:]+: (?<file>[^:]+):(?<line>\d+): (?<message>.*Assertion .* failed)/,
  new RegExp(String.raw`^\s*${FILE}:(?<line>\d+):(?:\d+:)? ?(?:error: )?(?<message>.*)`),
  /^#?\s*(?<message>.+) at (?<file>\S+) line (?<line>\d+)\./,
  /^\s*File "(?<file>[^"]+)", line (?<line>\d+)/,
  new RegExp(String.raw`^\s*(?:at |# )?${FILE}:(?<line>\d+)$`),
  new RegExp(String.raw`(?:^|\s)(?:at|in|#\d+) ${FILE}(?:\(|:line )(?<line>\d+)`),
  new RegExp(
    String.raw`^(?<message>.{1,300}?)[\s(]+(?:at |in )?${FILE}:(?<line>\d+)(?::\d+)?\)?(?:[.:]?(?: .*)?|:in .*)$`,
  ),
];

/** The place and the message in a line of a test program's own output, if it has them. */
function ownPlace(text: string): Place | undefined {
  if (text.length > 2000 || !/[:(]\d|line \d/.test(text)) return undefined;
  for (const form of OWN_OUTPUT) {
    const { file, line, message } = form.exec(text)?.groups ?? {};
    if (file) return { file, line: lineNumber(line), message };
  }
  return undefined;
}

export function readOwnOutput(failed: Pick<FailedCase, 'places'>, text: string): void {
  const place = failed.places.length < PLACES_KEPT && ownPlace(text);
  if (place) failed.places.push(place);
}

const JVM_FRAME = /^\s*at (?:\S+\/)?((?:[a-z_]\w*\.)*)[^(]*\(([\w$]+\.(?:java|kt|scala|groovy)):(\d+)\)/;
/** .NET translates "in" and "line", and its folders often have spaces. */
const DOTNET_FRAME = /\) \p{L}+ ((?:[A-Za-z]:\\|[/\\])[^:]+\.(?:cs|fs|vb)):\p{L}+ (\d+)/u;
const DART_FRAME = /^\s*(\S+\.dart) (\d+):\d+ /;

/** The place in a line of any language's stack trace, or of a test's own output. */
export function placeIn(text: string): Place | undefined {
  const [, folders = '', name, number] = (text.length < 1000 ? JVM_FRAME.exec(text) : null) ?? [];
  if (name) return { file: folders.replaceAll('.', '/') + name, line: lineNumber(number) };
  const [, file, line] =
    (text.length < 2000 ? (DOTNET_FRAME.exec(text) ?? DART_FRAME.exec(text)) : null) ??
    (/^\s*(at|❯) /.test(text) ? nodeFrame(text.replace(/\b[A-Za-z]:\\/, '\\')) : null) ??
    [];
  return file ? { file, line: lineNumber(line) } : ownPlace(text.trimEnd());
}

// Reads the warnings of gcc, clang, rustc and javac from the log of a build.
import { posix } from 'node:path';
import { LIMITS } from '../input/limits.ts';
import { clip, oneLine, printable } from '../input/text.ts';
import { eachLine } from '../process/log-file.ts';
import type { Warning } from '../report/schema.ts';
import { lineNumber } from './clue.ts';
import type { SourceFiles } from './paths.ts';

const FORMS = [
  // javac under Gradle 4, whose task's name has no line end
  /^:[\w:-]+(?<file>\/[^:]+):(?<line>\d+): warning: (?<message>.*)/,
  // javac under Maven
  /^\[WARNING\] (?<file>[^:]+\.java):\[(?<line>\d+)(?:,\d+)?\] (?<message>.*)/,
  // gcc, clang and javac
  /^(?<file>[^:]+):(?<line>\d+):(?:\d+:)? warning: (?<message>.*)/,
];
/** Make has warnings of the same form, on its own files. */
const OF_MAKE = /(^|\/)([^/]*[Mm]akefile[^/]*|[^/]*\.(mk|make?|am|ac|m4))$/;
const OF_OTHERS = /(^|\/)(_deps|node_modules|\.cargo\/(registry|git))\//;
const MAKE_FOLDER = /^g?make(?:\[\d+\])?: (Entering|Leaving) directory [`'‘](.*)['’]$/;

export class WarningLog {
  /** A header's warning is printed for each file that includes it. */
  private readonly found = new Map<string, Warning>();
  /** The folders that make is in, the latest first. */
  private readonly folders: string[] = [];
  /** rustc gives the place in the line after the message. */
  private rustMessage: string | undefined;

  constructor(private readonly files: SourceFiles) {}

  get warnings(): Warning[] {
    return [...this.found.values()].sort(
      (a, b) =>
        a.path.localeCompare(b.path, 'en') || a.line - b.line || a.message.localeCompare(b.message, 'en'),
    );
  }

  read(raw: string): void {
    const { rustMessage, folders } = this;
    this.rustMessage = undefined;
    if (!rustMessage && !/warning|directory/i.test(raw)) return;
    const text = printable(raw).trimEnd();
    const [, move, folder = ''] = MAKE_FOLDER.exec(text) ?? [];
    if (move === 'Entering') folders.unshift(folder);
    else if (move && folders.includes(folder)) folders.splice(folders.indexOf(folder), 1);

    const [, file, line] = (rustMessage && /^ *--> (.+):(\d+):\d+$/.exec(text)) || [];
    this.rustMessage = /^warning(?:\[E\d+\])?: (.*)/.exec(text)?.[1];
    const groups: Partial<Record<string, string>> | undefined = file
      ? { file, line, message: rustMessage }
      : FORMS.map((form) => form.exec(text)?.groups).find(Boolean);
    if (groups) this.add(groups.file?.trim() ?? '', lineNumber(groups.line), groups.message ?? '');
  }

  private add(printed: string, line: number | undefined, said: string): void {
    const { files, folders, found } = this;
    if (!line || OF_MAKE.test(printed) || OF_OTHERS.test(printed) || found.size > LIMITS.compilerWarnings)
      return;
    // A generated file or a system's header keeps the name that was printed.
    const path =
      files.resolve(printed, folders) ??
      posix.normalize(files.withoutRoot(printed)).replace(/^(\.\.\/)+/, '');
    const message = clip(oneLine(files.withoutRoot(said)).replace(/[‘’]/g, "'"), LIMITS.messageLength);
    found.set(JSON.stringify([path, line, message]), {
      path: clip(path, LIMITS.messageLength),
      line,
      message,
    });
  }
}

/** Undefined if some are missing, since the log was cut or they pass the limit. */
export async function readWarnings(logFile: string, files: SourceFiles): Promise<Warning[] | undefined> {
  const log = new WarningLog(files);
  const isWhole = await eachLine(logFile, (line) => log.read(line));
  const { warnings } = log;
  return isWhole && warnings.length <= LIMITS.compilerWarnings ? warnings : undefined;
}

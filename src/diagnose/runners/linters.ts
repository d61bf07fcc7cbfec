import { lineNumber } from '../clue.ts';
import type { SourceFiles } from '../paths.ts';
import { Reader } from './reader.ts';

const UNFORMATTED = 'It is not formatted';

interface Complaint {
  file?: string;
  line?: string;
  message?: string;
  rule?: string;
}

/** Each file that a linter or a formatter complains of is a failed test, and each rule a name within it. */
abstract class ComplaintReader extends Reader {
  override complete = true;
  private readonly seen = new Set<string>();

  constructor(private readonly files: SourceFiles) {
    super();
  }

  protected fileAt(printed: string): string | undefined {
    return printed.length < 1000 ? this.files.exactly(printed, this.folder ? [this.folder] : []) : undefined;
  }

  protected complain({ file, line, message = UNFORMATTED, rule }: Complaint = {}): void {
    const test = file && this.fileAt(file);
    // A formatter's complaints about one file are one failure.
    if (!test || (!rule && this.seen.has(test))) return;
    this.seen.add(test);
    this.add({ test, name: rule, message, folders: ['.'] }).places.push({
      file: test,
      line: lineNumber(line),
    });
  }
}

/** No test prints these by chance. */
const FORMS = [
  /^\[warn\] (?<file>.+)/, // Prettier
  /^[Ww]ould reformat:? (?<file>.+)/, // Black and Ruff
  /^ERROR: (?<file>.+) (?<message>Imports are incorrectly sorted.*)/, // isort
  /^Diff in (?<file>.+?)(?::| at line )(?<line>\d+):/, // rustfmt
  /^(?<file>[^:]+):(?<line>\d+):\d+: error: code should be clang-formatted/,
];
const ESLINT = /^ +(?<line>\d+):\d+ +error +(?<message>.*?)(?: {2,}(?<rule>\S+))?$/;

export class LinterReader extends ComplaintReader {
  /** The last line that is not indented. ESLint names the file there, and Ruff the rule. */
  private heading = '';

  read(text: string): void {
    const { heading } = this;
    if (/^\S/.test(text)) this.heading = text;
    const [ofEslint, ruffPlace] = [ESLINT.exec(text), /^ *--> (?<file>.+):(?<line>\d+):\d+$/.exec(text)];
    const ruffRule = ruffPlace && /^(?<rule>[A-Z]+\d+) (?:\[\*\] )?(?<message>.*)/.exec(heading);
    if (ofEslint) this.complain({ ...ofEslint.groups, file: heading });
    else if (ruffRule) this.complain({ ...ruffRule.groups, ...ruffPlace.groups });
    else this.complain(FORMS.map((form) => form.exec(text)?.groups).find(Boolean));
  }
}

const PLACE = String.raw`^(?<file>[^\s:][^:]*):(?<line>\d+):`;
const PLAIN_FORMS = [
  // flake8, Pylint and Ruff; golangci-lint and staticcheck; ShellCheck; mypy
  String.raw`\d+: (?<message>(?<rule>[A-Z]+\d+):? .*)`,
  String.raw`\d+: (?<message>.* \((?<rule>[a-z\d]+|[A-Z]+\d+)\))$`,
  String.raw`\d+: (?<message>.* \[(?<rule>SC\d+)\])$`,
  String.raw` error: (?<message>.*  \[(?<rule>[a-z-]+)\])$`,
].map((rest) => new RegExp(PLACE + rest));
const LISTS_FILES = /\b(gofmt|gofumpt|goimports|shfmt|prettier)\b.* (-[sd]*l|--list-different)\b/;

export class PlainLinterReader extends ComplaintReader {
  /** A formatter has been started that prints only the names of files. */
  private listsFiles: boolean;

  constructor(files: SourceFiles, command: string) {
    super(files);
    this.listsFiles = LISTS_FILES.test(command);
  }

  read(text: string): void {
    this.listsFiles ||= LISTS_FILES.test(text);
    const found = PLAIN_FORMS.map((form) => form.exec(text)?.groups).find(Boolean);
    this.complain(found ?? (this.listsFiles ? { file: text } : {}));
  }
}

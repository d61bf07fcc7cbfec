import { LIMITS } from '../input/limits.ts';
import { lineNumber, type Clue } from './clue.ts';

interface Pattern {
  /** Looked for first: most lines match nothing, and some are thousands of characters long. */
  hint: string;
  form: RegExp;
  /** Says that something failed rather than why. Used only when there is nothing better. */
  weak?: boolean;
}

const LINKER = String.raw`(?:\S*\b(?:ld|lld|mold)(?:\.\w+)?: )`;
const SYMBOL = '(?<message>(?:undefined reference to|multiple definition of) .*)';

const PATTERNS: Pattern[] = [
  // javac under Gradle 4, whose task's name has no line end
  { hint: ':compile', form: /^:[\w:-]+(?<file>\/[^:]+):(?<line>\d+): error: (?<message>.*)/ },
  // gcc, clang and javac
  { hint: 'error', form: /^(?<file>[^:]+):(?<line>\d+):(?:\d+:)? (?:fatal )?error: (?<message>.*)/i },
  // tsc, Unity's tests, and the sanitizer of undefined behaviour
  { hint: 'error TS', form: /^(?<file>[^:(]+)[(:](?<line>\d+)[,:]\d+(?:\):| -) error (?<message>TS.*)/ },
  { hint: ':FAIL', form: /^(?<file>[^:]+):(?<line>\d+):(?<message>\w+:FAIL\b.*)/ },
  { hint: 'runtime error', form: /^(?<file>[^:]+):(?<line>\d+):\d+: (?<message>runtime error: .*)/ },
  // Go
  { hint: '.go:', form: /^(?<file>[^\s:][^:]*\.go):(?<line>\d+):\d+: (?<message>.*)/ },
  // javac under Maven, and Kotlin
  { hint: '[ERROR]', form: /^\[ERROR\] (?<file>[^:]+):\[(?<line>\d+)(?:,\d+)?\] (?:error: )?(?<message>.*)/ },
  {
    hint: '.kt',
    form: /^(?:e:|\[ERROR\]) (?:file:\/\/)?(?<file>[^:]+\.kts?):(?: \()?(?<line>\d+)(?::\d+|, \d+\):?) (?<message>.*)/,
  },
  // Linkers, with and without debug information
  {
    hint: ' ',
    form: new RegExp(
      String.raw`^${LINKER}?(?:[^:]+\.o:)?(?<file>[^:]+):(?<line>\d+):(?:\(\S+\):)? (?:error: )?${SYMBOL}`,
    ),
  },
  {
    hint: ':(',
    form: new RegExp(
      String.raw`^${LINKER}?(?:[^:]+\.o:)?(?<file>[^:]+):(?:function \S+:)?\(\S+\): (?:error: )?${SYMBOL}`,
    ),
  },
  { hint: 'ld', form: new RegExp(String.raw`^${LINKER}(?:error: |(?=cannot find ))(?<message>.*)`) },
  // make
  { hint: '***', form: /^(?<file>[^:]+):(?<line>\d+): \*\*\* (?<message>.*)/ },
  { hint: '***', form: /^g?make(?:\[\d+\])?: \*\*\* (?<message>No (?:rule to make|targets specified).*)/ },
  {
    hint: '***',
    form: /^g?make(?:\[\d+\])?: \*\*\* (?<message>\[(?:(?<file>[^:]+):(?<line>\d+): )?.*)/,
    weak: true,
  },
  // assert(), CMake, the compiler driver, and perl scripts that die
  { hint: 'Assertion', form: /^[^:]+: (?<file>[^:]+):(?<line>\d+): (?<message>.*Assertion .* failed)/ },
  { hint: 'CMake', form: /^(?<message>CMake Error at (?<file>[^:]+):(?<line>\d+).*):$/ },
  {
    hint: 'error',
    form: /^(?:cc1\w*|g?cc|[cg]\+\+|clang[\w+-]*): (?:fatal )?error: (?!linker command)(?<message>.*)/,
  },
  {
    hint: ' line ',
    form: /^(?!#)(?<message>.+) at (?<file>\S.{0,500}?) line (?<line>\d+)(?:\.|, near .*)$/,
    weak: true,
  },
];

const WEAK_KEPT = 4;

/** Reads what compilers, linkers and make print. */
export class BuildLog {
  private readonly strong = new Map<string, Clue>();
  private weak: Clue[] = [];
  private weakSettled = false;

  /** rustc gives the place in the line after the message. */
  private rustError: string | undefined;

  /** `cwd` is the folder that make says it is in. */
  read(text: string, cwd?: string): void {
    const [, file, line] = (this.rustError ? /^ *--> (.+):(\d+):\d+$/.exec(text) : null) ?? [];
    if (file) this.add({ file, line: lineNumber(line), message: this.rustError ?? '' });
    this.rustError = /^error(?:\[E\d+\])?: (.*)/.exec(text)?.[1];

    for (const { hint, form, weak } of PATTERNS) {
      const found = text.includes(hint) ? form.exec(text)?.groups : undefined;
      if (!found) continue;
      const clue = { file: found.file?.trim(), line: lineNumber(found.line), message: found.message ?? '' };
      this.add({ ...clue, cwd, vague: weak && clue.message.startsWith('[') }, weak);
      return;
    }
  }

  private add(clue: Clue, weak = false): void {
    if (!weak && this.strong.size < LIMITS.findingsPerCommit) {
      this.strong.set([clue.file, clue.line, clue.message].join(':'), clue);
    }
    if (weak && !this.weakSettled) {
      this.weak = [...this.weak, clue].slice(-WEAK_KEPT);
      // The makes above the one that failed only pass the failure on.
      this.weakSettled = clue.message.startsWith('[');
    }
  }

  get clues(): Clue[] {
    return [...this.strong.values()];
  }

  get lastResort(): Clue[] {
    return this.weak;
  }
}

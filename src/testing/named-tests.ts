import type { Env } from '../process/capture.ts';
import { eachLine } from '../process/log-file.ts';
import type { SourceFiles } from '../diagnose/paths.ts';

export interface TestCommand {
  command: string;
  args?: string[];
  env: Env;
}

/** How to run some of the test stage's files by themselves. */
export interface NamedTests {
  isTest(path: string): boolean;
  /** Quick files that often fail, and so run before the rest. */
  isEarly?(path: string): boolean;
  invoke(files: string[]): TestCommand;
  harness?: Harness;
  /** What each file reads cannot be told apart, so no pass can be reused. */
  inOneProcess?: boolean;
}

/** A harness that can be told to leave files out, as perl5's can. A file then runs just as it does in the stage. */
export interface Harness {
  /** The stage, less some files. `needsStageCommand`: a quicker way to start the harness will not do. */
  without(files: string[], options: { needsStageCommand: boolean }): Partial<TestCommand>;
  /** Variables that keep the cores busier, given how long files took. A failure is confirmed without them. */
  scheduling(files: string[], seconds: [string, number][], dir: string): Promise<Env>;
  /** Whether the stage's own command always finishes one file before it starts the other. */
  endsBefore(file: string, other: string): boolean;
  /** Those of the files that would meet another's temporary files, once the files between them are left out. */
  toRunApart(files: string[]): string[];
  /** Whether it reads this file only to make its list. */
  choosesBy(path: string): boolean;
  /** The scripts that start it. */
  startedBy: string[];
}

/** For a command of the user's, which gets the files as its arguments. */
export function namedTestsOf(command: string, isTest: (path: string) => boolean): NamedTests {
  return {
    isTest,
    invoke: (files) => ({
      command: /\$\{?[@*]/.test(command) ? command : `${command} "$@"`,
      args: files.map((file) => (file.startsWith('-') ? `./${file}` : file)),
      env: {},
    }),
  };
}

export const FAILURE_LINE = /fail|error|not ok|[✗✖×❌]/i;
const SEPARATORS = /[\s:()[\]'"`,]+/;

/** Those of `tests` that the log names, in lines that match `pattern`. */
export async function testsNamedIn(
  logFile: string,
  pattern: RegExp,
  tests: string[],
  files: SourceFiles,
): Promise<string[]> {
  const names = new Set(tests.map((test) => test.slice(test.lastIndexOf('/') + 1)));
  const severalWords = tests.filter((test) => SEPARATORS.test(test));
  const words = new Set<string>();
  await eachLine(logFile, (line) => {
    if (!pattern.test(line)) return;
    for (const test of severalWords) if (line.includes(test)) words.add(test);
    for (const word of line.split(SEPARATORS))
      if (names.has(word.slice(word.lastIndexOf('/') + 1)) && words.size < 10_000) words.add(word);
  });
  const named = new Set([...words].map((word) => files.resolveTest(word)));
  return tests.filter((test) => named.has(test));
}

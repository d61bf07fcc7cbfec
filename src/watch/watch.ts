import { rmSync, statSync, writeFileSync } from 'node:fs';
import { readTrace, testsEndedIn, type Trace } from './trace.ts';

export interface WatchedCommand {
  argv: string[];
  /** When it began, by the clock that dates files. */
  sinceMs: number;
  /** The tests that have ended so far. */
  endedTests: () => Set<string>;
  /** Call it once the command has ended. */
  finish(): Trace;
}

export interface WatchOptions {
  /** The supervisor. */
  program: string;
  /** Where it can write its trace. */
  file: string;
  tree: string;
  /** Paths in the tree, each of which gets an activity of its own. */
  tests: string[];
  /** A program whose work, with its children's, also goes into the activity `compiler`. */
  compilerMark?: string;
}

/** Puts a command under the supervisor. */
export function watch(
  argv: string[],
  { program, file, tree, tests, compilerMark = '' }: WatchOptions,
): WatchedCommand {
  const list = `${file}-tests`;
  writeFileSync(file, '');
  writeFileSync(list, tests.map((test) => `${tree}/${test}\0`).join(''));
  return {
    argv: [program, file, list, compilerMark, ...argv],
    sinceMs: statSync(file).ctimeMs,
    endedTests: testsEndedIn(file, tests),
    finish() {
      const trace = readTrace(file, tests, tree);
      for (const each of [file, list]) rmSync(each);
      return trace;
    },
  };
}

/** Watches nothing, and only keeps whatever the command leaves running among the supervisor's children. */
export const hold = (argv: string[], program: string): string[] => [program, '', '', '', ...argv];

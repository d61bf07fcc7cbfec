import type { CommitInfo } from '../git/range.ts';
import type { CommitResult } from '../report/schema.ts';

export interface Step {
  title: string;
  logFile?: string;
  /** For a run of test files that are watched each by itself. */
  files?: () => FileCount;
}

export interface FileCount {
  done: number;
  total: number;
  /** How much of the work that is, from 0 to 1. */
  share: number;
}

/** `expected` has the files that are to run, each with its time on an earlier run if it had one. */
export function countEnded(expected: Map<string, number | undefined>, ended: Set<string>): FileCount {
  const sum = (numbers: number[]) => numbers.reduce((total, each) => total + each, 0);
  const known = [...expected.values()].flatMap((seconds) => seconds ?? []);
  const usual = sum(known) / known.length || 1;
  const weigh = (files: string[]) => sum(files.map((file) => expected.get(file) ?? usual));
  const done = [...ended].filter((file) => expected.has(file));
  return { done: done.length, total: expected.size, share: weigh(done) / weigh([...expected.keys()]) || 0 };
}

/** How a front end follows the work. All text may be a user's. */
export interface Observer {
  /** Wraps each step, such as one stage of one commit. `logFile` grows while `work` runs. */
  step<T>(step: Step, work: () => Promise<T>): Promise<T>;
  /** Says how far the current kind of work has come. `secondsLeft` is for work whose parts differ in size. */
  progress(done: number, total: number, secondsLeft?: number): void;
  examined(result: CommitResult): void;
  /** Says something at once that the report will say later. */
  tell(text: string): void;
}

export function commitLabel({ commit, subject }: CommitInfo, idWidth: number): string {
  return `${commit.slice(0, idWidth)} ${subject}`.trimEnd();
}

export const SILENT: Observer = {
  step: (_, work) => work(),
  progress: () => undefined,
  examined: () => undefined,
  tell: () => undefined,
};

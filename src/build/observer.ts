import type { CommitInfo } from '../git/range.ts';
import type { CommitResult } from '../report/schema.ts';

export interface Step {
  title: string;
  logFile?: string;
}

/** How a front end follows the work. All text may be a user's. */
export interface Observer {
  /** Wraps each step, such as one stage of one commit. `logFile` grows while `work` runs. */
  step<T>(step: Step, work: () => Promise<T>): Promise<T>;
  /** Says how far the current kind of work has come. */
  progress(done: number, total: number): void;
  examined(result: CommitResult): void;
}

export function commitLabel({ commit, subject }: CommitInfo, idWidth: number): string {
  return `${commit.slice(0, idWidth)} ${subject}`.trimEnd();
}

export const SILENT: Observer = {
  step: (_, work) => work(),
  progress: () => undefined,
  examined: () => undefined,
};

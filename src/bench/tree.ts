import type { Env } from '../process/capture.ts';
import type { Gap } from '../report/misses.ts';

/** A file of head's, to stand in for the one that a build has. */
export interface Overlay {
  path: string;
  mode: string;
  blob: string;
}

/** What a run without valgrind has shown. */
export interface Tryout {
  passed: boolean;
  /** False only if it was seen to leave the tree alone. */
  mayWrite: boolean;
  /** The files of the tree that it read. */
  reads: string[];
  /** The files of the user's checkout that it read, by their path there. */
  readsCheckout?: string[];
  /** A file outside the tree that it read, and that a stage wrote. All builds share that one copy. */
  readsInstalled?: string;
  /** The inputs in the tree of its first run, and of a second if the first may have filled a cache. */
  runs: { files: [access: string, state: string][]; gaps: Gap[] }[];
}

export interface Snapshot {
  copy?: string;
  restore(): Promise<unknown>;
}

/** A command's exit status, and the end of what it printed. */
export interface Output {
  passed: boolean;
  text: string;
}

export type RunInTree = (command: string, env?: Env) => Promise<Output>;

/** The place where builds are measured, one at a time. */
export interface BenchTree {
  readonly path: string;
  /** `before` has the tree as it was before the run, if the run may change it. */
  tryOut(argv: string[], env: Env, before?: Snapshot): Promise<Tryout>;
  run(argv: string[], env: Env): Promise<Output>;
  /** Runs reset-command, if there is one. */
  reset(env: Env): Promise<void>;
  /** Whether a benchmark need not be measured, since base has all that it read on head. */
  readsTheSame(name: string, head: Tryout | undefined, base: Tryout | undefined): boolean;
  snapshot(name: string): Promise<Snapshot>;
  put(files: Overlay[]): Promise<void>;
}

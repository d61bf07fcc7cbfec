import type { Env } from '../process/capture.ts';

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
  /** Equal for two builds if all that it saw of them is. Undefined if it may depend on more. */
  print?: string;
}

export interface Snapshot {
  copy?: string;
  restore(): Promise<unknown>;
}

/** The place where builds are measured, one at a time. */
export interface BenchTree {
  readonly path: string;
  /** `before` has the tree as it was before the run, if the run may change it. */
  tryOut(argv: string[], env: Env, before?: Snapshot): Promise<Tryout>;
  snapshot(name: string): Promise<Snapshot>;
  put(files: Overlay[]): Promise<void>;
}

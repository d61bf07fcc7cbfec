import { z } from 'zod';
import type { Env } from '../process/capture.ts';
import { gapSchema } from '../report/misses.ts';

/** A file of head's, to stand in for the one that a build has. */
export interface Overlay {
  path: string;
  /** Undefined if head has deleted the file. */
  content?: { mode: string; blob: string };
}

const paths = z.array(z.string());

/** What a run without valgrind has shown. */
export const tryoutSchema = z.object({
  passed: z.boolean(),
  /** False only if it was seen to leave the tree alone. */
  mayWrite: z.boolean(),
  /** The files of the tree that it read. */
  reads: paths,
  /** The files of the user's checkout that it read, by their path there. */
  readsCheckout: paths.optional(),
  /** A file outside the tree that it read, and that a stage wrote. All builds share that one copy. */
  readsInstalled: z.string().optional(),
  /** The accesses and states in the tree of its first run, and of a second if the first may have filled a cache. */
  runs: z.array(z.object({ files: z.array(z.tuple([z.string(), z.string()])), gaps: z.array(gapSchema) })),
});
export type Tryout = z.infer<typeof tryoutSchema>;

export interface Snapshot {
  copy?: string;
  restore(): Promise<unknown>;
}

/** A command's exit status, and the end of what it printed. */
export interface Output {
  passed: boolean;
  text: string;
}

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
  /** Gives those of the files that the tree did not have already. */
  put(files: Overlay[]): Promise<Overlay[]>;
  /** Runs the commands that configure and build again, over the commit's build. False if that fails. */
  rebuild(commit: string): Promise<boolean>;
}

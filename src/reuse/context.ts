import type { Miss, NotReused } from '../report/misses.ts';
import type { Machine } from './machine.ts';
import type { InputManifests } from './manifests.ts';
import type { Recorder } from './recorder.ts';

/** What the stores of one run share. */
export interface ReuseContext {
  recorder: Recorder;
  machine: Machine;
  /** Undefined without a cache. */
  manifests?: InputManifests;
  /** For --explain. */
  noteMiss: (work: NotReused['work'], subject: string, miss: Miss) => void;
  warn: (warning: string) => void;
}

export type CacheContext = Required<ReuseContext>;

export const hasCache = (context: ReuseContext): context is CacheContext => context.manifests !== undefined;

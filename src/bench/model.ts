// A framework supplies benchmarks, a measure runs one, and each of the measure's metrics gives one change.
import type { z } from 'zod';
import type { Project } from '../git/project.ts';
import { digest } from '../input/digest.ts';
import type { Env } from '../process/capture.ts';
import type { BenchSettings } from '../settings/settings.ts';
import type { Noise } from './judge.ts';
import type { Invocation, Launch, Launched } from './launch.ts';
import type { Measurement, Pass, Profile } from './profile.ts';
import type { BenchTree, Overlay, Tryout } from './tree.ts';
import type { TurnCost } from './turns.ts';
import type { Valgrind } from './valgrind/valgrind.ts';

export interface Metric {
  /** Its key in a profile and in the report. */
  name: string;
  /** What readers see. Only small letters and spaces. */
  label: string;
  unit?: 'seconds';
  noise: Noise;
  /** A rise is a regression. A rise of any other metric only makes the check neutral. */
  decides: boolean;
  /** A change has to pass these, besides the threshold. `amount` is for a whole run, with all its turns. */
  least?: { percent: number; amount: number };
}

/** `totals` has the metrics. `full` adds the other counters and the costs by line, and `profile` the costs by caller. */
export type SampleDetail = 'totals' | 'full' | 'profile';

export interface Tools {
  valgrind: Valgrind;
  /** A folder that lasts for the run. */
  scratch: string;
  signal?: AbortSignal;
}

export interface Measure {
  name: string;
  /** A part of each cached count's key. Change it whenever the same program would get another count. */
  method: string;
  metrics: Metric[];
  /** Whether to use it in this run. It may give a reason why it cannot be used. */
  isOn(settings: BenchSettings, tools: Tools): boolean | Promise<boolean | string>;
  /** Head is measured twice, since a program that depends on chance can equal the base by luck. */
  repeatsHead?: boolean;
  /** For a measure that runs under valgrind. */
  passOf?(detail: SampleDetail): Pass;
  launch(invocation: Invocation, detail: SampleDetail, tools: Tools): Promise<Launched>;
}

/** A benchmark, as its framework lists it. `data` is the framework's own. */
export interface Listed<Data = unknown> {
  name: string;
  description: string;
  /** Benchmarks with the same batch are run together. */
  batch: string;
  /** The files that define it. */
  sources?: string[];
  /** The code of a benchmark that someone has typed, to be shown with it. */
  code?: string;
  /** Its figures are those of one turn of a loop. */
  perTurn?: boolean;
  data: Data;
}

export interface Case<Data = unknown> extends Listed<Data> {
  framework: Framework;
  /** Head's versions of its own input and scripts, where the commits change them. */
  ownFiles?: Overlay[];
  /** Other choices of head's files, to try in turn if the base cannot run with `ownFiles`. */
  fallbacks?: Overlay[][];
}

/** The paths that a benchmark's own files are chosen from. */
export interface Candidates {
  /** What the benchmark read at head. */
  reads: string[];
  /** What the commits add, change or delete. */
  changed: string[];
  /** Head's files. */
  tracked: string[];
}

export interface Listing<Data = unknown> {
  benchmarks: Listed<Data>[];
  /** Why some may be missing. */
  problems: string[];
  /** Sentences that name the benchmarks which are there, but cannot run here. */
  leftOut?: string[];
}

/** One commit's build, in place. */
export interface Build {
  tree: BenchTree;
  env: Env;
  tools: Tools;
  settings: BenchSettings & { jobs: number; timeoutMs?: number };
  warn(text: string): void;
}

export interface SampleRequest {
  measure: Measure;
  detail: SampleDetail;
  /** One sample for each. */
  layouts: number[];
  /** By benchmark. Runs without valgrind choose their turns by these. */
  costs?: Map<string, TurnCost>;
  /** For a profile of scripts: the native functions to skip. */
  skipped?: string[];
  onProgress?: (done: number, total: number) => void;
}

export type Samples = Map<string, Measurement[]>;

export interface SetUp {
  /** A shell command that runs the batch once, from the top of the tree. That fills caches, and shows what the batch reads. */
  warmUp: string;
  env?: Env;
}

export interface Framework<Data = unknown> {
  name: string;
  /** The first gives a row its figures. */
  measures: Measure[];
  schema: z.ZodType<Data>;
  /** Its list needs no build. Such a list may hold a secret, and so is not stored. */
  isFromSettings?: boolean;
  /** Its turns are so small that layouts alone spread their counts, and so many that only those that moved are timed. */
  isSmall?: boolean;
  /** Its benchmarks are ours, and known to depend on no chance, so head is not counted twice. */
  isSteady?: boolean;
  /** Where a start costs far more than a sample: how many layouts the first start takes. */
  layoutsAtOnce?(data: Data): number;
  /** The files to list its benchmarks from. Undefined if it has none here. */
  detect(project: Project, settings: BenchSettings): Promise<string[] | undefined>;
  list(build: Build, files: string[], version: string): Promise<Listing<Data>>;
  /** Gives a batch its turns, at head. */
  calibrate?(build: Build, batch: Listed<Data>[], launch: Launch): Promise<Data[]>;
  /** For benchmarks that may write to the tree. Each run then finds the tree as the warm-up left it. */
  setUp?(batch: Listed<Data>[]): SetUp;
  /** Builds the batch's programs, before `setUp`. `version` is from `versionOf`, here and in `list`. */
  prepare?(build: Build, batch: Listed<Data>[], version: string): Promise<unknown>;
  /** In place of `setUp`, shows what the batch reads. */
  tryOut?(build: Build, batch: Listed<Data>[]): Promise<Tryout | undefined>;
  /** The benchmark's helpers and input, besides its `sources`. */
  ownFilesAmong?(benchmark: Listed<Data>, candidates: Candidates): string[];
  /** For a framework whose counts have no lines: one profile of all that the batch runs. */
  profileTogether?(build: Build, batch: Listed<Data>[], launch: Launch): Promise<Profile | undefined>;
  /** For a framework without `setUp`: the built programs that it runs, by their paths in the tree. */
  programsIn?(build: Build): string[];
  run(build: Build, batch: Listed<Data>[], request: SampleRequest, launch: Launch): Promise<Samples>;
}

export const decides = ({ metrics }: Measure): boolean => metrics.some((metric) => metric.decides);

/** Equal for trees that have the same files: those of `commit`, but for `replaced`. */
export const versionOf = (commit: string, replaced: Overlay[] = []): string => digest([commit, replaced]);

export function grouped<T>(items: T[], keyOf: (item: T) => unknown): T[][] {
  const groups = new Map<unknown, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item)) ?? [];
    groups.set(keyOf(item), group);
    group.push(item);
  }
  return [...groups.values()];
}

/** Equal for the benchmarks that can run together. */
export const batchOf = ({ framework, batch, ownFiles }: Case): string =>
  JSON.stringify([framework.name, batch, ownFiles]);

/** All that a count depends on, besides the build and the measure. */
export const identityOf = ({ framework, name, data, ownFiles }: Case): unknown => [
  framework.name,
  name,
  data,
  ownFiles,
];

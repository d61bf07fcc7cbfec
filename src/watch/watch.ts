import { rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { STAGES, type StageName } from '../report/schema.ts';
import { asBytes, folderOf, isOutside, isWithin, LISTED, pathOf, type Sight, foldersAbove } from './sight.ts';
import { namesCommit, States } from './states.ts';
import type { Tool } from './tool.ts';
import { readTrace, type Activity, type Trace } from './trace.ts';

/** Sights outside the tree, each with the state that it had. */
export type Seen = Map<Sight, string>;

/** The state of what changed while it was in use. Nothing has it later. */
const UNSTEADY = 'unsteady';
/** These keep a test's pass from being reused. A whole result is reused in spite of them: see docs/cache.md. */
const BEYOND_FILES = /network|outlives/;

export interface WatchOptions {
  scratch: string;
  /** Folders of ours that stages use, besides `scratch`. */
  own: string[];
  compilerCache?: { dir: string; mark: string };
  warn: (warning: string) => void;
}

export interface WatchedCommand {
  argv: string[];
  /** Call it once the command has ended. */
  finish(): Trace | undefined;
}

function merge(into: Seen, from: Iterable<readonly [Sight, string]>): void {
  for (const [sight, state] of from) into.set(sight, (into.get(sight) ?? state) === state ? state : UNSTEADY);
}

/**
 * Watches the stages of one run, and gathers what they read outside their trees. That is gathered for all commits
 * together, since each builds on work that was done for others.
 */
export class Watch {
  /** Some stage has asked git about its commit. */
  readsHistory = false;
  /** Some stage may have read more than we saw. */
  isBlind = false;
  /** A build has left a server running, which may go on to read for the tests. */
  hasHiddenHelper = false;
  /** A stage ran a program that does not work while it is watched, so its outcome is void. */
  hasDisturbed = false;
  /** What the real compilers read to make the objects in the compiler cache. */
  readonly compiler: Seen = new Map();
  readonly passedStages = new Set<StageName>();
  private readonly seen: Record<StageName, Seen> = {
    configure: new Map(),
    build: new Map(),
    test: new Map(),
  };
  private readonly written = new Set<string>();
  /** Folders whose lists the stages, or we, keep changing. */
  private readonly busyFolders = new Set<string>([asBytes(tmpdir())]);
  private program: string | undefined;
  private count = 0;

  constructor(
    tool: Tool | undefined,
    private readonly options: WatchOptions,
  ) {
    if (tool && 'program' in tool) this.program = tool.program;
    else this.isBlind = true;
    for (const folder of foldersAbove(asBytes(options.scratch))) this.busyFolders.add(folder);
  }

  get isOn(): boolean {
    return this.program !== undefined;
  }

  /** For the rest of the run. */
  stop(reason: string): void {
    if (this.isOn) this.options.warn(`Watching was switched off, so less is reused: ${reason}.`);
    [this.program, this.isBlind] = [undefined, true];
  }

  /** `tests` get an activity of their own. Undefined when watching is off. */
  begin(argv: string[], stage: StageName, tree: string, tests: string[] = []): WatchedCommand | undefined {
    if (!this.program) return undefined;
    const { scratch, own, compilerCache } = this.options;
    const file = join(scratch, `trace-${this.count++}`);
    writeFileSync(file, '');
    writeFileSync(`${file}-tests`, tests.map((test) => `${tree}/${test}\0`).join(''));
    // By the clock that dates files.
    const since = statSync(file).ctimeMs;
    const finish = () => {
      const trace = readTrace(file, tests, {
        tree,
        own: [scratch, ...own],
        compilerCache: compilerCache?.dir,
      });
      for (const each of [file, `${file}-tests`]) rmSync(each);
      this.absorb(trace, stage, since);
      return trace.isComplete && this.isOn ? trace : undefined;
    };
    return { argv: [this.program, file, `${file}-tests`, compilerCache?.mark ?? '', ...argv], finish };
  }

  private absorb(trace: Trace, stage: StageName, since: number): void {
    const activities = [...trace.others, ...trace.tests.values()];
    const states = new States();
    for (const { written } of activities) for (const path of written) this.noteWritten(path, states, since);
    const statesOf = (some: Activity[]): [Sight, string][] => {
      const sights = new Set<Sight>();
      for (const each of some) for (const sight of each.sights) if (isOutside(sight)) sights.add(sight);
      return [...sights]
        .filter((sight) => this.isInput(sight))
        .map((sight) => [sight, states.changedAfter(sight, since) ? UNSTEADY : states.of(sight)]);
    };
    merge(this.compiler, statesOf([trace.compiler]));
    this.adopt(stage, statesOf(activities));
    if (activities.some(({ usesCompilerCache }) => usesCompilerCache)) this.adopt(stage, this.compiler);

    this.readsHistory ||= activities.some(({ readsHistory }) => readsHistory);
    this.hasHiddenHelper ||= trace.leftDaemon && stage !== 'test';
    this.isBlind ||=
      this.hasHiddenHelper ||
      activities.some(({ unseen }) => unseen.some((reason) => !BEYOND_FILES.test(reason)));
    this.hasDisturbed ||= trace.disturbed !== undefined;
    if (trace.disturbed) this.stop(`a stage runs ${trace.disturbed}, which does not work while watched`);
  }

  private noteWritten(path: string, states: States, since: number): void {
    if (!path.startsWith('/')) return;
    const isOldFolder = states.isFolderSince(path, since);
    // A new date or mode does not make what is in a folder ours.
    if (!isOldFolder) this.written.add(path);
    if (isOldFolder === undefined) this.busyFolders.add(folderOf(path) ?? '/');
  }

  /** What the stages write outside the tree is a cache or a temporary file, and follows from what they read. */
  isInput(sight: Sight): boolean {
    if (!isOutside(sight)) return true;
    const path = pathOf(sight);
    return !isWithin(path, this.written) && !(sight[0] === LISTED && this.busyFolders.has(path));
  }

  /** For work that is reused, and so counts as if the stage had read this again. */
  adopt(stage: StageName, seen: Iterable<readonly [Sight, string]>): void {
    merge(this.seen[stage], seen);
  }

  /** All that this stage and those before it depend on. */
  seenUpTo(last: StageName): Seen {
    const seen: Seen = new Map();
    for (const stage of STAGES.slice(0, STAGES.indexOf(last) + 1))
      merge(
        seen,
        [...this.seen[stage]].filter(([sight]) => this.isInput(sight)),
      );
    return seen;
  }

  /** Whether a result may differ between two commits with one tree. */
  get dependsOnCommit(): boolean {
    return this.readsHistory || this.isBlind || [...this.seenUpTo('test').values()].some(namesCommit);
  }
}

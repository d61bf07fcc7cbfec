import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Gap } from '../report/misses.ts';
import { watchFaultWarning, type WatchFault } from '../report/reasons.ts';
import { STAGES, type StageName } from '../report/schema.ts';
import {
  asBytes,
  folderOf,
  foldersAbove,
  isOutside,
  isOutsidePath,
  isWithin,
  LISTED,
  pathOf,
  type FileAccess,
} from '../watch/access.ts';
import { FileStates, namesCommit } from '../watch/states.ts';
import { activitiesOf, type Activity, type Trace } from '../watch/trace.ts';
import { watch } from '../watch/watch.ts';
import type { FileInput } from './check.ts';
import { EXEMPT } from './exemptions.ts';
import { filterTrace } from './filter.ts';

type Files = Map<FileAccess, string>;

/** The state of a file that changed while it was in use. No file has it later. */
const UNSTEADY = 'unsteady';

export interface RecorderOptions {
  /** The supervisor. Without it, nothing is watched. */
  program?: string;
  scratch: string;
  /** Folders of ours that stages use, besides `scratch`. */
  own: string[];
  compilerCache?: { dir: string; mark: string };
  warn: (warning: string) => void;
}

export interface RecordedCommand {
  argv: string[];
  /** Call it once the command has ended. Undefined if the trace is not whole. */
  finish(): Trace | undefined;
}

function merge(into: Files, from: Iterable<FileInput>): void {
  for (const [access, state] of from)
    into.set(access, (into.get(access) ?? state) === state ? state : UNSTEADY);
}

/**
 * Watches the stages of one run, and gathers what they read outside their trees. It does so for all commits together,
 * since each commit builds on work that was done for others.
 */
export class Recorder {
  /** Of all stages so far. */
  readonly gaps = new Set<Gap['kind']>();
  /** A build has left a server running, which may go on to read files for the tests. */
  buildLeftDaemon = false;
  /** Why watching was switched off. */
  fault: WatchFault | undefined;
  /** What the real compilers read to make the objects in the compiler cache. */
  readonly compiler: Files = new Map();
  /** The stages that have passed while they were watched. */
  readonly passedStages = new Set<StageName>();
  private readonly files: Record<StageName, Files> = {
    configure: new Map(),
    build: new Map(),
    test: new Map(),
  };
  private readonly compiling = new WeakSet<Activity>();
  private readonly written = new Set<string>();
  /** Folders whose lists the stages, or we, keep changing. */
  private readonly busyFolders: Set<string>;
  private count = 0;

  constructor(private readonly options: RecorderOptions) {
    if (!options.program) this.gaps.add('unwatched');
    this.busyFolders = new Set([asBytes(tmpdir()), ...foldersAbove(asBytes(options.scratch))]);
  }

  get isOn(): boolean {
    return this.options.program !== undefined && !this.fault;
  }

  /** Some stage may have read files that we did not see. */
  get missedFiles(): boolean {
    return [...this.gaps].some((kind) => kind !== 'history' && !EXEMPT.gapsOfResults.includes(kind));
  }

  /** Whether a result may differ between two commits with one tree. */
  get dependsOnCommit(): boolean {
    return (
      this.gaps.has('history') ||
      this.missedFiles ||
      this.filesUpTo('test').some(([, state]) => namesCommit(state))
    );
  }

  /** For the rest of the run. */
  stop(fault: WatchFault): void {
    if (!this.isOn) return;
    this.options.warn(watchFaultWarning(fault));
    this.fault = fault;
    this.gaps.add('unwatched');
  }

  /** Each of `tests` gets an activity of its own. Undefined when watching is off. */
  begin(argv: string[], stage: StageName, tree: string, tests: string[] = []): RecordedCommand | undefined {
    const { program, scratch, own, compilerCache } = this.options;
    if (!program || !this.isOn) return undefined;
    const file = join(scratch, `trace-${this.count++}`);
    const watched = watch(argv, { program, file, tree, tests, compilerMark: compilerCache?.mark });
    const finish = () => {
      const trace = watched.finish();
      const places = { tree, own: [scratch, ...own], compilerCache: compilerCache?.dir };
      for (const activity of filterTrace(trace, places)) this.compiling.add(activity);
      this.absorb(trace, stage, watched.sinceMs);
      return trace.isComplete && this.isOn ? trace : undefined;
    };
    return { argv: watched.argv, finish };
  }

  usedCompilerCache(activities: Activity[]): boolean {
    return activities.some((each) => this.compiling.has(each));
  }

  private absorb(trace: Trace, stage: StageName, sinceMs: number): void {
    const [activities, states] = [activitiesOf(trace), new FileStates()];
    for (const { written, gaps } of activities) {
      for (const path of written) if (isOutsidePath(path)) this.noteWritten(path, states, sinceMs);
      for (const { kind } of gaps) this.gaps.add(kind);
    }
    const filesOf = (some: Activity[]): FileInput[] => {
      const outside = new Set<FileAccess>();
      for (const each of some) for (const access of each.accesses) if (isOutside(access)) outside.add(access);
      return [...outside]
        .filter((access) => this.isInput(access))
        .map((access) => [access, states.changedAfter(access, sinceMs) ? UNSTEADY : states.of(access)]);
    };
    merge(this.compiler, filesOf([trace.compiler]));
    this.adopt(stage, filesOf(activities));
    if (this.usedCompilerCache(activities)) this.adopt(stage, this.compiler);

    this.buildLeftDaemon ||= trace.leftDaemon && stage !== 'test';
    if (this.buildLeftDaemon) this.gaps.add('unwatched');
    if (trace.disturbed) this.stop({ program: trace.disturbed });
  }

  private noteWritten(path: string, states: FileStates, sinceMs: number): void {
    const isOldFolder = states.isFolderSince(path, sinceMs);
    // A new date or mode does not make what is in a folder ours.
    if (!isOldFolder) this.written.add(path);
    if (isOldFolder === undefined) this.busyFolders.add(folderOf(path) ?? '/');
  }

  /** What the stages write outside the tree is a cache or a temporary file, and follows from what they read. */
  isInput(access: FileAccess): boolean {
    if (!isOutside(access)) return true;
    const path = pathOf(access);
    return !isWithin(path, this.written) && !(access[0] === LISTED && this.busyFolders.has(path));
  }

  /** For work that is reused, and so counts as if the stage had read this again. */
  adopt(stage: StageName, files: Iterable<FileInput>): void {
    merge(this.files[stage], files);
  }

  /** All that this stage and those before it depend on outside the tree. */
  filesUpTo(last: StageName): [FileAccess, string][] {
    const files: Files = new Map();
    for (const stage of STAGES.slice(0, STAGES.indexOf(last) + 1)) merge(files, this.files[stage]);
    return [...files].filter(([access]) => this.isInput(access));
  }
}

import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Gap } from '../report/misses.ts';
import { watchFaultWarning, type WatchFault } from '../report/reasons.ts';
import { STAGES, type StageName } from '../report/schema.ts';
import {
  asBytes,
  FOUND,
  folderOf,
  foldersAbove,
  isOutside,
  isOutsidePath,
  isWithin,
  LISTED,
  pathOf,
  READ,
  type FileAccess,
} from '../watch/access.ts';
import { ABSENT, UNKNOWN } from '../watch/contents.ts';
import { FileStates, MISSING, namesCommit } from './states.ts';
import { activitiesOf, type Activity, type Trace } from '../watch/trace.ts';
import { hold, watch, type WatchedCommand } from '../watch/watch.ts';
import type { FileInput } from './check.ts';
import { filterTrace } from './filter.ts';
import { GAPS } from './gaps.ts';
import type { OutsideWrites } from '../sharing/outside-writes.ts';
import type { Services } from '../sharing/services.ts';
import type { SharedPlaces } from './shared-places.ts';
import { Sharing } from '../sharing/sharing.ts';

type Files = Map<FileAccess, string>;

/** The state of a file that changed while it was in use. No file has it later. */
const UNSTEADY = 'unsteady';

export interface RecorderOptions {
  /** The supervisor. */
  program?: string;
  /** False if it is only to keep hold of the stages' processes. */
  watches: boolean;
  writes: OutsideWrites;
  shared: SharedPlaces;
  /** Absent when services do not matter, as under reset-command. */
  services?: Services;
  scratch: string;
  /** Folders of ours that stages use, besides `scratch`. */
  own: string[];
  compilerCache?: { dir: string; mark: string };
  warn: (warning: string) => void;
}

export interface RecordedCommand extends Pick<WatchedCommand, 'argv' | 'endedTests'> {
  /** Call it once the command has ended. Undefined if the trace is not whole. */
  finish(): Trace | undefined;
}

/** What the stages of the current commit have shown. */
const noFindings = () => ({
  gaps: [] as Gap[],
  /** Its build has left a server running, which may go on to read files for the tests. */
  hasServer: false,
});

const isFolderAt = (path: string): boolean => new FileStates().of(FOUND + path).startsWith('folder');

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
  commit = noFindings();
  readonly sharing: Sharing;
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
  /** What stages have written into tools' caches, and their temporary files. */
  private readonly transient = new Set<string>();
  /** Folders such as ~/.cache that a stage has made or touched, on the way to a tool's cache. */
  private readonly cacheHolders = new Set<string>();
  /** Folders whose lists other programs, the tools' caches or we keep changing. */
  private readonly busyFolders: Set<string>;
  private count = 0;

  constructor(private readonly options: RecorderOptions) {
    this.sharing = new Sharing(options.writes);
    if (!this.isOn) this.gaps.add('unwatched');
    this.busyFolders = new Set([
      ...options.shared.temporaryFolders,
      ...foldersAbove(asBytes(options.scratch)),
    ]);
  }

  get isOn(): boolean {
    return this.options.program !== undefined && this.options.watches && !this.fault;
  }

  get writes(): OutsideWrites {
    return this.options.writes;
  }

  get shared(): SharedPlaces {
    return this.options.shared;
  }

  beginCommit(): void {
    this.commit = noFindings();
    if (this.isOn) this.options.services?.beginCommit();
  }

  /** For a command that is not watched. */
  hold(argv: string[]): string[] {
    return this.options.program ? hold(argv, this.options.program) : argv;
  }

  /** Some stage may have read files that we did not see. */
  get missedFiles(): boolean {
    return [...this.gaps].some((kind) => GAPS[kind].hidesFiles);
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
    const { program, scratch, own, compilerCache, shared } = this.options;
    if (!program || !this.isOn) return undefined;
    const file = join(scratch, `trace-${this.count++}`);
    const watched = watch(argv, { program, file, tree, tests, compilerMark: compilerCache?.mark });
    const finish = () => {
      const trace = watched.finish();
      const places = {
        tree,
        own: [scratch, ...own],
        beside: dirname(tree),
        temporaryFolders: shared.temporaryFolders,
        compilerCache: compilerCache?.dir,
      };
      for (const activity of filterTrace(trace, places)) this.compiling.add(activity);
      this.absorb(trace, stage, watched.sinceMs);
      return trace.isComplete && this.isOn ? trace : undefined;
    };
    return { ...watched, finish };
  }

  usedCompilerCache(activities: Activity[]): boolean {
    return activities.some((each) => this.compiling.has(each));
  }

  private absorb(trace: Trace, stage: StageName, sinceMs: number): void {
    const activities = activitiesOf(trace);
    const { writes, commit, sharing } = this;
    const outsideOf = (some: Activity[]): Set<FileAccess> => {
      const outside = new Set<FileAccess>();
      for (const each of some) for (const access of each.accesses) if (isOutside(access)) outside.add(access);
      return outside;
    };
    const written = new Set(activities.flatMap((each) => [...each.written].filter(isOutsidePath)));
    for (const path of written) this.noteIfTransient(path, trace);
    const accesses = outsideOf(activities);
    const { services } = this.options;
    for (const address of trace.listened) services?.own.add(address);
    const used = stage === 'test' ? services?.use(trace.connected) : undefined;
    for (const name of used?.tried ?? []) commit.gaps.push({ kind: 'service', name });
    sharing.absorb({
      ...this.outsideWork(trace, accesses, written),
      services: used?.shared ?? [],
      triedServices: used?.tried ?? [],
    });

    const states = new FileStates(undefined, writes.isStageMade);
    const isUnsteady = (access: FileAccess) =>
      writes.isAltered(pathOf(access)) ||
      (!written.has(pathOf(access)) && states.changedAfter(access, sinceMs));
    const filesOf = (some: Set<FileAccess>): FileInput[] =>
      [...some]
        .filter((access) => this.isInput(access))
        .map((access) => [access, isUnsteady(access) ? UNSTEADY : states.of(access)]);
    merge(this.compiler, filesOf(outsideOf([trace.compiler])));
    this.adopt(stage, filesOf(accesses));
    if (this.usedCompilerCache(activities)) this.adopt(stage, this.compiler);

    const gaps = new Set(activities.flatMap((each) => each.gaps.map(({ kind }) => kind)));
    commit.hasServer ||= trace.leftDaemon && stage !== 'test';
    if (commit.hasServer) gaps.add('unwatched');
    for (const kind of gaps) {
      this.gaps.add(kind);
      commit.gaps.push({ kind });
    }
    // A test that runs a setuid program is run again unwatched. A build is done again.
    const program =
      trace.disturbed ?? (stage !== 'test' && gaps.has('setuid') ? 'a setuid program' : undefined);
    if (program) this.stop({ program });
  }

  private isBesideTree(path: string): boolean {
    return path.startsWith(`${asBytes(this.options.scratch)}/`);
  }

  private outsideWork(trace: Trace, accesses: Set<FileAccess>, written: Set<string>) {
    const lasting = [...written].filter((path) => this.isInput(READ + path) && !this.shared.isCache(path));
    const before = (path: string) =>
      trace.before.get(path) ?? (isWithin(path, trace.made) ? ABSENT : UNKNOWN);
    return {
      accesses: new Set([...accesses].filter((access) => !this.isBusyListing(access))),
      written: new Map(lasting.map((path) => [path, before(path)])),
      replaced: trace.replaced,
      probedFirst: trace.probedFirst,
      ensured: trace.ensured,
      movesFolders: activitiesOf(trace).some(({ movedFolders }) => movedFolders.length > 0),
    };
  }

  private noteIfTransient(path: string, { made }: Trace): void {
    const { shared } = this.options;
    if (shared.isCache(path)) {
      this.busyFolders.add(folderOf(path) ?? '/');
      // A new date or mode does not make what is in an old folder transient.
      if (made.has(path) || !isFolderAt(path)) this.transient.add(path);
    } else if (shared.holdsCaches(path) && isFolderAt(path)) this.cacheHolders.add(path);
    else if (isWithin(path, made) && shared.isTemporary(path) && !existsSync(Buffer.from(path, 'latin1')))
      this.transient.add(path);
  }

  /** Whether it is a temporary file or lies in a tool's cache, and a stage has written it. */
  isTransient(path: string): boolean {
    return isWithin(path, this.transient);
  }

  /** Whether it lists a folder whose entries come and go. */
  isBusyListing(access: FileAccess): boolean {
    return access[0] === LISTED && this.busyFolders.has(pathOf(access));
  }

  /** Whether a whole result depends on an access outside the tree. What lies beside the tree is made anew for each commit. */
  isInput(access: FileAccess): boolean {
    const path = pathOf(access);
    if (this.cacheHolders.has(path)) return false;
    return !this.isBesideTree(path) && !this.isTransient(path) && !this.isBusyListing(access);
  }

  /** Whether a commit that is being tested has replaced the user's file at this path before reading it. */
  private isOutput(path: string): boolean {
    return !this.writes.isStageMade(path) && this.writes.isOutputOf(path, this.sharing.own);
  }

  /** For work that is reused, and so counts as if the stage had read this again. */
  adopt(stage: StageName, files: Iterable<FileInput>): void {
    merge(
      this.files[stage],
      [...files].filter(([access]) => !this.isOutput(pathOf(access))),
    );
  }

  /** All that this stage and those before it depend on outside the tree. */
  filesUpTo(last: StageName): [FileAccess, string][] {
    const files: Files = new Map();
    for (const stage of STAGES.slice(0, STAGES.indexOf(last) + 1)) merge(files, this.files[stage]);
    const { isStageMade } = this.writes;
    return [...files].flatMap(([access, state]): [FileAccess, string][] => {
      if (!this.isInput(access)) return [];
      if (!isStageMade(pathOf(access))) return [[access, state]];
      // A file that stages made is recorded as missing, so a user's file at that path causes a miss.
      return isStageMade(this.shared.randomEntryOf(pathOf(access)) ?? '') ? [] : [[access, MISSING]];
    });
  }
}

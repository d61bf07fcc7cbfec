import { existsSync, lstatSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Gap, Miss } from '../report/misses.ts';
import {
  asBytes,
  asText,
  isOutside,
  isOutsidePath,
  isWithin,
  pathOf,
  PROBED,
  type FileAccess,
} from '../watch/access.ts';
import { FileStates, MISSING, namesCommit, SPECIAL, TREE_PLACE } from './states.ts';
import { activitiesOf, type Activity, type Trace } from '../watch/trace.ts';
import { check, type FileInput } from './check.ts';
import type { ReuseContext } from './context.ts';
import type { Footprint } from './leftovers.ts';
import type { Pass, Passes, PassGroup, Recorded } from './passes.ts';

export const footprintOfRecord = ({ files, left }: Recorded): Footprint => ({
  accesses: files.map(([access]) => access),
  left,
});

function outsideAccesses({ files, passes }: Pick<PassGroup, 'files' | 'passes'>): FileAccess[] {
  const accesses = new Set<FileAccess>();
  for (const each of [files, ...passes.map((pass) => pass.files)])
    for (const [access] of each) if (isOutside(access)) accesses.add(access);
  return [...accesses];
}

/** Finds the passes that hold for one commit as it was built, and records new ones from what its tests do. */
export class TestInputs {
  /** For each test without a pass that holds: what differs from the pass that was made or used last. */
  readonly misses = new Map<string, Miss>();
  readonly asBuilt: FileStates;
  private readonly world = { stateOf: (access: FileAccess) => this.asBuilt.of(access) };

  constructor(
    private readonly reuse: ReuseContext,
    readonly passes: Passes,
    /** `copy` holds the tree as it was before any test. `fresh`: no pass of an earlier run will do. */
    readonly built: { commit: string; tree: string; copy: string; fresh?: boolean },
  ) {
    this.asBuilt = new FileStates(built);
  }

  private checkHarness(group: PassGroup): Promise<Miss | undefined> {
    const [{ commit }, states] = [this.built, this.asBuilt];
    return this.reuse.machine.check('test', group, {
      commit,
      states,
      accesses: () => outsideAccesses(group),
    });
  }

  /** If a file fails while a stored pass of it holds, that pass has missed an input. Drops those, and returns the ones from other commits. */
  async dropPassesOf(failed: string[]): Promise<Pick<Pass, 'test' | 'commit'>[]> {
    const [tests, dropped] = [new Set(failed), new Map<string, string>()];
    for (const group of this.passes.groups) {
      const stale = group.passes.filter((pass) => tests.has(pass.test) && !check('test', pass, this.world));
      if (stale.length === 0 || (await this.checkHarness(group))) continue;
      group.passes = group.passes.filter((pass) => !stale.includes(pass));
      for (const { test, commit } of stale) if (commit !== this.built.commit) dropped.set(test, commit);
    }
    return [...dropped].map(([test, commit]) => ({ test, commit }));
  }

  /** The groups whose harness is the same now, each with those of its passes that hold. No test comes twice. */
  async *findPasses(mustRun: string[]): AsyncGenerator<[PassGroup, Pass[]]> {
    const found = new Set<string>();
    for (const test of mustRun) this.misses.set(test, { kind: 'failed-before' });
    for (const group of this.passes.groups) {
      const isTooOld = group.isStored && this.built.fresh;
      const missOfHarness: Miss | undefined = isTooOld
        ? { kind: 'earlier-run' }
        : await this.checkHarness(group);
      const holding = group.passes.filter((pass) => {
        if (found.has(pass.test) || mustRun.includes(pass.test)) return false;
        const miss = missOfHarness ?? check('test', pass, this.world);
        if (!miss) found.add(pass.test);
        else if (!this.misses.has(pass.test)) this.misses.set(pass.test, miss);
        return !miss;
      });
      if (!missOfHarness) yield [group, holding];
    }
  }

  /** Makes the commit's result depend on what these read outside the tree. */
  relyOn(records: Recorded[]): void {
    const outside = new Set<FileInput>();
    for (const { files } of records) for (const file of files) if (isOutside(file[0])) outside.add(file);
    this.reuse.recorder.adopt('test', outside);
  }

  private existed(path: string): boolean {
    return !this.asBuilt.of(PROBED + path).startsWith(MISSING);
  }

  /** For a trace that has just ended, while the tree is as it left it. */
  footprintFinder(trace: Trace): (activity: Activity) => Footprint {
    const { tree } = this.built;
    const [now, writers] = [new FileStates({ tree, copy: tree }), new Map<string, number>()];
    for (const { written } of activitiesOf(trace))
      for (const path of written) writers.set(path, (writers.get(path) ?? 0) + 1);
    const isOnlyTouched = (path: string): boolean => {
      const state = isOutsidePath(path) ? MISSING : now.of(PROBED + path);
      if (state.startsWith(MISSING) || state !== this.asBuilt.of(PROBED + path)) return false;
      // With two writers, one may have put back a file that the other changed.
      return writers.get(path) === 1 || state.startsWith('folder') || lstatSync(now.fileOf(path)).size === 0;
    };
    return ({ accesses, written, left }) => {
      const inTree = [...written].filter((path) => !isOutsidePath(path));
      // Whether a file can be written depends on what is in its place.
      const places = inTree.map((path) => PROBED + path).filter((access) => !accesses.has(access));
      const lasting = new Set([...left, ...inTree.filter((path) => this.existed(path))]);
      return {
        accesses: [...accesses, ...places].filter((access) => !this.reuse.recorder.isBusyListing(access)),
        left: [...lasting].filter((path) => !isOnlyTouched(path)),
      };
    };
  }

  /** Gives the inputs of some activities of this trace, from their footprint. */
  inputFinder(trace: Trace): (activities: Activity[], footprint: Footprint) => Recorded {
    const { recorder } = this.reuse;
    const written = new Set(activitiesOf(trace).flatMap((each) => [...each.written].filter(isOutsidePath)));
    const beside = `${asBytes(dirname(this.built.tree))}/`;
    const known = new Map<FileAccess, FileInput | Gap | 'exempt'>();
    const inputOf = (access: FileAccess): FileInput | Gap | 'exempt' => {
      const name = asText(pathOf(access));
      if (recorder.isBusyListing(access)) return 'exempt';
      const state = this.asBuilt.of(access);
      // There is no copy of what lies outside the tree, so its state before the tests is unknown if they wrote it.
      if (isOutside(access) && (written.has(pathOf(access)) || isWithin(pathOf(access), trace.made))) {
        const isGone =
          isWithin(pathOf(access), trace.made) && !existsSync(this.asBuilt.fileOf(pathOf(access)));
        if (!isGone) return { kind: 'shared-write', name };
        if (recorder.isTransient(pathOf(access))) return 'exempt';
      }
      if (state === SPECIAL) return { kind: 'socket', name };
      return namesCommit(state) ? { kind: 'commit-id', name } : this.passes.file(access, state);
    };

    return (activities, { accesses, left }) => {
      const moved = activities.flatMap(({ movedFolders }) =>
        movedFolders.filter((path) => this.existed(path)),
      );
      const gaps = activities.flatMap((each) => each.gaps);
      // Another process may be reading the other end.
      const pipes = left.filter(
        (path) => isOutsidePath(path) && !trace.made.has(path) && this.asBuilt.of(PROBED + path) === SPECIAL,
      );
      gaps.push(...pipes.map((path): Gap => ({ kind: 'socket', name: asText(path) })));
      gaps.push(...moved.map((path): Gap => ({ kind: 'moved-folder', name: asText(path) })));
      // What lies beside the tree is recorded by its full path, which from another tree names the wrong file.
      const isBound =
        accesses.some((access) => access.startsWith(beside, 1)) ||
        left.some((path) => path.startsWith(beside));
      const files = isBound ? [this.passes.file(TREE_PLACE, this.asBuilt.of(TREE_PLACE))] : [];
      for (const access of recorder.usedCompilerCache(activities)
        ? [...accesses, ...recorder.compiler.keys()]
        : accesses) {
        if (gaps.length > 0) break;
        const input = known.get(access) ?? inputOf(access);
        known.set(access, input);
        if (input === 'exempt') continue;
        if ('kind' in input) gaps.push(input);
        else files.push(input);
      }
      return { files, gaps, left };
    };
  }

  addGroup(group: Omit<PassGroup, 'variables'>): void {
    if (group.passes.length > 0)
      this.passes.putFirst([
        { ...group, variables: this.reuse.machine.variablesFor(outsideAccesses(group)) },
      ]);
  }
}

import { lstatSync } from 'node:fs';
import type { Fact, Frame, Pass, Passes } from '../../cache/passes.ts';
import type { Surroundings } from '../../cache/surroundings.ts';
import { type Footprint, footprintOf } from '../../watch/footprints.ts';
import { isOutside, pathOf, PROBED, type Sight } from '../../watch/sight.ts';
import { MISSING, namesCommit, SPECIAL, States } from '../../watch/states.ts';
import type { Activity, Trace } from '../../watch/trace.ts';
import type { Watch } from '../../watch/watch.ts';

/** What a run has for reusing the passes of test files. */
export interface PassRecords {
  passes: Passes;
  surroundings: Surroundings;
  /** False when everything is to run, and only be recorded. */
  mayReuse: boolean;
}

export const footprintOfRecord = ({ facts, left }: Pass | Frame): Footprint => ({
  sights: facts.map(([sight]) => sight),
  left,
});

/** Checks records against one commit as it was built, and makes new ones of what its tests do. */
export class Evidence {
  constructor(
    readonly records: PassRecords,
    readonly commit: string,
    readonly asBuilt: States,
    private readonly watch: Watch,
    private readonly tree: string,
  ) {}

  holds({ facts }: Pass | Frame): boolean {
    return facts.every(([sight, state]) => this.asBuilt.of(sight) === state);
  }

  /** For a trace that has just ended, while the tree is as it left it. */
  footprintFinder({ tests, others }: Trace): (activity: Activity) => Footprint {
    const now = new States({ tree: this.tree, copy: this.tree });
    const writers = new Map<string, number>();
    for (const { written } of [...tests.values(), ...others])
      for (const path of written) writers.set(path, (writers.get(path) ?? 0) + 1);
    // With two writers, one may have put back a file that the other changed.
    const isAsItWas = (path: string): boolean => {
      const sight = PROBED + path;
      if (isOutside(sight) || now.of(sight).startsWith(MISSING) || now.of(sight) !== this.asBuilt.of(sight))
        return false;
      return (
        writers.get(path) === 1 ||
        now.of(sight).startsWith('folder') ||
        lstatSync(now.fileOf(path)).size === 0
      );
    };
    return (activity) => footprintOf(activity, this.asBuilt, isAsItWas);
  }

  private outsideSights({ facts, passes }: Pick<Frame, 'facts' | 'passes'>): Sight[] {
    const sights = new Set<Sight>();
    for (const each of [facts, ...passes.map((pass) => pass.facts)])
      for (const [sight] of each) if (isOutside(sight)) sights.add(sight);
    return [...sights];
  }

  async framesThatHold(): Promise<Frame[]> {
    const { passes, surroundings } = this.records;
    const frames: Frame[] = [];
    for (const frame of passes.frames.filter((each) => this.holds(each))) {
      if (await surroundings.hasSameVariables(frame.variables, () => this.outsideSights(frame), this.commit))
        frames.push(frame);
    }
    return frames;
  }

  /** Makes the commit's result depend on what these read outside the tree. */
  relyOn(records: (Pass | Frame)[]): void {
    const outside = new Set<Fact>();
    for (const { facts } of records) for (const fact of facts) if (isOutside(fact[0])) outside.add(fact);
    this.watch.adopt('test', outside);
  }

  /** Gives the facts behind some activities of this trace, or undefined if they depend on more than can be seen. */
  factFinder(trace: Trace): (activities: Activity[], sights: Sight[]) => Fact[] | undefined {
    const { watch, asBuilt, records } = this;
    const lasting = new Set([
      ...[...trace.tests.values()].flatMap(({ left }) => [...left]),
      ...trace.others.flatMap(({ written }) => [...written]),
    ]);
    const known = new Map<Sight, Fact | 'no input' | 'unseen'>();
    const judge = (sight: Sight) => {
      // What stays behind outside the tree differs by the time that the next commit is tested.
      if (!watch.isInput(sight)) return lasting.has(pathOf(sight)) ? 'unseen' : 'no input';
      const state = asBuilt.of(sight);
      return state === SPECIAL || namesCommit(state) ? 'unseen' : records.passes.fact(sight, state);
    };
    const movesSources = ({ movedFolders }: Activity) =>
      movedFolders.some((path) => !asBuilt.of(PROBED + path).startsWith(MISSING));

    return (activities, sights) => {
      if (activities.some((each) => each.unseen.length > 0 || each.readsHistory || movesSources(each)))
        return undefined;
      const compiles = activities.some(({ usesCompilerCache }) => usesCompilerCache);
      const facts: Fact[] = [];
      for (const sight of compiles ? [...sights, ...watch.compiler.keys()] : sights) {
        const fact = known.get(sight) ?? judge(sight);
        known.set(sight, fact);
        if (fact === 'unseen') return undefined;
        if (fact !== 'no input') facts.push(fact);
      }
      return facts;
    };
  }

  addFrame(frame: Omit<Frame, 'variables'>): void {
    const { passes, surroundings } = this.records;
    if (frame.passes.length > 0)
      passes.putFirst([{ ...frame, variables: surroundings.noteVariables(this.outsideSights(frame)) }]);
  }
}

import type { Gap } from '../report/misses.ts';
import { sharingLeftovers, type Footprint } from '../reuse/leftovers.ts';
import type { Pass, PassGroup } from '../reuse/passes.ts';
import { footprintOfRecord, type TestInputs } from '../reuse/test-inputs.ts';
import { asText, isOutside, LISTED, pathOf, READ } from '../watch/access.ts';
import type { Trace } from '../watch/trace.ts';
import type { Selection } from './attempts.ts';
import type { Harness } from './named-tests.ts';
import type { Reuse, RunWatched } from './reuse.ts';
import type { TracedOutcome } from './test-runner.ts';

/** When the files that have to run take less than this share of the suite's time, none is run ahead of the others. */
const LITTLE = 0.2;

const sharedWrite = (path: string): Gap => ({ kind: 'shared-write', name: asText(path) });

/** For a stage whose own harness can leave files out. It runs every file that we do not tell it to leave out. */
export class ReuseInHarness implements Reuse {
  readonly reused = new Map<string, Pass>();
  /** The files that are reused, or have passed on this commit already. All others still have to run. */
  private readonly done = new Map<string, Footprint>();
  /** The passes of this commit. */
  private readonly fresh = new Map<string, Pass>();
  private readonly groups: PassGroup[] = [];

  constructor(
    private readonly inputs: TestInputs,
    private readonly harness: Harness,
    private readonly tests: Set<string>,
  ) {}

  async choosePasses(mustRun: string[]): Promise<void> {
    for await (const [group, passes] of this.inputs.findPasses(mustRun)) {
      if (passes.length > 0) this.groups.push(group);
      for (const pass of passes) {
        this.reused.set(pass.test, pass);
        this.done.set(pass.test, footprintOfRecord(pass));
      }
    }
    // Passes from different commits have never run together.
    this.dropSharing(this.done);
    this.inputs.passes.putFirst(this.groups);
  }

  get leavesLittle(): boolean {
    const times = [...this.inputs.passes.seconds].filter(([test]) => this.tests.has(test));
    const sum = (some: typeof times) => some.reduce((total, [, seconds]) => total + seconds, 0);
    return (
      this.reused.size > 0 && sum(times.filter(([test]) => !this.reused.has(test))) < LITTLE * sum(times)
    );
  }

  /** Files that can see each other's leftovers always have to run together. Returns them, each with such a path. */
  private dropSharing(footprints: Map<string, Footprint>): Map<string, string> {
    const { all } = sharingLeftovers(footprints, (reader, writer) => this.harness.endsBefore(reader, writer));
    for (const [test, path] of all) {
      const pass = this.reused.get(test) ?? this.fresh.get(test);
      pass?.gaps.push(sharedWrite(path));
      if (this.reused.has(test)) this.inputs.misses.set(test, { kind: 'gap', gap: sharedWrite(path) });
      for (const each of [this.reused, this.fresh, this.done]) each.delete(test);
    }
    return all;
  }

  /** Records the passes of a run. False if a file that ran shares leftovers with one that was left out. */
  private record({ trace, failed, complete }: TracedOutcome): boolean {
    if (!trace) return true;
    const { inputs } = this;
    const footprintOf = inputs.footprintFinder(trace);
    const footprints = new Map([...trace.tests].map(([test, activity]) => [test, footprintOf(activity)]));
    const sharing = this.dropSharing(new Map([...this.done, ...footprints]));
    const wereTogether = [...sharing.keys()].every((test) => footprints.has(test));
    if (!complete || !failed.every((test) => footprints.has(test))) return wereTogether;

    const inputsOf = inputs.inputFinder(trace);
    const passes: Pass[] = [];
    for (const [test, activity] of trace.tests) {
      const [footprint, shared] = [footprints.get(test), sharing.get(test)];
      inputs.passes.seconds.set(test, activity.seconds);
      if (!footprint || failed.includes(test) || (!wereTogether && shared !== undefined)) continue;
      const pass = { test, commit: inputs.built.commit, ...inputsOf([activity], footprint) };
      if (shared !== undefined) pass.gaps.push(sharedWrite(shared));
      passes.push(pass);
      this.fresh.set(test, pass);
      this.done.set(test, footprint);
      this.reused.delete(test);
    }
    inputs.addGroup({ ...inputsOf(...this.harnessIn(trace)), launches: [], passes });
    return wereTogether;
  }

  /** The harness's own processes, and what they read. What they read only to choose files decides nothing about any one. */
  private harnessIn(trace: Trace) {
    const { harness, tests } = this;
    const activities = [
      ...new Set([...trace.tests.values()].flatMap(({ launcher }) => launcher ?? [])),
      trace.orphans,
    ];
    const isForChoosing = (access: string) =>
      !isOutside(access) &&
      (access[0] === LISTED || tests.has(asText(pathOf(access))) || harness.choosesBy(pathOf(access)));
    const accesses = activities
      .flatMap((each) => [...each.accesses])
      .filter((access) => !isForChoosing(access));
    const footprint: Footprint = {
      accesses: [...accesses, ...harness.startedBy.map((path) => READ + path)],
      left: [],
    };
    return [activities, footprint] as const;
  }

  ranFirst(outcome: TracedOutcome): void {
    this.record(outcome);
  }

  async runTheRest(run: RunWatched): Promise<TracedOutcome> {
    const runOthers = (label: string) => run(label, { allBut: [...this.done.keys()] });
    const open = [...this.tests].filter((test) => !this.done.has(test));
    const apart = this.reused.size > 0 ? this.harness.toRunApart(open) : [];
    if (apart.length > 0) this.record(await run('apart', { only: apart }));
    let outcome = await runOthers('');
    // A run that lacked a file with which one of its own shares a leftover is repeated. Failed files run each time,
    // so the last run has all the failures.
    if (!this.record(outcome) && !this.record((outcome = await runOthers('together')))) {
      for (const test of this.reused.keys()) this.inputs.misses.set(test, { kind: 'stage-needed' });
      for (const each of [this.reused, this.done]) each.clear();
      this.record((outcome = await runOthers('whole')));
    }
    this.inputs.relyOn([...this.groups, ...this.reused.values()]);
    return outcome;
  }

  forAnotherRun(): Selection {
    // No file that is reused leaves anything that the others can see.
    return this.reused.size > 0 ? { allBut: [...this.reused.keys()] } : {};
  }
}

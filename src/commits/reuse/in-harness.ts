import type { Frame, Pass } from '../../cache/passes.ts';
import { entangled, type Footprint } from '../../watch/footprints.ts';
import { asText, isOutside, LISTED, pathOf, READ } from '../../watch/sight.ts';
import type { Harness } from '../named-tests.ts';
import type { Trial } from '../test-runner.ts';
import { footprintOfRecord, type Evidence } from './evidence.ts';
import type { Reuse, RunWatched } from './reuse.ts';

/** Of the time of all files. */
const LITTLE = 0.2;

/** For a stage whose own harness can leave files out. Whatever it lists that we know nothing of is run. */
export class ReuseInHarness implements Reuse {
  readonly reused = new Map<string, Pass>();
  /** The files that need not run, or not again. */
  private readonly settled = new Map<string, Footprint>();
  /** The records that this commit has made. */
  private readonly fresh = new Map<string, Pass>();
  private frames: Frame[] = [];

  constructor(
    private readonly evidence: Evidence,
    private readonly harness: Harness,
    private readonly tests: Set<string>,
  ) {}

  async findPasses(mustRun: string[]): Promise<void> {
    for (const frame of await this.evidence.framesThatHold()) {
      const before = this.reused.size;
      for (const pass of frame.passes) {
        const { test } = pass;
        if (!this.reused.has(test) && !mustRun.includes(test) && this.evidence.holds(pass)) {
          this.reused.set(test, pass);
          this.settled.set(test, footprintOfRecord(pass));
        }
      }
      if (this.reused.size > before) this.frames.push(frame);
    }
    // Passes from different commits have never met.
    this.unsettle(this.entangled(this.settled).flat());
    this.evidence.records.passes.putFirst(this.frames);
  }

  get leavesLittle(): boolean {
    const times = [...this.evidence.records.passes.seconds].filter(([test]) => this.tests.has(test));
    const sum = (some: typeof times) => some.reduce((total, [, seconds]) => total + seconds, 0);
    return (
      this.reused.size > 0 && sum(times.filter(([test]) => !this.reused.has(test))) < LITTLE * sum(times)
    );
  }

  private entangled(footprints: Map<string, Footprint>): [string, string][] {
    return entangled(footprints).filter(([seer, leaver]) => !this.harness.endsBefore(seer, leaver));
  }

  /** Files that can see each other's leftovers keep no record, so they always run together. */
  private unsettle(tests: string[]): void {
    for (const test of new Set(tests)) {
      const pass = this.reused.get(test) ?? this.fresh.get(test);
      if (pass) this.evidence.records.passes.drop(pass);
      for (const each of [this.reused, this.fresh, this.settled]) each.delete(test);
    }
  }

  /** Returns the files that must run together, if some of them were not in this trial. */
  private learn({ trace, failed, complete }: Trial): string[] {
    if (!trace) return [];
    const { evidence, harness, tests } = this;
    const footprintOf = evidence.footprintFinder(trace);
    const footprints = new Map([...trace.tests].map(([test, activity]) => [test, footprintOf(activity)]));
    const pairs = this.entangled(new Map([...this.settled, ...footprints]));
    const together = new Set(pairs.flat());
    const wereApart = [...together].some((test) => !footprints.has(test));
    this.unsettle([...together]);
    if (!complete || !failed.every((test) => footprints.has(test))) return wereApart ? [...together] : [];

    const factsOf = evidence.factFinder(trace);
    const passes: Pass[] = [];
    for (const [test, activity] of trace.tests) {
      const footprint = footprints.get(test);
      evidence.records.passes.seconds.set(test, activity.seconds);
      if (!footprint || failed.includes(test) || (wereApart && together.has(test))) continue;
      this.settled.set(test, footprint);
      this.reused.delete(test);
      const facts = together.has(test) ? undefined : factsOf([activity], footprint.sights);
      if (facts) passes.push({ test, commit: evidence.commit, facts, left: footprint.left });
    }
    for (const pass of passes) this.fresh.set(pass.test, pass);

    // What the harness reads in order to choose its files decides nothing about any one of them.
    const launchers = [...new Set([...trace.tests.values()].flatMap(({ launcher }) => launcher ?? []))];
    const shared = [...launchers, trace.orphans];
    const isChoice = (sight: string) =>
      !isOutside(sight) &&
      (sight[0] === LISTED || tests.has(asText(pathOf(sight))) || harness.choosesBy(pathOf(sight)));
    const sights = shared.flatMap((each) => [...each.sights]).filter((sight) => !isChoice(sight));
    const facts = factsOf(shared, [...sights, ...harness.startedBy.map((path) => READ + path)]);
    if (facts) evidence.addFrame({ facts, left: [], launches: [], passes });
    return wereApart ? [...together] : [];
  }

  ranFirst(trial: Trial): void {
    this.learn(trial);
  }

  async runTheRest(run: RunWatched): Promise<Trial> {
    let trial = await run('', { allBut: [...this.settled.keys()] });
    let together = this.learn(trial);
    if (together.length > 0) {
      // What has failed is not settled either, so this run shows it again.
      trial = await run('together', { allBut: [...this.settled.keys()] });
      together = this.learn(trial);
    }
    if (together.length > 0) {
      for (const each of [this.reused, this.settled]) each.clear();
      trial = await run('whole', { allBut: [] });
      this.learn(trial);
    }
    this.evidence.relyOn([...this.frames, ...this.reused.values()]);
    return trial;
  }
}

import type { Frame, Pass } from '../../cache/passes.ts';
import { entangled, type Footprint } from '../../watch/footprints.ts';
import { asText, FOUND, pathOf, PROBED, READ, type Sight } from '../../watch/sight.ts';
import type { Activity, Launch, Trace } from '../../watch/trace.ts';
import { differingVariables, filesNaming } from '../../watch/variables.ts';
import type { Trial } from '../test-runner.ts';
import { footprintOfRecord, type Evidence } from './evidence.ts';
import type { Reuse, RunWatched } from './reuse.ts';

/** Stands for all of the stage that is no test file. */
const HARNESS = '';
/** A command line has limited room. */
const MOST_BY_NAME = 1000;
const VARIANTS_OF_A_TEST = 8;

const writtenBy = (activities: Activity[]): string[] => activities.flatMap(({ written }) => [...written]);

/**
 * For a stage that is one command, with another that runs files by name. The two may differ in anything. So all that
 * the stage read besides its test files must be unchanged, and a file counts only if it is started as the stage did.
 */
export class ReuseByName implements Reuse {
  readonly reused = new Map<string, Pass>();
  readonly leavesLittle = false;
  private frame: Frame | undefined;

  constructor(
    private readonly evidence: Evidence,
    private readonly tests: Set<string>,
    /** The result of a stage in which nothing had to run. */
    private readonly nothingToRun: Trial,
  ) {}

  async findPasses(mustRun: string[]): Promise<void> {
    [this.frame] = await this.evidence.framesThatHold();
    for (const pass of this.frame?.passes ?? []) {
      const { test } = pass;
      if (!this.reused.has(test) && !mustRun.includes(test) && this.evidence.holds(pass))
        this.reused.set(test, pass);
    }
  }

  ranFirst(): void {
    // Only a failure is followed ahead of the stage.
  }

  async runTheRest(run: RunWatched): Promise<Trial> {
    const partial = this.frame && this.reused.size > 0 && (await this.runStale(this.frame, run));
    if (partial) return partial;
    this.reused.clear();
    const trial = await run('');
    if (trial.trace && trial.result.status === 'passed' && !trial.result.noTests)
      this.learnStage(trial.trace);
    return trial;
  }

  /** Undefined unless that shows that the stage would pass. */
  private async runStale(frame: Frame, run: RunWatched): Promise<Trial | undefined> {
    const { evidence, reused } = this;
    const stale = frame.launches.filter(([test]) => !reused.has(test));
    const only = stale.map(([test]) => test);
    if (only.length > MOST_BY_NAME || !only.every((test) => this.tests.has(test))) return undefined;
    const trial = only.length > 0 ? await run('changed', { only }) : this.nothingToRun;
    const { trace } = trial;
    if (trial.result.status !== 'passed' || (only.length > 0 && !trace)) return undefined;

    const { sights, left } = footprintOfRecord(frame);
    const footprints = new Map([[HARNESS, { sights, left: [...left, ...writtenBy(trace?.others ?? [])] }]]);
    for (const [test, pass] of reused) footprints.set(test, footprintOfRecord(pass));
    const footprintOf = trace && evidence.footprintFinder(trace);
    for (const [test, launches] of stale) {
      const activity = trace?.tests.get(test);
      if (!activity || !footprintOf || !(await this.wasStartedAlike(activity, launches))) return undefined;
      footprints.set(test, footprintOf(activity));
    }
    if (entangled(footprints).length > 0) return undefined;

    const counts = new Map<string, number>();
    const isRecent = ({ test }: Pass) =>
      (counts.set(test, (counts.get(test) ?? 0) + 1).get(test) ?? 0) <= VARIANTS_OF_A_TEST;
    frame.passes = [...(trace ? this.passesOf(trace, only, footprints) : []), ...frame.passes].filter(
      isRecent,
    );
    evidence.records.passes.putFirst([frame]);
    evidence.relyOn([frame, ...reused.values()]);
    return trial;
  }

  /** A variable may differ, as make's own do, if nothing that the test read names it. */
  private async wasStartedAlike({ launches, sights }: Activity, inStage: Launch[]): Promise<boolean> {
    const names = new Set<string>();
    for (const { words, environment } of inStage) {
      const here = launches.find((each) => each.words === words);
      if (!here) return false;
      for (const name of differingVariables(environment, here.environment)) names.add(name);
    }
    const files = [...sights].filter((sight) => sight.startsWith(READ));
    const { asBuilt } = this.evidence;
    return (
      (
        await filesNaming(
          [...names],
          files.map((sight) => asBuilt.fileOf(pathOf(sight))),
        )
      ).size === 0
    );
  }

  private passesOf(trace: Trace, tests: string[], footprints: Map<string, Footprint>): Pass[] {
    const factsOf = this.evidence.factFinder(trace);
    return tests.flatMap((test) => {
      const [activity, footprint] = [trace.tests.get(test), footprints.get(test)];
      const facts = activity && footprint && factsOf([activity], footprint.sights);
      return facts ? { test, commit: this.evidence.commit, facts, left: footprint.left } : [];
    });
  }

  private learnStage(trace: Trace): void {
    const { evidence } = this;
    const footprintOf = evidence.footprintFinder(trace);
    // To start a file, the harness may look at it. Any other reader, such as a linter, depends on its content.
    const weakened = (by: Activity, sight: Sight): Sight => {
      const test = trace.tests.get(asText(pathOf(sight)));
      return test && (sight.startsWith(PROBED) || test.launcher === by) ? FOUND + pathOf(sight) : sight;
    };
    const ofHarness = trace.others.flatMap((each) =>
      footprintOf(each).sights.map((sight) => weakened(each, sight)),
    );
    const footprints = new Map([[HARNESS, { sights: ofHarness, left: writtenBy(trace.others) }]]);
    for (const [test, activity] of trace.tests) footprints.set(test, footprintOf(activity));

    // Files that rely on what others leave can run only in the stage, and so count as a part of it.
    const bound = [...new Set([HARNESS, ...entangled(footprints).flat()])];
    const parts = bound.flatMap((name) => footprints.get(name) ?? []);
    const activities = [...trace.others, ...bound.flatMap((test) => trace.tests.get(test) ?? [])];
    const facts = evidence.factFinder(trace)(activities, [...new Set(parts.flatMap(({ sights }) => sights))]);
    const free = [...trace.tests].filter(([test]) => !bound.includes(test));
    if (!facts) return;
    evidence.addFrame({
      facts,
      left: [...new Set(parts.flatMap(({ left }) => left))],
      launches: free.map(([test, { launches }]) => [test, launches]),
      passes: this.passesOf(
        trace,
        free.map(([test]) => test),
        footprints,
      ),
    });
  }
}

import { digest } from '../input/digest.ts';
import type { Miss } from '../report/misses.ts';
import type { CommitResult } from '../report/schema.ts';
import { sharingLeftovers, type Footprint } from '../reuse/leftovers.ts';
import type { Pass, PassGroup, StoredLaunch } from '../reuse/passes.ts';
import { footprintOfRecord, type TestInputs } from '../reuse/test-inputs.ts';
import { differingVariables, environmentOf, namesIn } from '../reuse/variables.ts';
import { asText, FOUND, pathOf, PROBED, READ, type FileAccess } from '../watch/access.ts';
import type { Activity, Trace } from '../watch/trace.ts';
import type { Selection } from './attempts.ts';
import type { Reuse, RunWatched } from './reuse.ts';
import type { TracedOutcome } from './test-runner.ts';

/** Stands for all of the stage that is no test file. */
const HARNESS = '';
/** A command line has limited room. */
const MOST_BY_NAME = 1000;
const PASSES_OF_A_TEST = 8;
const STAGE_NEEDED: Miss = { kind: 'stage-needed' };

const writtenBy = (activities: Activity[]): string[] => activities.flatMap(({ written }) => [...written]);

const digested = new WeakMap<string[], string>();
/** A launch has no words if a later step of the stage can see the file's output. */
const launchesOf = ({ launches }: Activity): StoredLaunch[] =>
  launches.map(({ words, environment, launcher }) => {
    if (!digested.has(environment)) digested.set(environment, environmentOf(environment));
    return { words: launcher && digest([words, launcher]), environment: digested.get(environment) ?? '' };
  });

/**
 * For a stage that is one command, with another that runs files by name. The two may differ in anything. So all that
 * the stage read besides its test files must be unchanged, and a file counts only if the same program starts it
 * in the same way as in the stage, and nothing else there looks at its output.
 */
export class ReuseByName implements Reuse {
  readonly reused = new Map<string, Pass>();
  readonly leavesLittle = false;
  private group: PassGroup | undefined;

  constructor(
    private readonly inputs: TestInputs,
    private readonly tests: Set<string>,
    private readonly built: CommitResult,
  ) {}

  async choosePasses(mustRun: string[]): Promise<void> {
    for await (const [group, passes] of this.inputs.findPasses(mustRun)) {
      if (passes.length === 0) continue;
      this.group = group;
      for (const pass of passes) this.reused.set(pass.test, pass);
      return;
    }
  }

  ranFirst(): void {
    // No file runs ahead of such a stage.
  }

  async runTheRest(run: RunWatched): Promise<TracedOutcome> {
    const partial =
      this.group && this.reused.size > 0 ? await this.runChanged(this.group, run) : STAGE_NEEDED;
    if (!('kind' in partial)) return partial;
    this.reuseNothing(partial);
    const outcome = await run('');
    if (outcome.trace && outcome.result.status === 'passed' && !outcome.result.noTests)
      this.learnStage(outcome.trace);
    return outcome;
  }

  forAnotherRun(): Selection {
    this.reuseNothing(STAGE_NEEDED);
    return {};
  }

  private reuseNothing(miss: Miss): void {
    for (const test of this.reused.keys()) this.inputs.misses.set(test, miss);
    this.reused.clear();
  }

  private nothingToRun(): TracedOutcome {
    const stages = [...this.built.stages, { name: 'test', outcome: 'passed', seconds: 0 } as const];
    return { result: { ...this.built, score: 3, stages }, failed: [], complete: true };
  }

  /** Runs by name the files that have no pass. Gives the outcome if it shows that the stage would pass, or else why the stage must run. */
  private async runChanged(group: PassGroup, run: RunWatched): Promise<TracedOutcome | Miss> {
    const { inputs, reused } = this;
    const changed = group.launches.filter(([test]) => !reused.has(test));
    const only = changed.map(([test]) => test);
    if (only.length > MOST_BY_NAME || !only.every((test) => this.tests.has(test))) return STAGE_NEEDED;
    const outcome = only.length > 0 ? await run('changed', { only }) : this.nothingToRun();
    const { trace } = outcome;
    if (outcome.result.status !== 'passed') return STAGE_NEEDED;

    const { accesses, left } = footprintOfRecord(group);
    const footprints = new Map([[HARNESS, { accesses, left: [...left, ...writtenBy(trace?.others ?? [])] }]]);
    for (const [test, pass] of reused) footprints.set(test, footprintOfRecord(pass));
    const footprintOf = trace && inputs.footprintFinder(trace);
    for (const [test, launches] of changed) {
      const activity = trace?.tests.get(test);
      if (!activity || !footprintOf) return STAGE_NEEDED;
      const miss = await this.compareLaunches(activity, launches);
      if (miss) return miss;
      footprints.set(test, footprintOf(activity));
    }
    const [shared] = sharingLeftovers(footprints).all.values();
    if (shared !== undefined) return { kind: 'gap', gap: { kind: 'shared-write', name: asText(shared) } };

    const counts = new Map<string, number>();
    const isRecent = ({ test }: Pass) =>
      (counts.set(test, (counts.get(test) ?? 0) + 1).get(test) ?? 0) <= PASSES_OF_A_TEST;
    group.passes = [...(trace ? this.passesOf(trace, only, footprints) : []), ...group.passes].filter(
      isRecent,
    );
    inputs.passes.putFirst([group]);
    inputs.relyOn([group, ...reused.values()]);
    return outcome;
  }

  /** A variable may differ, as make's own do, if nothing that the test read names it. */
  private async compareLaunches(activity: Activity, inStage: StoredLaunch[]): Promise<Miss | undefined> {
    const [launches, names] = [launchesOf(activity), new Set<string>()];
    for (const { words, environment } of inStage) {
      const here = launches.find((each) => each.words === words);
      if (!words || !here) return STAGE_NEEDED;
      for (const name of differingVariables(environment, here.environment)) names.add(name);
    }
    const read = [...activity.accesses].filter((access) => access.startsWith(READ));
    const [name] = await namesIn(
      read.map((access) => this.inputs.asBuilt.fileOf(pathOf(access))),
      [...names],
    );
    return name === undefined ? undefined : { kind: 'variable', name };
  }

  private passesOf(trace: Trace, tests: string[], footprints: Map<string, Footprint>): Pass[] {
    const inputsOf = this.inputs.inputFinder(trace);
    return tests.flatMap((test) => {
      const [activity, footprint] = [trace.tests.get(test), footprints.get(test)];
      return activity && footprint
        ? { test, commit: this.inputs.built.commit, ...inputsOf([activity], footprint) }
        : [];
    });
  }

  private learnStage(trace: Trace): void {
    const { inputs } = this;
    const footprintOf = inputs.footprintFinder(trace);
    // To start a file, the harness may look at it. Any other reader, such as a linter, depends on its content.
    const weakened = (by: Activity, access: FileAccess): FileAccess => {
      const test = trace.tests.get(asText(pathOf(access)));
      return test && (access.startsWith(PROBED) || test.launcher === by) ? FOUND + pathOf(access) : access;
    };
    const ofHarness = trace.others.flatMap((each) =>
      footprintOf(each).accesses.map((access) => weakened(each, access)),
    );
    const footprints = new Map([[HARNESS, { accesses: ofHarness, left: writtenBy(trace.others) }]]);
    for (const [test, activity] of trace.tests) footprints.set(test, footprintOf(activity));

    // Files that rely on what others leave can run only in the stage, and so count as a part of it.
    const bound = new Set([HARNESS, ...sharingLeftovers(footprints).all.keys()]);
    const parts = [...bound].flatMap((name) => footprints.get(name) ?? []);
    const activities = [...trace.others, ...[...bound].flatMap((test) => trace.tests.get(test) ?? [])];
    const free = [...trace.tests].filter(([test]) => !bound.has(test));
    // Such as a log of the harness's, in which a later step looks for warnings.
    const launchers = new Set(free.map(([, { launcher }]) => launcher));
    const output = [...launchers].flatMap((each) => [...(each?.written ?? [])].map((path) => READ + path));
    const isChecked = trace.others.some(
      (each) => !launchers.has(each) && output.some((access) => each.accesses.has(access)),
    );
    inputs.addGroup({
      ...inputs.inputFinder(trace)(activities, {
        accesses: [...new Set(parts.flatMap(({ accesses }) => accesses))],
        left: [...new Set(parts.flatMap(({ left }) => left))],
      }),
      launches: free.map(([test, activity]) => [
        test,
        isChecked ? [{ words: '', environment: '' }] : launchesOf(activity),
      ]),
      passes: this.passesOf(
        trace,
        free.map(([test]) => test),
        footprints,
      ),
    });
  }
}

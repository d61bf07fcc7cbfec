// The order of the work: figures, their confirmation, the clock, commits, paths, and coverage.
import type { Git } from '../git/git.ts';
import type { BenchCoverage, Benchmark } from '../report/schema.ts';
import { blame, leastStep, type BlameJob } from './blame/blame.ts';
import { costSource } from './blame/costs.ts';
import { changesOf, failuresOf, hasMoved, idOf, type Change, type Series } from './changes.ts';
import { Comparer } from './compare.ts';
import { ChangedCode } from './coverage/changed-code.ts';
import { coverageOf } from './coverage/coverage.ts';
import { movedFunctions } from './coverage/moved-functions.ts';
import { explainChanges, explainSteps } from './explain/explain.ts';
import type { Sides } from './judge.ts';
import { decides, type Case, type Measure } from './model.ts';
import { profileOf } from './profile.ts';
import { remarksOn } from './remarks.ts';
import { rowOf, type Explained, type Findings } from './rows.ts';
import type { Session } from './session.ts';

export interface PerfDiffJob extends BlameJob {
  git: Git;
  commits: Sides<string>;
  cases: Case[];
  /** The names that the base does not list. */
  added: Set<string>;
  changedPaths: string[];
  /** Called whenever there is more to show. */
  onProgress: () => void;
}

export class PerfDiff {
  private readonly findings: Findings[];
  /** By the id of their change. */
  private readonly causes = new Map<string, Explained>();
  private readonly comparer: Comparer;
  /** Undefined in a trend, and until it is known. */
  coverage: BenchCoverage | undefined;

  constructor(
    private readonly session: Session,
    private readonly job: PerfDiffJob,
  ) {
    this.findings = job.cases.flatMap((benchmark): Findings[] => {
      const [measure] = benchmark.framework.measures;
      return measure
        ? [
            {
              series: [{ benchmark, measure, base: [], head: [] }],
              isNew: job.added.has(benchmark.name),
              isPending: true,
            },
          ]
        : [];
    });
    this.comparer = new Comparer(session, job.commits, job.onProgress);
  }

  get rows(): Benchmark[] {
    return this.findings.map((each) => rowOf(each, this.causes, this.session.threshold));
  }

  /** Each benchmark's series under its first measure. */
  get firstSeries(): Series[] {
    return this.findings.map(({ series }) => series[0]);
  }

  private changesIn(all: Series[]): Change[] {
    return all.flatMap((series) => changesOf(series, this.session.threshold));
  }

  private get confirmed(): Change[] {
    const deciding = this.findings.flatMap(({ series }) => series.filter(({ measure }) => decides(measure)));
    return this.changesIn(deciding).filter((change) => hasMoved(change) && !change.isUnconfirmed);
  }

  /** Gives each benchmark that runs a series for each of its other measures that is wanted and can be used. */
  private async addSeries(isWanted: (measure: Measure, first: Change) => boolean): Promise<Series[]> {
    const { build } = this.session.parts.builds;
    const usable = new Map<Measure, boolean | string>();
    const added: Series[] = [];
    for (const { series } of this.findings) {
      const [first] = this.changesIn([series[0]]);
      for (const measure of first?.benchmark.framework.measures.slice(1) ?? []) {
        if (!first || !isWanted(measure, first)) continue;
        const answer = usable.get(measure) ?? (await measure.isOn(build.settings, build.tools));
        if (typeof answer === 'string' && !usable.has(measure)) build.warn(answer);
        usable.set(measure, answer);
        if (answer !== true) continue;
        const more = {
          benchmark: first.benchmark,
          measure,
          base: [],
          head: [],
          needsInterval: hasMoved(first),
        };
        series.push(more);
        added.push(more);
      }
    }
    return added;
  }

  /** A base that cannot run with head's files gets the next choice of them, and at last keeps its own. */
  private async fallBack(): Promise<void> {
    const retried = this.firstSeries.filter(
      (series) => series.benchmark.ownFiles && failuresOf(series)?.base,
    );
    if (retried.length === 0) return;
    for (const series of retried) {
      const [ownFiles, ...fallbacks] = series.benchmark.fallbacks ?? [];
      Object.assign(series, { benchmark: { ...series.benchmark, ownFiles, fallbacks }, base: [] });
    }
    await this.comparer.takeFigures(retried);
    await this.fallBack();
  }

  private async takeFigures(): Promise<void> {
    await this.comparer.takeFigures(this.firstSeries);
    await this.fallBack();
    const others = await this.addSeries(decides);
    for (const each of this.findings) each.isPending = false;
    await this.comparer.takeFigures(others);
  }

  private async confirm(): Promise<void> {
    const { session, job, findings } = this;
    await this.comparer.finish(
      findings.flatMap(({ series }) => series),
      'confirm',
    );
    const ownFiles = new Map(
      job.cases.map(({ name, ownFiles: files = [] }) => [name, files.map(({ path }) => path)]),
    );
    const changes = this.firstSeries.flatMap((series) => this.changesIn([series]).slice(0, 1));
    const remarks = await remarksOn(session, {
      ...job,
      changes,
      ownFiles,
      changedPaths: job.isTrend ? [] : job.changedPaths,
    });
    for (const each of findings) each.remarks = remarks.get(each.series[0].benchmark.name);
  }

  /** A trend lives on stored counts, and times cannot be stored. */
  private async runNatively(): Promise<void> {
    if (this.job.isTrend) return;
    const isWanted = (measure: Measure, first: Change) =>
      !decides(measure) && (hasMoved(first) || !first.benchmark.framework.isSmall);
    await this.comparer.finish(await this.addSeries(isWanted), 'run natively');
  }

  private note(found: Map<Change, Explained>): void {
    for (const [change, more] of found) {
      const known = this.causes.get(idOf(change));
      this.causes.set(idOf(change), {
        ...known,
        ...more,
        notes: [...(known?.notes ?? []), ...(more.notes ?? [])],
      });
    }
  }

  private async findCoverage(): Promise<void> {
    const { session, job } = this;
    if (job.isTrend) return;
    const code = await ChangedCode.between(job.git, job.commits, job.cases);
    const ranAtHead = this.firstSeries.filter(({ head }) => profileOf(head[0]));
    if (ranAtHead.length === 0 && this.findings.length > 0) return;
    const coverage = await coverageOf(session, job.commits.head, ranAtHead, code);
    // A search that was cut short has not shown that a line is missed.
    if (session.isOutOfTime) return;
    this.coverage = coverage;
    const steady = this.findings.filter(
      ({ series }) => this.changesIn([series[0]])[0]?.verdict === 'unchanged',
    );
    const moved = await movedFunctions(
      session,
      job.commits,
      steady.map(({ series }) => series[0]),
      code,
    );
    for (const each of steady) each.movedFunctions = moved.get(each.series[0].benchmark.name);
  }

  /** Gives the parts of the work that the budget has cut short or left out. */
  async run(): Promise<string[]> {
    const { session, job } = this;
    let changes: Change[] = [];
    let blamed = new Map<Change, Explained>();
    const findCommits = async () => {
      changes = this.confirmed;
      blamed = await blame(
        costSource(session, changes, (change) => leastStep(change, job)),
        job,
        changes,
      );
      // A search that was cut short has not shown that a change is older.
      if (session.isOutOfTime) for (const each of blamed.values()) delete each.notes;
      this.note(blamed);
    };
    const findPaths = async () =>
      this.note(await (job.isTrend ? explainSteps : explainChanges)({ ...job, session, blamed }, changes));
    const parts: [string, () => Promise<void>][] = [
      ['first figures', () => this.takeFigures()],
      ['confirmation', () => this.confirm()],
      ['runs by the clock', () => this.runNatively()],
      ['search for commits', findCommits],
      ['call paths', findPaths],
      ['coverage', () => this.findCoverage()],
    ];
    const cut: string[] = [];
    for (const [name, work] of parts) {
      await work();
      job.onProgress();
      if (session.isOutOfTime) cut.push(name);
    }
    return cut;
  }
}

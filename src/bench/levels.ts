import { sidesOf } from '../report/benchmark-view.ts';
import type { Metric } from '../report/counters.ts';
import type { Comparison } from './compare.ts';
import { middle, spreadOf } from './judge.ts';
import { costOf, type Measurement } from './profile.ts';
import type { Job, Session } from './session.ts';
import { isCommand } from './suite.ts';

/** A stretch of a line of commits, between two at which a benchmark's cost is known. */
export interface Stretch {
  from: string;
  /** The commits after `from`, oldest first. */
  commits: string[];
  delta: number;
}

export interface Search {
  /** Each is a commit, and then commits of which each has the one before as its first parent. */
  lines: string[][];
  /** The least change of a benchmark that is worth a search. */
  least: (comparison: Comparison) => number;
  /** Gains too are worth builds. */
  followsGains?: boolean;
  /** How likely a commit is to change a cost. It only orders the builds. */
  weightOf?: (commit: string) => number;
}

const LAYOUTS = [1, 2, 3];

function typicalCost(metric: Metric, measurements: Measurement[] = []): number | undefined {
  // A child that was killed has left no counts.
  const isWhole = (each: Measurement) => !('signals' in each && each.signals?.includes('SIGKILL'));
  const counts = measurements.filter(isWhole).flatMap((measurement) => costOf(measurement, metric) ?? []);
  return counts.length > 0 && counts.length === measurements.length
    ? middle(counts, (count) => count)
    : undefined;
}

/** The costs of some benchmarks, at as few commits as it takes to find each step. All are in instructions, or all in memory. */
export class Levels {
  /** By benchmark and commit. Undefined where it does not build or run. */
  private readonly costs = new Map<string, Map<string, number | undefined>>();
  private readonly metrics: Map<string, Metric>;
  private readonly jobs: Job[];

  constructor(
    private readonly session: Session,
    private readonly comparisons: Comparison[],
    private readonly search: Search,
  ) {
    for (const { row } of comparisons) this.costs.set(row.name, new Map());
    this.metrics = new Map<string, Metric>(comparisons.map(({ row, metric }) => [row.name, metric ?? 'Ir']));
    const needsOneLayout = (each: Comparison) => {
      const counts = each.head.map((run) => costOf(run, each.metric ?? 'Ir') ?? 0);
      return isCommand(each.case) && (spreadOf(counts) / 100) * Math.min(...counts) < search.least(each) / 4;
    };
    this.jobs = [true, false].map((one) => ({
      purpose: 'search',
      cases: comparisons.filter((each) => needsOneLayout(each) === one).map((each) => each.case),
      layouts: one ? LAYOUTS.slice(0, 1) : LAYOUTS,
      ...(comparisons[0]?.metric ? { tool: 'dhat' } : { irOnly: true }),
    }));
  }

  private note(name: string, commit: string, measurements?: Measurement[]): void {
    this.costs.get(name)?.set(commit, typicalCost(this.metrics.get(name) ?? 'Ir', measurements));
  }

  costAt(name: string, commit: string): number | undefined {
    return this.costs.get(name)?.get(commit);
  }

  /** Building is the cost, so each build answers for all the benchmarks. */
  async measure(commit: string): Promise<void> {
    if (!this.session.parts.mayUse(commit)) return;
    for (const job of this.jobs) {
      const results = await this.session.measureAt(commit, job);
      for (const { name } of job.cases) this.note(name, commit, results.get(name));
    }
  }

  async takeWhatIsKnown(): Promise<void> {
    for (const commit of this.search.lines.flat())
      for (const job of this.jobs)
        for (const [name, results] of await this.session.knownAt(commit, job))
          this.note(name, commit, results);
  }

  stretches(name: string): Stretch[] {
    return this.search.lines.flatMap((line) => {
      const points = line.flatMap((commit, at) =>
        this.costAt(name, commit) === undefined ? [] : { commit, at },
      );
      return points.slice(1).map(({ commit, at }, index) => {
        const { commit: from = '', at: start = 0 } = points[index] ?? {};
        return {
          from,
          commits: line.slice(start + 1, at + 1),
          delta: (this.costAt(name, commit) ?? 0) - (this.costAt(name, from) ?? 0),
        };
      });
    });
  }

  private isOpen(name: string, commit: string): boolean {
    return !this.costs.get(name)?.has(commit) && this.session.parts.mayUse(commit);
  }

  /** The outermost commit that has not been tried, where a line has no cost at one of its ends. */
  private openEnd(name: string): string | undefined {
    return this.search.lines
      .flatMap((line) => [line, line.toReversed()])
      .map((line) =>
        line.find((commit) => this.costAt(name, commit) !== undefined || this.isOpen(name, commit)),
      )
      .find((commit) => commit !== undefined && this.isOpen(name, commit));
  }

  private middleOf(name: string, { commits }: Stretch): string | undefined {
    const { weightOf = () => 1 } = this.search;
    const total = commits.reduce((sum, commit) => sum + weightOf(commit), 0);
    let before = 0;
    const scored = commits.map((commit) => ({
      commit,
      imbalance: Math.abs(total - 2 * (before += weightOf(commit))),
    }));
    return scored
      .filter(({ commit }) => this.isOpen(name, commit))
      .sort((a, b) => a.imbalance - b.imbalance)[0]?.commit;
  }

  /** Halves the largest rise first and falls last, so that a budget which runs out has gone to what matters most. */
  private next(): string | undefined {
    const isFollowed = ({ row }: Comparison) => row.verdict === 'regressed' || this.search.followsGains;
    const end = this.comparisons
      .filter(isFollowed)
      .map(({ row }) => this.openEnd(row.name))
      .find(Boolean);
    // Any other gain is searched only for its plot, which is worth no build.
    const isWorthIt = (each: Comparison, commit?: string) =>
      commit && (isFollowed(each) || this.session.parts.isBuilt(commit));
    const wanted = this.comparisons.flatMap((each) =>
      this.stretches(each.row.name)
        .filter(({ delta }) => Math.abs(delta) >= this.search.least(each))
        .map((stretch) => ({
          commit: this.middleOf(each.row.name, stretch),
          size: stretch.delta / Math.max(1, sidesOf(each.row).base ?? 1),
        }))
        .filter(({ commit }) => isWorthIt(each, commit)),
    );
    const [first] = wanted.sort(
      (a, b) => Math.sign(b.size) - Math.sign(a.size) || Math.abs(b.size) - Math.abs(a.size),
    );
    return end ?? first?.commit;
  }

  async narrow(): Promise<void> {
    for (let commit; (commit = this.next());) await this.measure(commit);
  }
}

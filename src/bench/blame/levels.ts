import type { Change } from '../changes.ts';

/** A stretch of a line of commits, between two at which a change's figure is known. */
export interface Stretch {
  from: string;
  /** The commits after `from`, oldest first. */
  commits: string[];
  delta: number;
}

/** A figure is undefined where the commit does not build, or the benchmark does not run. */
export type Figures = Map<Change, number | undefined>;

/** Where a search gets the figures of commits. */
export interface CostSource {
  /** Those that need no build. */
  known(commit: string): Promise<Figures>;
  /** Building is the cost, so each build answers for all the changes. */
  measure(commit: string): Promise<Figures>;
  /** Whether there are builds and time left for the commit. */
  mayUse(commit: string): boolean;
  isBuilt(commit: string): boolean;
}

export interface Search {
  /** Each is a commit, and then commits of which each has the one before as its first parent. */
  lines: string[][];
  /** The least step of a change that is worth a search. */
  least: (change: Change) => number;
  /** Gains too are worth builds. */
  followsGains?: boolean;
  /** How likely a commit is to change a cost. It only orders the builds. */
  weightOf?: (commit: string) => number;
}

/** The figures of some changes, at as few commits as it takes to find each step. */
export class Levels {
  private readonly byCommit = new Map<string, Figures>();

  constructor(
    private readonly source: CostSource,
    private readonly changes: Change[],
    private readonly search: Search,
  ) {}

  costAt(change: Change, commit: string): number | undefined {
    return this.byCommit.get(commit)?.get(change);
  }

  async measure(commit: string): Promise<void> {
    if (!this.source.mayUse(commit)) return;
    const figures = await this.source.measure(commit);
    this.byCommit.set(commit, new Map(this.changes.map((change) => [change, figures.get(change)])));
  }

  async takeWhatIsKnown(): Promise<void> {
    for (const commit of this.search.lines.flat()) this.byCommit.set(commit, await this.source.known(commit));
  }

  stretches(change: Change): Stretch[] {
    return this.search.lines.flatMap((line) => {
      const points = line.flatMap((commit, at) =>
        this.costAt(change, commit) === undefined ? [] : { commit, at },
      );
      return points.slice(1).map(({ commit, at }, index) => {
        const { commit: from = '', at: start = 0 } = points[index] ?? {};
        return {
          from,
          commits: line.slice(start + 1, at + 1),
          delta: (this.costAt(change, commit) ?? 0) - (this.costAt(change, from) ?? 0),
        };
      });
    });
  }

  private isOpen(change: Change, commit: string): boolean {
    return !this.byCommit.get(commit)?.has(change) && this.source.mayUse(commit);
  }

  /** The outermost commit that has not been tried, where a line has no cost at one of its ends. */
  private openEnd(change: Change): string | undefined {
    return this.search.lines
      .flatMap((line) => [line, line.toReversed()])
      .map((line) =>
        line.find((commit) => this.costAt(change, commit) !== undefined || this.isOpen(change, commit)),
      )
      .find((commit) => commit !== undefined && this.isOpen(change, commit));
  }

  private middleOf(change: Change, { commits }: Stretch): string | undefined {
    const { weightOf = () => 1 } = this.search;
    const total = commits.reduce((sum, commit) => sum + weightOf(commit), 0);
    let before = 0;
    const scored = commits.map((commit) => ({
      commit,
      imbalance: Math.abs(total - 2 * (before += weightOf(commit))),
    }));
    return scored
      .filter(({ commit }) => this.isOpen(change, commit))
      .sort((a, b) => a.imbalance - b.imbalance)[0]?.commit;
  }

  /** Halves the largest rise first and falls last, so that a budget which runs out has gone to what matters most. */
  private next(): string | undefined {
    const isFollowed = ({ verdict }: Change) => verdict === 'regressed' || this.search.followsGains;
    const end = this.changes
      .filter(isFollowed)
      .map((change) => this.openEnd(change))
      .find(Boolean);
    // Any other gain is searched only for its plot, which is worth no build.
    const isWorthIt = (change: Change, commit?: string) =>
      commit && (isFollowed(change) || this.source.isBuilt(commit));
    const wanted = this.changes.flatMap((change) =>
      this.stretches(change)
        .filter(({ delta }) => Math.abs(delta) >= this.search.least(change))
        .map((stretch) => ({
          commit: this.middleOf(change, stretch),
          size: stretch.delta / Math.max(1, change.base),
        }))
        .filter(({ commit }) => isWorthIt(change, commit)),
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

import type { Git } from '../git/git.ts';
import type { Release } from '../git/releases.ts';
import { compareVersions } from '../git/versions.ts';
import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';

export interface Change {
  commit: string;
  parents: string[];
  /** Its number in Perforce, and the branch that it was made on there. */
  number?: number;
  depot?: string;
  /** The lowest release that holds it; null if none does. */
  leadsTo?: Release | null;
}

/** Commits read in one walk, since perl5 has 80,000 and git takes most of a second over each walk. */
export class Graph {
  private constructor(
    /** Newest first, and children before their parents. */
    readonly changes: Map<string, Change>,
    private readonly tips: string[],
  ) {}

  static async read(git: Git, tips: string[]): Promise<Graph> {
    const format = '--format=%H %P%x09%(trailers:key=p4raw-id,valueonly,separator=%x20)';
    const log = ['log', '--stdin', '--date-order', `--max-count=${LIMITS.historyCommits + 1}`, format];
    const lines = (await git.run(log, `${tips.join('\n')}\n`)).toString('latin1').trimEnd().split('\n');
    if (lines.length > LIMITS.historyCommits)
      throw new UserError(`The history has more than ${LIMITS.historyCommits} commits, the limit.`);
    const changes = new Map<string, Change>();
    for (const line of lines) {
      const [ids = '', origin] = line.split('\t');
      const [commit = '', ...parents] = ids.trimEnd().split(' ');
      const [, depot, number] = (origin && /^\/\/depot\/([^/@]+)[^@]*@(\d+)/.exec(origin)) || [];
      changes.set(commit, { commit, parents, depot, number: number ? Number(number) : undefined });
    }
    return new Graph(changes, tips);
  }

  /** Goes down from `tips`, and on past each commit for which `enter` is true. */
  walk(tips: string[], enter: (change: Change) => boolean): void {
    for (const pending = [...tips]; pending.length > 0;) {
      const change = this.changes.get(pending.pop() ?? '');
      if (change && enter(change)) pending.push(...change.parents);
    }
  }

  ancestors(tips: string[]): Set<string> {
    const seen = new Set<string>();
    this.walk(tips, ({ commit }) => !seen.has(commit) && Boolean(seen.add(commit)));
    return seen;
  }

  /** Gives `release` the commits under `tip` that no earlier one has. */
  assign(tip: string, release: Release | null): void {
    this.walk([tip], (change) => {
      if (change.leadsTo !== undefined) return false;
      change.leadsTo = release;
      return true;
    });
  }

  /** The commits under one of the tips that were read. */
  under(tip: string): Map<string, Change> {
    if (this.tips.length === 1) return this.changes;
    const held = this.ancestors([tip]);
    return new Map([...this.changes].filter(([commit]) => held.has(commit)));
  }
}

/** One tag for each final version. */
export const distinctFinals = (releases: Release[]): Release[] =>
  releases
    .filter(({ version }) => !version.pre)
    .filter(
      (each, at, all) => compareVersions(each.version, (all[at - 1] ?? each).version) !== 0 || at === 0,
    );

/** The Perforce branch on which most of these were made. */
function mainDepot(changes: Change[]): string | undefined {
  const counts = new Map<string, number>();
  for (const { depot } of changes) if (depot) counts.set(depot, (counts.get(depot) ?? 0) + 1);
  return [...counts].sort(([, a], [, b]) => b - a)[0]?.[0];
}

/** Perforce merged a branch in one change. Git has that branch's own changes too, which are left out. */
export function madeOnBranch(changes: Change[], depot = mainDepot(changes)): Change[] {
  return changes.filter((change) => !change.depot || change.depot === depot);
}

/** A branch, with its releases and the release to which each of its commits leads. */
export class Line {
  readonly releases: Release[];
  readonly depot: string | undefined;

  constructor(
    readonly name: string,
    readonly tip: string,
    readonly graph: Graph,
    releases: Release[],
  ) {
    const held = graph.under(tip);
    const changes = [...held.values()];
    const branch = name.slice(name.lastIndexOf('/') + 1);
    this.depot = changes.some(({ depot }) => depot === branch) ? branch : mainDepot(changes);
    // Perl's trunk holds two maintenance releases, which never were its own.
    const isForeign = (depot = '') => depot.startsWith('maint') && depot !== this.depot;
    this.releases = distinctFinals(
      releases.filter(({ commit }) => held.has(commit) && !isForeign(graph.changes.get(commit)?.depot)),
    );
    for (const release of this.releases) graph.assign(release.commit, release);
    graph.assign(tip, null);
  }

  /** Those with a Perforce number on this branch, lowest first. */
  numbered(): (Change & { number: number })[] {
    return [...this.graph.changes.values()]
      .filter(
        (change): change is Change & { number: number } =>
          change.number !== undefined && change.depot === this.depot,
      )
      .sort((a, b) => a.number - b.number);
  }

  /** The highest release under the commit, not counting one made of the commit itself. */
  buildsOn({ parents }: Change): Release | undefined {
    const under = this.graph.ancestors(parents);
    return this.releases.findLast(({ commit }) => under.has(commit));
  }

  /** `low`, and what `high` holds that `low` does not. Oldest first. */
  between(low: Change, high: Change): Change[] {
    const [before, held] = [this.graph.ancestors(low.parents), this.graph.ancestors([high.commit])];
    const changes = [...this.graph.changes.values()].filter(
      ({ commit }) => held.has(commit) && !before.has(commit),
    );
    return madeOnBranch(changes.reverse(), this.depot);
  }
}

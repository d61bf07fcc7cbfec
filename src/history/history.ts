import type { Git } from '../git/git.ts';
import { findRelease, readReleases, type Release, type Releases } from '../git/releases.ts';
import { findCommit, resolveCommit } from '../git/revisions.ts';
import { compareVersions, parseVersion, sameSeries } from '../git/versions.ts';
import { UserError } from '../input/errors.ts';
import { nearest } from '../input/nearest.ts';
import { distinctFinals, Graph, Line, madeOnBranch, type Change } from './line.ts';

export type Direction = '<' | '>';

export interface Stretch {
  branch: string | null;
  release: Release | null;
  /** Oldest first. */
  changes: Change[];
}

const TRUNKS = ['blead', 'origin/blead', 'origin/HEAD', 'main', 'master', 'trunk', 'HEAD'];

/** The version in a branch's name, as in maint-5.8 or release/1.2.x. */
const seriesNamed = (branch: string) => parseVersion(/\d+\.\d+/.exec(branch)?.[0] ?? '');

/** Perforce's order where there is one, and otherwise git's. */
function oldestFirst(graph: Graph, wanted: (change: Change) => boolean): Change[] {
  const changes = madeOnBranch([...graph.changes.values()].filter(wanted).reverse());
  return changes.every(({ number }) => number)
    ? changes.sort((a, b) => (a.number ?? 0) - (b.number ?? 0))
    : changes;
}

/** The questions of Perl::Repository::APC, answered from a repository's tags. */
export class History {
  private constructor(
    private readonly git: Git,
    readonly releases: Releases,
  ) {}

  static async open(git: Git): Promise<History> {
    const [releases, isShallow] = await Promise.all([readReleases(git), git.isShallow()]);
    if (isShallow)
      throw new UserError('The clone is shallow, so it lacks history. Run git fetch --unshallow --tags.');
    return new History(git, releases);
  }

  private branches(): Promise<string[]> {
    return this.git.records(['for-each-ref', '--format=%(refname:lstrip=2)', 'refs/heads', 'refs/remotes']);
  }

  private async firstOf(names: string[]): Promise<{ name: string; tip: string } | undefined> {
    for (const name of names) {
      const tip = await findCommit(this.git, name);
      if (tip) return { name, tip };
    }
    return undefined;
  }

  private async branch(typed?: string): Promise<{ name: string; tip: string }> {
    const names =
      typed === undefined
        ? TRUNKS
        : [typed, ...(typed === 'perl' ? ['blead'] : [])].flatMap((name) => [name, `origin/${name}`]);
    const found = await this.firstOf(names);
    if (found) return found;
    const known = await this.branches();
    const hint = typed && known.length > 0 ? `Did you mean ${nearest(typed, known)}?` : 'Fetch it first.';
    throw new UserError(`There is no branch ${typed ?? 'main'}. ${hint}`);
  }

  /** Without a name, the trunk. */
  async line(typed?: string): Promise<Line> {
    const { name, tip } = await this.branch(typed?.trim());
    return new Line(name, tip, await Graph.read(this.git, [tip]), this.releases.all);
  }

  release(typed: string): Release {
    const release = findRelease(this.releases, typed);
    if (release) return release;
    const names = this.releases.all.map(({ version }) => version.name);
    const hint = names.length > 0 ? `The nearest is ${nearest(typed, names)}.` : 'Run git fetch --tags.';
    throw new UserError(`No tag has the version ${typed}. ${hint}`);
  }

  /** A long number may also be the start of a commit's id. */
  private async changeNumber(line: Line, typed: string): Promise<number | undefined> {
    const [, mark, digits] = /^([@#]?)(\d+)$/.exec(typed.trim()) ?? [];
    if (!digits || !line.depot) return undefined;
    return !mark && digits.length > 6 && (await findCommit(this.git, digits)) ? undefined : Number(digits);
  }

  async change(line: Line, typed: string): Promise<Change> {
    const number = await this.changeNumber(line, typed);
    const change =
      number === undefined
        ? line.graph.changes.get(await resolveCommit(this.git, typed))
        : line.numbered().find((each) => each.number === number);
    if (change) return change;
    const what = number === undefined ? typed : `Change ${number}`;
    throw new UserError(`${what} is not on ${line.name}. Name its own branch, or ask for the closest.`);
  }

  /** The commit itself if it is on the branch. Else the one where it leaves the branch, or the one after that. */
  async closest(line: Line, side: Direction, typed: string): Promise<{ change: Change; byNumber: boolean }> {
    const number = await this.changeNumber(line, typed);
    let change: Change | undefined;
    if (number === undefined) {
      const { changes } = line.graph;
      const commit = await resolveCommit(this.git, typed);
      const fork = changes.has(commit) ? commit : await this.git.optional(['merge-base', line.tip, commit]);
      change =
        fork === commit || side === '<'
          ? changes.get(fork ?? '')
          : [...changes.values()].findLast(({ parents }) => parents.includes(fork ?? ''));
    } else if (side === '<') change = line.numbered().findLast((each) => each.number <= number);
    else change = line.numbered().find((each) => each.number >= number);
    if (change) return { change, byNumber: number !== undefined };
    throw new UserError(`${line.name} has nothing ${side === '<' ? 'before' : 'after'} ${typed}.`);
  }

  /** Both bounds are included, and move inward to the branch. */
  async range(line: Line, low: string, high: string): Promise<Change[]> {
    const [from, to] = [await this.closest(line, '>', low), await this.closest(line, '<', high)];
    if (!from.byNumber || !to.byNumber) return line.between(from.change, to.change);
    const [least = 0, most = 0] = [from.change.number, to.change.number];
    return line.numbered().filter(({ number }) => number >= least && number <= most);
  }

  first(line: Line): Release | undefined {
    const series = seriesNamed(line.name);
    return line.releases.find(({ version }) => !series || sameSeries(version, series));
  }

  /** On the trunk if that has the release, and otherwise within its series. */
  async next({ version }: Release): Promise<Release | undefined> {
    const trunk = (await this.line()).releases;
    const final = { ...version, pre: undefined };
    const candidates = trunk.some((each) => compareVersions(each.version, final) === 0)
      ? trunk
      : distinctFinals(this.releases.all).filter((each) => sameSeries(each.version, version));
    return candidates.find((each) => compareVersions(each.version, version) > 0);
  }

  async patches(release: Release): Promise<Change[]> {
    const earlier = this.releases.all
      .filter(({ version }) => !version.pre && compareVersions(version, release.version) < 0)
      .map(({ commit }) => commit);
    const graph = await Graph.read(this.git, [release.commit, ...earlier]);
    const before = graph.ancestors(earlier);
    return oldestFirst(graph, ({ commit }) => !before.has(commit));
  }

  /** The trunk's releases, what it has since, and then the releases of other branches. */
  async overview(): Promise<Stretch[]> {
    const [{ name, tip }, branches] = await Promise.all([this.branch(), this.branches()]);
    const graph = await Graph.read(this.git, [tip, ...this.releases.all.map(({ commit }) => commit)]);
    const trunk = new Line(name, tip, graph, this.releases.all).releases;
    const others = distinctFinals(this.releases.all).filter(({ version }) =>
      trunk.every((each) => compareVersions(each.version, version) !== 0),
    );
    // Of the trunk's commits, those of a maintenance release that it merged are that release's.
    for (const release of others) {
      const { depot } = graph.changes.get(release.commit) ?? {};
      graph.walk([release.commit], (change) => {
        const isOwn =
          change.leadsTo === undefined ||
          (depot?.startsWith('maint') &&
            change.depot === depot &&
            !others.includes(change.leadsTo ?? release));
        if (isOwn) change.leadsTo = release;
        return Boolean(isOwn);
      });
    }

    const groups = new Map(
      [...trunk, null, ...others].map((release): [Release | null, Change[]] => [release, []]),
    );
    for (const change of [...graph.changes.values()].reverse())
      if (change.leadsTo !== undefined) groups.get(change.leadsTo)?.push(change);
    const branchOf = ({ version }: Release): string | null =>
      branches.find((branch) => {
        const series = seriesNamed(branch);
        return series && sameSeries(series, version);
      }) ?? null;
    return [...groups]
      .filter(([release, changes]) => release ?? changes.length > 0)
      .map(([release, changes]) => ({
        branch: release && others.includes(release) ? branchOf(release) : name,
        release,
        changes: madeOnBranch(changes),
      }));
  }

  async subjects(changes: Change[]): Promise<string[]> {
    if (changes.length === 0) return [];
    const ids = changes.map(({ commit }) => `${commit}\n`).join('');
    const lines = await this.git.records(
      ['log', '--no-walk=unsorted', '--stdin', '-z', '--format=>%s'],
      '\0',
      ids,
    );
    return lines.map((line) => line.slice(1));
  }
}

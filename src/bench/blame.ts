import type { Git } from '../git/git.ts';
import type { Range } from '../git/range.ts';
import { LIMITS } from '../input/limits.ts';
import { sidesOf } from '../report/benchmark-view.ts';
import type { Benchmark, Step } from '../report/schema.ts';
import type { Comparison } from './compare.ts';
import { Levels, type Search } from './levels.ts';
import { rounded } from './profile.ts';
import type { Session } from './session.ts';
import { survivingSteps, undoesIn, type Lasting, type Undoes } from './shares.ts';
import { addNote, hasChanged } from './verdicts.ts';

/** A commit is named if it brings this much of a regression, or passes the threshold by itself. */
const REAL_SHARE = 0.1;
/** A trend first measures so many evenly spread commits between its ends. */
const FIRST_POINTS = 3;

export interface BlameJob {
  git: Git;
  range: Range;
  benchBase: string;
  isTrend: boolean;
  weightOf?: Search['weightOf'];
}

const totalOf = (row: Benchmark): number => (sidesOf(row).head ?? 0) - (sidesOf(row).base ?? 0);

/** The range's commits, each after its own parent. What a merge brings in is no step of theirs. */
function linesOf({ commits }: Range): string[][] {
  const lines: string[][] = [];
  for (const { commit, parents } of commits) {
    const [parent] = parents;
    if (!parent || parents.length > 1) continue;
    if (lines.at(-1)?.at(-1) !== parent) lines.push([parent]);
    lines.at(-1)?.push(commit);
  }
  return lines;
}

/** Leaves out a point that is near one whose cost is known, so that a later run builds only in what is new. */
async function measureFirstPoints(levels: Levels, line: string[], name: string): Promise<void> {
  const gap = (line.length - 1) / (FIRST_POINTS + 1);
  for (let point = 1; point <= FIRST_POINTS; point++) {
    const at = Math.round(point * gap);
    const near = line.slice(Math.max(0, Math.ceil(at - gap / 2)), Math.floor(at + gap / 2) + 1);
    const commit = line[at] ?? '';
    if (near.every((each) => levels.costAt(name, each) === undefined)) await levels.measure(commit);
  }
}

/** A revert can hide in a stretch whose ends cost the same, beside a commit that brings as much again. */
async function lookForReverts(
  levels: Levels,
  changed: Comparison[],
  { least }: Search,
  undoes: Undoes,
): Promise<void> {
  for (const each of changed.filter(({ row }) => row.verdict === 'regressed')) {
    const stretches = levels.stretches(each.row.name);
    for (const [at, rise] of stretches.entries()) {
      if (rise.delta < least(each) || rise.commits.length > 1) continue;
      for (const { from, commits } of stretches.slice(at + 1))
        for (const [index, commit] of commits.entries())
          if (await undoes({ from: commits[index - 1] ?? from, commits: [commit] }, rise))
            await levels.measure(commit);
    }
  }
  await levels.narrow();
}

/** The steps that go one way, the largest first. `whole` is what their shares are of, unless they add up to more. */
function stepsOf(lasting: Lasting[], sign: number, whole: number): { largest?: Lasting; steps: Step[] } {
  const found = lasting.filter(({ left }) => sign * left > 0).sort((a, b) => sign * (b.left - a.left));
  const sum = found.reduce((total, { left }) => total + sign * left, 0);
  const steps = found.slice(0, LIMITS.stepsPerBenchmark).map(({ from, commits, delta, left }) => ({
    from,
    to: commits.at(-1) ?? from,
    commits: commits.length,
    delta,
    share: Math.round((100 * sign * left) / Math.max(whole, sum)),
  }));
  return { largest: found[0], steps };
}

/** Sets the steps of each regression, and in a trend of each gain, with their culprit, and the costs by commit. */
export async function blame(session: Session, job: BlameJob, comparisons: Comparison[]): Promise<void> {
  const { git, range, benchBase, isTrend, weightOf } = job;
  const changed = comparisons.filter(({ row }) => hasChanged(row));
  if (!changed[0]) return;
  const byItself = (row: Benchmark) => ((sidesOf(row).base ?? 0) * session.parts.threshold) / 100;
  const least = ({ row }: Comparison) =>
    Math.max(
      1,
      isTrend ? byItself(row) : Math.min(byItself(row) || Infinity, REAL_SHARE * Math.abs(totalOf(row))),
    );
  const lines = isTrend
    ? [[range.commits[0]?.parents[0] ?? benchBase, ...range.commits.map(({ commit }) => commit)]]
    : linesOf(range);
  const levels = new Levels(session, changed, { lines, least, weightOf, followsGains: isTrend });
  await levels.takeWhatIsKnown();
  if (isTrend) await measureFirstPoints(levels, lines.flat(), changed[0].row.name);
  await levels.narrow();

  const undoes = undoesIn(git);
  await lookForReverts(levels, changed, { lines, least }, undoes);
  for (const each of changed) {
    const { row } = each;
    const costs = [...new Set(lines.flat())].flatMap((commit) => {
      const Ir = levels.costAt(row.name, commit);
      return Ir === undefined ? [] : { commit, Ir };
    });
    if (!each.metric) row.costs = costs.slice(0, LIMITS.stepsPerBenchmark);
    if (row.verdict !== 'regressed' && !isTrend) continue;
    const [stretches, sign] = [levels.stretches(row.name), Math.sign(totalOf(row))];
    const lasting = await survivingSteps(stretches, least(each), undoes);
    const { largest, steps } = stepsOf(lasting, sign, sign * totalOf(row));
    row.steps = steps;
    if (largest?.commits.length === 1) row.culprit = largest.commits[0];
    else if (largest) row.suspects = largest.commits;
    const opposite = isTrend ? stepsOf(lasting, -sign, 0).steps : [];
    if (opposite.length > 0) row.oppositeSteps = opposite;
    if (row.verdict !== 'regressed') continue;

    const small = stretches.reduce((sum, { delta }) => sum + (Math.abs(delta) < least(each) ? delta : 0), 0);
    const explained = stretches.reduce((sum, { delta }) => sum + delta, 0);
    if (small >= least(each)) row.creep = rounded(small);
    const elsewhere =
      range.base === benchBase
        ? 'not traced to any of these commits'
        : 'not traced to these commits, so it may be older';
    if (explained < totalOf(row) / 2) addNote(row, largest ? `mostly ${elsewhere}` : elsewhere);
  }
}

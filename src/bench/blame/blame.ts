import type { Range } from '../../git/range.ts';
import { LIMITS } from '../../input/limits.ts';
import type { Step } from '../../report/schema.ts';
import type { Change } from '../changes.ts';
import { rounded } from '../profile.ts';
import type { Explained } from '../rows.ts';
import { Levels, type CostSource, type Search } from './levels.ts';
import { survivingSteps, type Lasting, type Undoes } from './shares.ts';

/** A commit is named if it brings this much of a regression, or passes the threshold by itself. */
const REAL_SHARE = 0.1;
/** A trend first measures so many evenly spread commits between its ends. */
const FIRST_POINTS = 3;

export interface BlameJob {
  range: Pick<Range, 'base' | 'commits'>;
  threshold: number;
  undoes: Undoes;
  benchBase: string;
  isTrend: boolean;
  weightOf?: Search['weightOf'];
}

/** The least step of a change that is worth naming. */
export function leastStep({ base, head }: Change, { threshold, isTrend }: BlameJob): number {
  const byItself = (base * threshold) / 100;
  return Math.max(1, isTrend ? byItself : Math.min(byItself || Infinity, REAL_SHARE * Math.abs(head - base)));
}

/** The range's commits, each after its own parent. What a merge brings in is no step of theirs. */
function linesOf({ commits }: BlameJob['range']): string[][] {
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
async function measureFirstPoints(levels: Levels, line: string[], change: Change): Promise<void> {
  const gap = (line.length - 1) / (FIRST_POINTS + 1);
  for (let point = 1; point <= FIRST_POINTS; point++) {
    const at = Math.round(point * gap);
    const near = line.slice(Math.max(0, Math.ceil(at - gap / 2)), Math.floor(at + gap / 2) + 1);
    const commit = line[at] ?? '';
    if (near.every((each) => levels.costAt(change, each) === undefined)) await levels.measure(commit);
  }
}

/** A revert can hide in a stretch whose ends cost the same, beside a commit that brings as much again. */
async function lookForReverts(
  levels: Levels,
  changed: Change[],
  { least }: Search,
  undoes: Undoes,
): Promise<void> {
  for (const each of changed.filter(({ verdict }) => verdict === 'regressed')) {
    const stretches = levels.stretches(each);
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

async function stepsBehind(change: Change, levels: Levels, job: BlameJob): Promise<Explained> {
  const total = change.head - change.base;
  const sign = Math.sign(total);
  const least = leastStep(change, job);
  const stretches = levels.stretches(change);
  const lasting = await survivingSteps(stretches, least, job.undoes);
  const { largest, steps } = stepsOf(lasting, sign, sign * total);
  const opposite = job.isTrend ? stepsOf(lasting, -sign, 0).steps : [];
  const found: Explained = {
    steps,
    ...(largest &&
      (largest.commits.length === 1 ? { culprit: largest.commits[0] } : { suspects: largest.commits })),
    ...(opposite.length > 0 && { oppositeSteps: opposite }),
  };
  if (change.verdict !== 'regressed') return found;

  const small = stretches.reduce((sum, { delta }) => sum + (Math.abs(delta) < least ? delta : 0), 0);
  const explained = stretches.reduce((sum, { delta }) => sum + delta, 0);
  const elsewhere =
    job.range.base === job.benchBase
      ? 'not traced to any of these commits'
      : 'not traced to these commits, so it may be older';
  return {
    ...found,
    ...(small >= least && { creep: rounded(small) }),
    notes: explained < total / 2 ? [largest ? `mostly ${elsewhere}` : elsewhere] : [],
  };
}

/** The steps of each regression, and in a trend of each gain, with their culprit, and the costs by commit. */
export async function blame(
  source: CostSource,
  job: BlameJob,
  changes: Change[],
): Promise<Map<Change, Explained>> {
  const { range, benchBase, isTrend, weightOf, undoes } = job;
  const found = new Map<Change, Explained>();
  if (!changes[0]) return found;
  const lines = isTrend
    ? [[range.commits[0]?.parents[0] ?? benchBase, ...range.commits.map(({ commit }) => commit)]]
    : linesOf(range);
  const search = {
    lines,
    least: (change: Change) => leastStep(change, job),
    weightOf,
    followsGains: isTrend,
  };
  const levels = new Levels(source, changes, search);
  await levels.takeWhatIsKnown();
  if (isTrend) await measureFirstPoints(levels, lines.flat(), changes[0]);
  await levels.narrow();
  await lookForReverts(levels, changes, search, undoes);

  for (const change of changes) {
    const costs = [...new Set(lines.flat())].flatMap((commit) => {
      const Ir = levels.costAt(change, commit);
      return Ir === undefined ? [] : { commit, Ir };
    });
    found.set(change, {
      ...(change.metric.name === 'instructions' && { costs: costs.slice(0, LIMITS.stepsPerBenchmark) }),
      ...((change.verdict === 'regressed' || isTrend) && (await stepsBehind(change, levels, job))),
    });
  }
  return found;
}

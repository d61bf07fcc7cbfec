import { percentText } from '../report/benchmark-view.ts';
import type { HeapMetric } from '../report/counters.ts';
import type { Benchmark } from '../report/schema.ts';
import { spreadOf, worthConfirming } from './judge.ts';
import { LAYOUTS } from './layouts.ts';
import type { Measurement } from './profile.ts';
import { instructions, type Session } from './session.ts';
import { describeCase, isCommand, isSnippet, type Case } from './suite.ts';
import { moreTurns } from './turns.ts';
import {
  addNote,
  bounded,
  causeOfNoise,
  countersOf,
  hasChanged,
  judgeCounts,
  judgeFailure,
} from './verdicts.ts';

export interface Comparison {
  case: Case;
  row: Benchmark;
  /** What `base` and `head` were measured for. Default: Ir. */
  metric?: HeapMetric;
  /** The layout whose counts the row shows. */
  layout: number;
  base: Measurement[];
  head: Measurement[];
}

type Commits = { base: string; head: string };
type Counts = Map<string, Measurement[]>;

const FIRST = { purpose: 'measure', layouts: [0], shareEmptyLoop: true };
/** Of a change: how far the first layout may be from the median one, and still stand for it. */
const CLOSE_ENOUGH = 0.1;

const differ = (a: Measurement | undefined, b: Measurement | undefined, threshold: number): boolean => {
  const [base, head] = [instructions(a), instructions(b)];
  return base !== undefined && head !== undefined && worthConfirming({ base, head }, threshold);
};

/** So many layouts are enough for a command whose counts agree within STEADY of the threshold, on each side. */
const FEWEST_LAYOUTS = 4;
const STEADY = 0.05;

/** Adds the other layouts to `counts`. Only Ir decides, but a snippet's row shows its median layout, and so needs all counters. */
async function confirm(
  session: Session,
  commits: Commits,
  counts: Record<keyof Commits, Counts>,
  cases: Case[],
): Promise<void> {
  const sides = ['base', 'head'] as const;
  const add = async (some: Case[], layouts: number[], irOnly?: true) => {
    for (const side of sides)
      for (const [name, runs] of await session.measureAt(commits[side], {
        purpose: 'confirm',
        cases: some,
        layouts,
        irOnly,
      }))
        counts[side].set(name, [...(counts[side].get(name) ?? []), ...runs]);
  };
  const isSteady = ({ name }: Case) =>
    sides.every((side) => {
      const found = (counts[side].get(name) ?? []).map((run) => instructions(run) ?? 0);
      return spreadOf(found) <= STEADY * session.parts.threshold;
    });
  const commands = cases.filter(isCommand);
  await add(cases.filter(isSnippet), LAYOUTS.slice(1));
  // One at a time, since head has had its second layout.
  for (const layout of LAYOUTS.slice(1, FEWEST_LAYOUTS)) await add(commands, [layout], true);
  await add(
    commands.filter((each) => !isSteady(each)),
    LAYOUTS.slice(FEWEST_LAYOUTS),
    true,
  );
}

/** Gives a command's row the counts of a run that had the simulations. */
async function showFullCounts(session: Session, commits: Commits, comparison: Comparison): Promise<void> {
  const { row, base, head } = comparison;
  const changeAt = (layout: number) => (instructions(head[layout]) ?? 0) - (instructions(base[layout]) ?? 0);
  const typical = changeAt(comparison.layout);
  if (!hasChanged(row) || Math.abs(changeAt(0) - typical) <= CLOSE_ENOUGH * Math.abs(typical))
    comparison.layout = 0;
  const { layout } = comparison;
  const at = async (commit: string, first: Measurement | undefined) =>
    countersOf(
      layout === 0
        ? first
        : (
            await session.measureAt(commit, {
              purpose: 'measure',
              cases: [comparison.case],
              layouts: [layout],
            })
          ).get(row.name)?.[0],
    );
  [row.base, row.head] = [await at(commits.base, base[0]), await at(commits.head, head[0])];
}

async function explainNoise(
  session: Session,
  head: string,
  { case: each, row, head: [slow] }: Comparison,
): Promise<void> {
  const counts = [instructions(slow) ?? 0];
  for (const take of isCommand(each) ? [1, 2] : []) {
    const again = await session.measureAt(head, {
      purpose: 'repeat',
      cases: [each],
      layouts: [0],
      irOnly: true,
      take,
    });
    counts.push(instructions(again.get(each.name)?.[0]) ?? 0);
  }
  row.note = `${row.note ?? ''}. ${causeOfNoise(counts, row.noisy?.spread ?? 0)}`;
}

/** The note gives the base's cost with its own files too, so that nothing is hidden if one of them is the program's. */
async function explainOwnFiles(
  session: Session,
  base: string,
  { case: each, row }: Comparison,
  meant: Case,
): Promise<void> {
  const paths = (isCommand(meant) && meant.ownFiles?.map(({ path }) => path)) || [];
  if (paths.length === 0) return;
  const changed = `these commits change its own ${paths.slice(0, 3).join(', ')}${paths.length > 3 ? ' and more' : ''}`;
  const job = { purpose: 'measure', cases: [withoutOwnFiles(meant)], layouts: [0], irOnly: true };
  const [asItIs] = (await session.measureAt(base, job)).get(each.name) ?? [];
  const [before, after] = [instructions(asItIs), row.head?.Ir];
  const percent = before && after && each === meant ? (100 * (after - before)) / before : undefined;
  // A file of tests defines many benchmarks, and most edits to it concern none of them.
  if ('sources' in meant && !hasChanged(row) && Math.abs(percent ?? 0) <= session.parts.threshold) {
    if (row.verdict === 'unchanged' && asItIs && 'error' in asItIs && asItIs.absent) row.verdict = 'added';
    return;
  }
  row.ownFiles = paths.slice(0, 20).map(bounded);
  if (percent !== undefined) row.withBasesFiles = percent;
  const otherwise =
    row.withBasesFiles === undefined ? '' : ` (with the base's: ${percentText(row.withBasesFiles)})`;
  const outcome =
    each === meant
      ? `so the base was measured with head's${otherwise}`
      : "and the base cannot run with head's, so the change may come from that";
  addNote(row, `${changed}, ${outcome}`);
}

const withoutOwnFiles = (each: Case): Case =>
  Object.fromEntries(Object.entries(each).filter(([key]) => key !== 'ownFiles')) as Case;

/** The turns of a found benchmark were chosen by the clock, which on a busy machine asks for too few. */
function withMoreTurns(each: Case, costOfTurn: number | undefined): Case | undefined {
  if (!isCommand(each) || !each.sources || !each.turns || !costOfTurn) return undefined;
  const turns = moreTurns(each.turns, costOfTurn);
  return turns && { ...each, turns };
}

/**
 * Measures everything once, then whatever moved under every layout. A base count from an earlier run can only clear a
 * case: one that seems to have moved is measured again, beside head.
 */
export async function compare(
  session: Session,
  commits: Commits,
  given: Case[],
  newNames: Set<string>,
): Promise<Comparison[]> {
  const { threshold } = session.parts;
  const head = await session.measureAt(commits.head, { ...FIRST, cases: given });
  // A command that depends on the clock or on chance can equal the base by luck, and shows itself in a second run.
  const second = await session.measureAt(commits.head, {
    purpose: 'measure',
    cases: given.filter(isCommand),
    layouts: [1],
    irOnly: true,
  });
  const hasMoved = (name: string, atBase: Measurement | undefined) =>
    second.get(name)?.some((run) => 'error' in run && instructions(head.get(name)?.[0])) === true ||
    [atBase, second.get(name)?.[0]].some((other) => differ(other, head.get(name)?.[0], threshold));

  const base: Counts = new Map();
  for (const each of given) {
    const known = await session.recall(commits.base, each, 0, FIRST);
    if (known && 'profile' in known && !hasMoved(each.name, known)) base.set(each.name, [known]);
  }
  const measureBase = async (cases: Case[]) => {
    for (const [name, runs] of await session.measureAt(commits.base, { ...FIRST, cases }))
      base.set(name, runs);
  };
  await measureBase(given.filter(({ name }) => !base.has(name)));
  const runs = (name: string) => instructions(base.get(name)?.[0]) !== undefined;
  const cases = given.map((each) => ('ownFiles' in each && !runs(each.name) ? withoutOwnFiles(each) : each));
  await measureBase(cases.filter((each, at) => each !== given[at]));

  const moved = cases.filter(({ name }) => runs(name) && hasMoved(name, base.get(name)?.[0]));
  await confirm(session, commits, { base, head }, moved);

  const comparisons: Comparison[] = [];
  for (const [at, each] of cases.entries()) {
    const { name } = each;
    const before = base.get(name) ?? [];
    const after = head.get(name) ?? [];
    const isNew = newNames.has(name);
    const failure = judgeFailure(before, after, isNew);
    const { layout, ...judged } =
      failure ?? judgeCounts(before, after, { isNew, isSmall: isSnippet(each), threshold });
    const longer = 'noisy' in judged && judged.noisy && withMoreTurns(given[at] ?? each, judged.head?.Ir);
    if (longer) {
      comparisons.push(...(await compare(session, commits, [longer], newNames)));
      continue;
    }
    const perTurn = isCommand(each) && each.turns && { perTurn: true };
    const row = { name, description: bounded(describeCase(each)), ...judged, ...perTurn, functions: [] };
    const comparison = { case: each, row, layout, base: before, head: after };
    if (!failure && isCommand(each)) await showFullCounts(session, commits, comparison);
    if (row.noisy) await explainNoise(session, commits.head, comparison);
    await explainOwnFiles(session, commits.base, comparison, given[at] ?? each);
    comparisons.push(comparison);
  }
  return comparisons;
}

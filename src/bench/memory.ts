import { HEAP_METRICS, type HeapMetric } from '../report/counters.ts';
import type { Benchmark } from '../report/schema.ts';
import type { Comparison } from './compare.ts';
import { judge, worthConfirming } from './judge.ts';
import { LAYOUTS } from './layouts.ts';
import { costOf, profileOf, type Measurement } from './profile.ts';
import type { Session } from './session.ts';
import { addNote } from './verdicts.ts';

const pairsOf = (metric: HeapMetric, base: Measurement[], head: Measurement[]) =>
  base.map((run, layout) => ({
    layout,
    base: costOf(run, metric) ?? 0,
    head: costOf(head[layout], metric) ?? 0,
  }));

/**
 * A rise is confirmed like one of instructions, or by being the same under every layout. The layouts themselves add to the heap
 * of a program that copies its environment, as perl does.
 */
function judgeRise(metric: HeapMetric, base: Measurement[], head: Measurement[], threshold: number) {
  const pairs = pairsOf(metric, base, head);
  const isExact = new Set(pairs.map((pair) => pair.head - pair.base)).size === 1;
  const { verdict, typical } = judge(isExact ? pairs.slice(0, 1) : pairs, threshold);
  return verdict === 'regressed'
    ? { metric, size: (typical.head - typical.base) / Math.max(1, typical.base) }
    : [];
}

/**
 * Gives each row its use of memory. Returns a comparison for each whose memory has regressed, with a row of its own, so that it can
 * be traced like any other.
 */
export async function compareMemory(
  session: Session,
  commits: { base: string; head: string },
  comparisons: Comparison[],
): Promise<Comparison[]> {
  const { threshold } = session.parts;
  const measure = async (chosen: Comparison[], layouts: number[]) => {
    const job = {
      purpose: 'measure memory',
      tool: 'dhat',
      cases: chosen.map((each) => each.case),
      layouts,
    } as const;
    return {
      base: await session.measureAt(commits.base, job),
      head: await session.measureAt(commits.head, job),
    };
  };
  const running = comparisons.filter(({ row }) => row.base && row.head);
  const first = await measure(running, LAYOUTS.slice(0, 1));
  const moved = running.filter(({ row: { name } }) =>
    HEAP_METRICS.flatMap((metric) =>
      pairsOf(metric, first.base.get(name) ?? [], first.head.get(name) ?? []),
    ).some((pair) => pair.head > pair.base && worthConfirming(pair, threshold)),
  );
  const more = await measure(moved, LAYOUTS.slice(1));

  return running.flatMap(({ case: each, row }) => {
    const runsOf = (side: 'base' | 'head') => [first, more].flatMap((runs) => runs[side].get(row.name) ?? []);
    const [base, head] = [runsOf('base'), runsOf('head')];
    const [before, after] = [profileOf(base[0])?.heap, profileOf(head[0])?.heap];
    const failure = [...head, ...base].find((run) => 'error' in run);
    if (failure || !before || !after) {
      addNote(row, `memory was not measured: ${failure?.error ?? 'it does not build'}`);
      return [];
    }
    if (before.peak + after.peak === 0)
      addNote(
        row,
        "no call of malloc was seen; valgrind sees none in a static program, nor Go's own allocator",
      );
    const rises =
      base.length > 1 ? HEAP_METRICS.flatMap((metric) => judgeRise(metric, base, head, threshold)) : [];
    const regressed = rises.sort((a, b) => b.size - a.size).map(({ metric }) => metric);
    row.memory = { base: before, head: after, ...(regressed.length > 0 && { regressed }) };
    const [metric] = regressed;
    if (!metric) return [];
    const { name, memory } = row;
    const own: Benchmark = {
      name,
      base: row.base,
      head: row.head,
      memory,
      metric,
      verdict: 'regressed',
      functions: [],
    };
    return { case: each, row: own, metric, layout: 0, base, head };
  });
}

/** Once both are traced. Where instructions have not regressed, the row tells of its memory instead. */
export function joinMemory(comparisons: Comparison[], ofMemory: Comparison[]): void {
  const rows = new Map(comparisons.map(({ row }) => [row.name, row]));
  for (const { row: traced } of ofMemory) {
    const row = rows.get(traced.name);
    if (!row?.memory) continue;
    const {
      metric,
      verdict,
      culprit,
      suspects,
      steps,
      oppositeSteps,
      creep,
      paths,
      callTree,
      hotLine,
      note,
    } = traced;
    Object.assign(row.memory, { culprit, paths });
    if (row.verdict === 'regressed') continue;
    const cause = { culprit, suspects, steps, oppositeSteps, creep, paths, callTree, hotLine };
    Object.assign(row, { metric, verdict, noisy: undefined, ...cause });
    if (note) addNote(row, note);
  }
}

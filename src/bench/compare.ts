import { LIMITS } from '../input/limits.ts';
import { clip, oneLine } from '../input/text.ts';
import type { Counters } from '../report/counters.ts';
import { countText } from '../report/benchmark-view.ts';
import type { Benchmark } from '../report/schema.ts';
import { judge, worthConfirming } from './judge.ts';
import { LAYOUTS } from './layouts.ts';
import type { Measurement } from './profile.ts';
import { instructions, measureAt, type Session } from './session.ts';
import { describeCase, type Case } from './suite.ts';

export interface Comparison {
  case: Case;
  row: Benchmark;
  /** The layout whose counts the row shows. */
  layout: number;
  base: Measurement[];
  head: Measurement[];
}

const bounded = (text: string): string => clip(oneLine(text), LIMITS.messageLength / 2);

const countersOf = (measurement: Measurement | undefined): Counters | null =>
  measurement && 'profile' in measurement ? measurement.profile.counters : null;

type Failed = Extract<Measurement, { error: string }>;
type Judged = Pick<Benchmark, 'verdict' | 'base' | 'head' | 'note'> & { layout: number };

function judgeFailure(base: Measurement[], head: Measurement[], isNew: boolean): Judged | undefined {
  const [atBase, atHead] = [base, head].map((runs): Failed | undefined =>
    runs.length > 0 ? runs.find((run) => 'error' in run) : { error: 'it does not build' },
  );
  if (!atBase && !atHead) return undefined;
  const counts = {
    base: atBase ? null : countersOf(base[0]),
    head: atHead ? null : countersOf(head[0]),
    layout: 0,
  };
  if (!atHead && (isNew || atBase?.absent))
    return { ...counts, verdict: 'added', note: 'does not run on base' };
  const where = atBase && atHead ? 'on base and head' : atHead ? 'on head' : 'on base';
  return { ...counts, verdict: 'error', note: bounded(`${where}: ${(atHead ?? atBase)?.error ?? ''}`) };
}

function judgeCounts(base: Measurement[], head: Measurement[], isNew: boolean, threshold: number): Judged {
  const pairs = base.map((run, layout) => ({
    layout,
    base: instructions(run) ?? 0,
    head: instructions(head[layout]) ?? 0,
  }));
  const { verdict, typical, unsteady } = judge(pairs, threshold);
  const span = (side: 'base' | 'head'): string => {
    const counts = pairs.map((pair) => pair[side]);
    return `${side} ${countText(Math.min(...counts))} to ${countText(Math.max(...counts))}`;
  };
  return {
    layout: typical.layout,
    base: countersOf(base[typical.layout]),
    head: countersOf(head[typical.layout]),
    verdict: isNew && verdict === 'unchanged' ? 'added' : verdict,
    ...(unsteady && { note: `varies with memory layout: ${span('base')}, ${span('head')}` }),
  };
}

/**
 * Measures everything once, then whatever moved under every layout. A base count that is `known` from an
 * earlier run can only clear a case: one that seems to have moved is measured again, beside head.
 */
export async function compare(
  session: Session,
  commits: { base: string; head: string },
  cases: Case[],
  newNames: Set<string>,
  known: (each: Case) => Measurement | undefined = () => undefined,
): Promise<Comparison[]> {
  const first = { purpose: 'measure', cases, layouts: [0], shareEmptyLoop: true };
  const head = await measureAt(session, commits.head, first);
  const hasMoved = (name: string, atBase: Measurement | undefined): boolean => {
    const [before, after] = [instructions(atBase), instructions(head.get(name)?.[0])];
    return (
      before !== undefined &&
      after !== undefined &&
      worthConfirming({ base: before, head: after }, session.threshold)
    );
  };
  const cleared = new Map(
    cases.flatMap((each): [string, Measurement[]][] => {
      const count = known(each);
      return count && !hasMoved(each.name, count) ? [[each.name, [count]]] : [];
    }),
  );
  const open = cases.filter(({ name }) => !cleared.has(name));
  const base = new Map([...cleared, ...(await measureAt(session, commits.base, { ...first, cases: open }))]);

  const moved = open.filter(({ name }) => hasMoved(name, base.get(name)?.[0]));
  const again = { purpose: 'confirm', cases: moved, layouts: LAYOUTS.slice(1) };
  const moreBase = await measureAt(session, commits.base, again);
  const moreHead = await measureAt(session, commits.head, again);

  return cases.map((each) => {
    const { name } = each;
    const before = [...(base.get(name) ?? []), ...(moreBase.get(name) ?? [])];
    const after = [...(head.get(name) ?? []), ...(moreHead.get(name) ?? [])];
    const isNew = newNames.has(name);
    const { layout, ...judged } =
      judgeFailure(before, after, isNew) ?? judgeCounts(before, after, isNew, session.threshold);
    const row = { name, description: bounded(describeCase(each)), ...judged, functions: [] };
    return { case: each, row, layout, base: before, head: after };
  });
}

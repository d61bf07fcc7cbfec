// Changed functions whose own cost has moved, in benchmarks whose totals have not.
import { clip } from '../../input/text.ts';
import type { MovedFunction } from '../../report/schema.ts';
import type { Series } from '../changes.ts';
import type { Side, Sides } from '../judge.ts';
import { instructions } from '../measures/instructions.ts';
import type { Case } from '../model.ts';
import { profileOf, rounded, type Measurement } from '../profile.ts';
import type { Session } from '../session.ts';
import type { ChangedCode } from './changed-code.ts';
import { placesIn } from './coverage.ts';
import type { SourceFunction } from './functions.ts';

const LEAST_SHARE = 0.1;
/** Fewer instructions can come and go with a register that the compiler saves. */
const LEAST_COUNT = 1000;
const MOST_PER_BENCHMARK = 5;

/** A function's lines stay its own wherever the compiler inlines them, which its name does not. */
type Span = SourceFunction & { path: string };
type Costs = Map<Sides<Span>, Sides<number>>;

export const isMove = ({ base, head }: Sides<number>): boolean =>
  Math.abs(head - base) >= Math.max(LEAST_COUNT, LEAST_SHARE * base);

/** The changed functions that both sides have. */
async function changedSpans(code: ChangedCode): Promise<Sides<Span>[]> {
  const spans: Sides<Span>[] = [];
  for (const file of code.files.filter(({ language }) => language === 'compiled')) {
    const old = await code.onBase(file);
    for (const each of file.functions) {
      if (!file.hunks.some(({ newStart, newEnd }) => newStart <= each.end && newEnd > each.start)) continue;
      // Overloads, and a function's versions for other systems, go by their order.
      const isNamesake = ({ name }: SourceFunction) => name === each.name;
      const earlier = old.functions.filter(isNamesake);
      const later = file.functions.filter(isNamesake);
      const before = earlier.length === later.length && earlier[later.indexOf(each)];
      if (before) spans.push({ base: { ...before, path: old.path }, head: { ...each, path: file.path } });
    }
  }
  return spans;
}

function costsIn(measurement: Measurement | undefined, spans: Span[], tree: string): number[] | undefined {
  const lines = profileOf(measurement)?.lines;
  const paths = new Set(spans.map(({ path }) => path));
  const places = placesIn(lines, tree).filter(({ file }) => paths.has(file));
  const costOf = ({ path, start, end }: Span) =>
    places.reduce(
      (sum, { file, line, cost }) => sum + (file === path && start <= line && line <= end ? cost : 0),
      0,
    );
  return lines && spans.map(costOf);
}

/** By benchmark. Each function stands with the one benchmark where it moves most, and has moved there under two layouts. */
export async function movedFunctions(
  session: Session,
  commits: Sides<string>,
  unchanged: Series[],
  code: ChangedCode,
): Promise<Map<string, MovedFunction[]>> {
  const tree = session.parts.builds.build.tree.path;
  const spans = await changedSpans(code);
  const runsAny = ({ head }: Series) =>
    costsIn(
      head[0],
      spans.map((span) => span.head),
      tree,
    )?.some((cost) => cost > 0);
  const candidates = unchanged.filter((each) => each.measure === instructions && runsAny(each));

  const movesUnder = async (layout: number, cases: Case[]): Promise<Map<Case, Costs>> => {
    const measure = async (side: Side) => {
      const job = { purpose: 'compare functions at', cases, layouts: [layout], needsLines: true };
      const found = await session.measureAt(commits[side], { ...job, measure: instructions, detail: 'full' });
      return cases.map(({ name }) =>
        costsIn(
          found.get(name)?.[0],
          spans.map((span) => span[side]),
          tree,
        ),
      );
    };
    const base = await measure('base');
    const head = await measure('head');
    const movesOf = (at: number): Costs =>
      new Map(
        spans.flatMap((span, position) => {
          const costs = { base: base[at]?.[position] ?? NaN, head: head[at]?.[position] ?? NaN };
          return isMove(costs) ? [[span, costs]] : [];
        }),
      );
    return new Map(cases.map((each, at) => [each, movesOf(at)]));
  };

  const first = await movesUnder(
    0,
    candidates.map(({ benchmark }) => benchmark),
  );
  const moves = [...first]
    .flatMap(([benchmark, costs]) => [...costs].map(([span, sides]) => ({ benchmark, span, ...sides })))
    .sort((a, b) => Math.abs(b.head - b.base) - Math.abs(a.head - a.base));
  const largest = moves.filter((move) => move === moves.find(({ span }) => span === move.span));
  const second = await movesUnder(1, [...new Set(largest.map(({ benchmark }) => benchmark))]);

  const found = new Map<string, MovedFunction[]>();
  for (const { benchmark, span, base, head } of largest) {
    const again = second.get(benchmark)?.get(span);
    if (!again || (again.head - again.base) * (head - base) < 0) continue;
    const moved = { name: clip(span.head.name, 200), base: rounded(base), head: rounded(head) };
    found.set(benchmark.name, [...(found.get(benchmark.name) ?? []), moved].slice(0, MOST_PER_BENCHMARK));
  }
  return found;
}

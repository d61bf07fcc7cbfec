// The functions and the changed lines that a rise is charged to.
import type { Hunk, Place } from '../../git/diff.ts';
import { clip } from '../../input/text.ts';
import type { Benchmark } from '../../report/schema.ts';
import { withoutCloneSuffix } from '../calls/frames.ts';
import type { LinePair, Sides } from './line-pairs.ts';
import { addTo, fromLineKey, rounded, type Profile } from '../profile.ts';

const FUNCTIONS_KEPT = 8;
/** Two rises that differ by less than this part may be one, seen at a call and again further in. */
const ALIKE = 0.1;

/** By name alone, so that neither a build path nor a move to another file shows as a change. */
export function changedFunctions(base: Profile, head: Profile): Benchmark['functions'] {
  const deltas = new Map<string, number>();
  for (const [{ lines }, sign] of [
    [base, -1],
    [head, 1],
  ] as const) {
    for (const [key, count] of lines)
      addTo(deltas, withoutCloneSuffix(fromLineKey(key).function), sign * count);
  }
  return [...deltas]
    .map(([name, delta]) => ({ name: clip(name, 300), delta: rounded(delta) }))
    .filter(({ delta }) => delta !== 0)
    .sort((a, b) => Math.abs(b.delta) - Math.abs(a.delta) || a.name.localeCompare(b.name))
    .slice(0, FUNCTIONS_KEPT);
}

/** With `function`, the rise is that of the whole function around the line. */
export type CostlyLine = Place & { delta: number; function?: string };
type Candidate = CostlyLine & { base: number };

/** A line is charged no more than its hunk added, so that reformatting a hot loop is not blamed. */
function changedLines(pairs: LinePair[]): Candidate[] {
  const rises = new Map<Hunk, number>();
  for (const { hunk, base, head } of pairs) if (hunk) addTo(rises, hunk, head - base);
  return pairs.flatMap(({ path, line, hunk, base, head }) =>
    hunk ? { path, line, base, delta: rounded(Math.min(head - base, rises.get(hunk) ?? 0)) } : [],
  );
}

/** The line after a function that begins at `first`, going by its indentation. */
function endOfFunction(source: string[], first: number): number {
  const indentOf = (text = '') => text.search(/\S/);
  const outer = indentOf(source[first - 1]);
  const after = source.findIndex(
    (text, at) =>
      at >= first && indentOf(text) >= 0 && indentOf(text) <= outer && !/^\s*([){#]|\/[/*])/.test(text),
  );
  return (after < 0 ? source.length : after) + 1;
}

/** A script's costs are known by function. Each changed line stands for the innermost one around it. */
async function changedFunctionsLines(pairs: LinePair[], { diff, head }: Sides): Promise<Candidate[]> {
  const found = new Map<string, Candidate>();
  for (const pair of pairs.filter((each) => each.head > 0).sort((a, b) => a.line - b.line)) {
    const { path, base, functions } = pair;
    const hunks = await diff.hunks(path);
    const source = hunks.length > 0 ? await head.linesOf(path) : [];
    const end = endOfFunction(source, pair.line);
    for (const { newStart, newEnd } of hunks)
      for (let line = Math.max(newStart, pair.line); line < Math.min(newEnd, end); line++)
        if (/^\s*(?!#|\/[/*])\S/.test(source[line - 1] ?? ''))
          found.set(`${line} ${path}`, {
            path,
            line,
            base,
            delta: rounded(pair.head - base),
            function: [...functions][0],
          });
  }
  return [...found.values()];
}

/**
 * The changed lines that account for a rise, with all that they call, the costliest first. Of those that account for the same, the
 * one that cost least before is where it is new; the others only lead there.
 */
export async function costlyChanges(
  pairs: LinePair[],
  sides: Sides,
  scripts: Set<string>,
): Promise<CostlyLine[]> {
  const [native, scripted] = [false, true].map((wanted) =>
    pairs.filter(({ path }) => scripts.has(path) === wanted),
  );
  const all = [...changedLines(native ?? []), ...(await changedFunctionsLines(scripted ?? [], sides))]
    .filter(({ delta }) => delta > 0)
    .sort((a, b) => b.delta - a.delta);
  const isAlike = ({ delta }: Candidate) => delta >= (1 - ALIKE) * (all[0]?.delta ?? 0);
  return [
    ...all.filter(isAlike).sort((a, b) => a.base - b.base),
    ...all.filter((each) => !isAlike(each)),
  ].map(({ path, line, delta, function: name }) => ({ path, line, delta, ...(name && { function: name }) }));
}

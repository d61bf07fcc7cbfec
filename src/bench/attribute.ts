import { posix } from 'node:path';
import type { Diff, Place } from '../git/diff.ts';
import { clip } from '../input/text.ts';
import type { Benchmark } from '../report/schema.ts';
import { addTo, fromLineKey, type Profile } from './profile.ts';

const FUNCTIONS_KEPT = 8;
// Compilers split and specialise functions, and name the pieces differently from build to build.
const CLONE_SUFFIX =
  /(\.(part|isra|constprop|cold|lto_priv|localalias|llvm|__uniq|specialized)(\.\d+)*)+$| \[clone [^\]]*\]|::h[0-9a-f]{16}$/g;

const rounded = (count: number): number => Math.round(count * 10) / 10;

/** By name alone, so that neither a build path nor a move to another file shows as a change. */
export function changedFunctions(base: Profile, head: Profile): Benchmark['functions'] {
  const deltas = new Map<string, number>();
  for (const [{ lines }, sign] of [
    [base, -1],
    [head, 1],
  ] as const) {
    for (const [key, count] of lines)
      addTo(deltas, fromLineKey(key).function.replace(CLONE_SUFFIX, ''), sign * count);
  }
  return [...deltas]
    .map(([name, delta]) => ({ name: clip(name, 300), delta: rounded(delta) }))
    .filter(({ delta }) => delta !== 0)
    .sort((a, b) => Math.abs(b.delta) - Math.abs(a.delta) || a.name.localeCompare(b.name))
    .slice(0, FUNCTIONS_KEPT);
}

/** Instructions by path in the repository, then by line. */
function bySourceLine(profile: Profile, tree: string): Map<string, Map<number, number>> {
  const files = new Map<string, Map<number, number>>();
  for (const [key, count] of profile.lines) {
    const { file, line } = fromLineKey(key);
    const path = posix.relative(tree, posix.resolve(tree, file));
    if (line < 1 || path.startsWith('../')) continue;
    const lines = files.get(path) ?? new Map<number, number>();
    addTo(lines, line, count);
    files.set(path, lines);
  }
  return files;
}

export type CostlyLine = Place & { delta: number };

/**
 * The changed lines that account for a rise, the costliest first. A line is charged no more than its hunk
 * added, so that reformatting a hot loop is not blamed.
 */
export async function costlyChanges(
  base: Profile,
  head: Profile,
  diff: Diff,
  tree: string,
): Promise<CostlyLine[]> {
  const [before, after] = [bySourceLine(base, tree), bySourceLine(head, tree)];
  const within = (lines: Map<number, number> | undefined, start: number, end: number) =>
    [...(lines ?? [])].filter(([line]) => line >= start && line < end);
  const sum = (lines: [number, number][]) => lines.reduce((total, [, count]) => total + count, 0);

  const costly: CostlyLine[] = [];
  for (const path of diff.changedPaths.filter((changed) => after.has(changed))) {
    for (const hunk of await diff.hunks(path)) {
      const added = within(after.get(path), hunk.newStart, hunk.newEnd);
      const rise = sum(added) - sum(within(before.get(diff.oldPath(path)), hunk.oldStart, hunk.oldEnd));
      for (const [line, count] of added.sort((a, b) => b[1] - a[1])) {
        const delta = rounded(Math.min(count, rise));
        if (delta > 0) costly.push({ path, line, delta });
      }
    }
  }
  return costly.sort((a, b) => b.delta - a.delta);
}

export type LineCounts = Place & { base: number; head: number };

/** Head's lines with what they cost on both sides: those that differ most, and then the costliest. */
export async function linesOnBothSides(
  base: Profile,
  head: Profile,
  diff: Diff,
  tree: string,
  tracked: Set<string>,
): Promise<LineCounts[]> {
  const lines = new Map<string, LineCounts>();
  const add = (place: Place, side: 'base' | 'head', count: number) => {
    const key = `${place.line} ${place.path}`;
    const counts = lines.get(key) ?? { ...place, base: 0, head: 0 };
    lines.set(key, { ...counts, [side]: rounded(counts[side] + count) });
  };
  for (const [path, counts] of bySourceLine(head, tree))
    for (const [line, count] of counts) add({ path, line }, 'head', count);
  for (const [path, counts] of bySourceLine(base, tree)) {
    for (const [line, count] of counts) {
      const place = await diff.follow({ path, line });
      if (place) add(place, 'base', count);
    }
  }
  const change = (each: LineCounts) => Math.abs(each.head - each.base);
  return [...lines.values()]
    .filter(({ path }) => tracked.has(path))
    .sort((a, b) => change(b) - change(a) || b.head - a.head);
}

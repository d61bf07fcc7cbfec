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

/** For a change that runs no instructions itself, such as a constant: the line that it made costlier. */
export async function costliestRise(
  base: Profile,
  head: Profile,
  diff: Diff,
  tree: string,
  tracked: Set<string>,
): Promise<CostlyLine | undefined> {
  const after = bySourceLine(head, tree);
  for (const [path, lines] of bySourceLine(base, tree)) {
    for (const [line, count] of lines) {
      const place = await diff.follow({ path, line });
      const file = place && after.get(place.path);
      if (file) addTo(file, place.line, -count);
    }
  }
  return [...after]
    .filter(([path]) => tracked.has(path))
    .flatMap(([path, lines]) => [...lines].map(([line, delta]) => ({ path, line, delta: rounded(delta) })))
    .filter(({ delta }) => delta > 0)
    .sort((a, b) => b.delta - a.delta)[0];
}

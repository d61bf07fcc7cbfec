// Which line of head each line of the base has become, with what both cost.
import { posix } from 'node:path';
import { distance } from 'fastest-levenshtein';
import type { Diff, Hunk, Place } from '../../git/diff.ts';
import type { Git } from '../../git/git.ts';
import { fromLineKey, rounded } from '../profile.ts';

/** A commit's files, by line. */
export class Sources {
  private readonly files = new Map<string, Promise<string[]>>();

  constructor(
    private readonly git: Git,
    private readonly commit: string,
  ) {}

  linesOf(path: string): Promise<string[]> {
    const read = async () =>
      (await this.git.run(['cat-file', 'blob', `${this.commit}:${path}`]).catch(() => ''))
        .toString()
        .split('\n');
    const lines = this.files.get(path) ?? read();
    this.files.set(path, lines);
    return lines;
  }

  async textAt({ path, line }: Place): Promise<string> {
    return (await this.linesOf(path))[line - 1]?.trim() ?? '';
  }
}

export interface Sides {
  diff: Diff;
  base: Sources;
  head: Sources;
  /** Where the builds were. */
  tree: string;
  /** Head's files. */
  tracked: Set<string>;
}

/** `hunk` is set if the commits have written the line. `functions` are those that it is part of. */
export type LinePair = Place & { base: number; head: number; hunk?: Hunk; functions: Set<string> };

const keyOf = ({ path, line }: Place): string => `${line} ${path}`;
const withoutSpaces = (text: string): string => text.replace(/\s+/g, '');
const withoutNames = (text: string): string => withoutSpaces(text.replace(/[A-Za-z_]\w*/g, 'x'));
const MOST_COMPARED = 300;

function bySourceLine(costs: Map<string, number>, tree: string): (Place & { cost: number; name: string })[] {
  return [...costs].flatMap(([key, cost]) => {
    const { file, line, function: name } = fromLineKey(key);
    const path = posix.relative(tree, posix.resolve(tree, file));
    return line < 1 || path.startsWith('../') ? [] : { path, line, cost, name };
  });
}

interface Written {
  pair: LinePair;
  text: string;
}

/** Finds, among head's new lines, the one that a deleted line was moved to or rewritten as. */
class Successors {
  private readonly alike = new Map<string | Hunk, Written[]>();
  private readonly taken = new Set<Written>();

  add(line: Written, hunk: Hunk): void {
    for (const key of [hunk, `=${withoutSpaces(line.text)}`, `~${withoutNames(line.text)}`]) {
      const lines = this.alike.get(key) ?? [];
      this.alike.set(key, lines);
      lines.push(line);
    }
  }

  /** The same text, or the same but for its names, or else the most similar line that has taken its place. */
  of(text: string, hunk: Hunk | undefined): LinePair | undefined {
    const [same = [], renamed = [], inPlace = []] = [
      `=${withoutSpaces(text)}`,
      `~${withoutNames(text)}`,
      hunk,
    ].map((key) => key && this.alike.get(key)) as (Written[] | undefined)[];
    const isFree = (line: Written) => !this.taken.has(line);
    const isInPlace = (line: Written) => line.pair.hunk === hunk;
    const choices = [same, renamed]
      .flatMap((lines) => [lines.filter(isInPlace), lines])
      .map((lines) => lines.filter(isFree));
    const [found] = ([...choices, inPlace].find((lines) => lines.length > 0) ?? [])
      .slice(0, MOST_COMPARED)
      .map((line) => ({ line, far: distance(line.text.slice(0, 200), text.slice(0, 200)) }))
      .sort((a, b) => a.far - b.far);
    if (found) this.taken.add(found.line);
    return found?.line.pair;
  }
}

/** Head's lines with their costs on both sides: those that differ most, and then the costliest. */
export async function pairLines(
  base: Map<string, number>,
  head: Map<string, number>,
  sides: Sides,
): Promise<LinePair[]> {
  const { diff, tree, tracked } = sides;
  const pairs = new Map<string, LinePair>();
  const pairAt = ({ path, line }: Place): LinePair => {
    const pair = pairs.get(keyOf({ path, line })) ?? { path, line, base: 0, head: 0, functions: new Set() };
    pairs.set(keyOf(pair), pair);
    return pair;
  };
  for (const each of bySourceLine(head, tree).filter(({ path }) => tracked.has(path))) {
    pairAt(each).head += each.cost;
    pairAt(each).functions.add(each.name);
  }
  const successors = new Successors();
  for (const pair of [...pairs.values()].sort((a, b) => a.line - b.line)) {
    pair.hunk = (await diff.hunks(pair.path)).find(
      ({ newStart, newEnd }) => pair.line >= newStart && pair.line < newEnd,
    );
    if (pair.hunk) successors.add({ pair, text: await sides.head.textAt(pair) }, pair.hunk);
  }

  const successorOf = async (old: Place): Promise<LinePair | undefined> => {
    const kept = await diff.follow(old);
    if (kept) return tracked.has(kept.path) ? pairAt(kept) : undefined;
    const path = diff.followFile(old.path);
    const hunks = path === undefined ? [] : await diff.hunks(path);
    const hunk = hunks.find(({ oldStart, oldEnd }) => old.line >= oldStart && old.line < oldEnd);
    return successors.of(await sides.base.textAt(old), hunk);
  };
  const found = new Map<string, LinePair | undefined>();
  for (const each of bySourceLine(base, tree).sort((a, b) => a.line - b.line)) {
    if (!found.has(keyOf(each))) found.set(keyOf(each), await successorOf(each));
    const pair = found.get(keyOf(each));
    if (pair) pair.base += each.cost;
  }
  const change = (each: LinePair) => Math.abs(each.head - each.base);
  return [...pairs.values()]
    .map((pair) => ({ ...pair, base: rounded(pair.base), head: rounded(pair.head) }))
    .sort((a, b) => change(b) - change(a) || b.head - a.head);
}

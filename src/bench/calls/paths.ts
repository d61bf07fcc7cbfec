import { LIMITS } from '../../input/limits.ts';
import { clip } from '../../input/text.ts';
import type { CallPath, CallTree } from '../../report/schema.ts';
import { rounded } from '../profile.ts';
import { nameOf } from './frames.ts';
import { mergeStacks, type StackCost } from './stacks.ts';

const PATHS_KEPT = 8;
/** Of the largest change. */
const LEAST_SHOWN = 0.01;
const MOST_PAIRED = 500;
const ALIKE = 0.005;

const shown = (frame: string): string => clip(nameOf(frame), 200);

/** A rise and a fall of one size are the same work under another name or caller. */
function withoutPairs(paths: CallPath[]): CallPath[] {
  const left = new Set(paths);
  for (const path of left) {
    const twin = [...left].find(({ delta }) => Math.abs(delta + path.delta) < ALIKE * Math.abs(path.delta));
    if (twin && left.delete(twin)) left.delete(path);
  }
  return [...left];
}

/** The paths whose cost moved most. One ends where it leaves the project, so `free` has all that free does. */
export function changedPaths(stacks: StackCost[], own: Set<string>): CallPath[] {
  const paths = mergeStacks(stacks, (frames) => {
    const last = frames.findLastIndex((frame) => own.has(frame));
    return (last < 0 ? frames : frames.slice(0, last + 2)).slice(-LIMITS.pathFrames).map(shown);
  })
    .map(({ frames, base, head }) => ({ frames, delta: rounded(head - base) }))
    .sort((a, b) => Math.abs(b.delta) - Math.abs(a.delta) || a.frames.join().localeCompare(b.frames.join()));
  const lasting = withoutPairs(paths.slice(0, MOST_PAIRED));
  const least = LEAST_SHOWN * Math.abs(lasting[0]?.delta ?? 0);
  return lasting.filter(({ delta }) => Math.abs(delta) > least).slice(0, PATHS_KEPT);
}

interface Node {
  name: string;
  depth: number;
  base: number;
  head: number;
  children: Map<string, Node>;
  /** The largest share that it or a callee has, of the cost or of the change. */
  weight: number;
}

const nodeOf = (name: string, depth: number): Node => ({
  name,
  depth,
  base: 0,
  head: 0,
  children: new Map(),
  weight: 0,
});
const descendants = ({ children }: Node): Node[] =>
  [...children.values()]
    .sort((a, b) => a.name.localeCompare(b.name))
    .flatMap((child) => [child, ...descendants(child)]);

/** For a flame graph: the `most` functions with the greatest cost or change, each after its caller, under one root. */
export function callTree(stacks: StackCost[], most: number): CallTree {
  const root = nodeOf('all', 0);
  for (const { frames, base, head } of stacks) {
    let node = root;
    for (const frame of [undefined, ...frames.slice(0, LIMITS.pathFrames)]) {
      if (frame !== undefined) {
        const child = node.children.get(shown(frame)) ?? nodeOf(shown(frame), node.depth + 1);
        node.children.set(child.name, child);
        node = child;
      }
      node.base += base;
      node.head += head;
    }
  }
  const nodes = [root, ...descendants(root)];
  const change = ({ base, head }: Node) => Math.abs(head - base);
  const largestChange = nodes.reduce((largest, node) => Math.max(largest, change(node)), 1);
  for (const node of nodes.toReversed()) {
    const share = Math.max(node.base, node.head) / Math.max(1, root.base, root.head);
    node.weight = [...node.children.values()].reduce(
      (weight, child) => Math.max(weight, child.weight),
      Math.max(share, change(node) / largestChange),
    );
  }
  // The sort is stable, so a caller stays ahead of a callee of the same weight.
  const kept = new Set(nodes.toSorted((a, b) => b.weight - a.weight).slice(0, most));
  return nodes
    .filter((node) => kept.has(node) && node.weight > 0)
    .map(({ name, depth, base, head }) => ({ name, depth, base: rounded(base), head: rounded(head) }));
}

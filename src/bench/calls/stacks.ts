import { fromStackKey, stackKey } from '../profile.ts';

/** A stack's own cost on both sides. */
export interface StackCost {
  frames: string[];
  base: number;
  head: number;
}

/** So many of a stack's outermost frames are looked for in the others. */
const OVERLAP = 3;
const MOST_ROUNDS = 8;
const GO_SCHEDULER = /^runtime\.(gopark|mcall|gogo|schedule|systemstack|morestack|gc[A-Z]|GC$|bg)/;
/** Rust's runtime comes after a `main` of its own. */
const STARTS_MAIN = /^std::rt::lang_start|__rust_begin_short_backtrace/;

/** A function that is entered again continues its first call: a, b, a, c becomes a, c. */
export function foldRecursion(frames: string[]): string[] {
  const folded: string[] = [];
  for (const frame of frames) {
    const first = folded.indexOf(frame);
    if (first < 0) folded.push(frame);
    else folded.length = first + 1;
  }
  return folded;
}

export function mergeStacks(stacks: StackCost[], change: (frames: string[]) => string[]): StackCost[] {
  const merged = new Map<string, StackCost>();
  for (const { base, head, ...stack } of stacks) {
    const frames = change(stack.frames);
    const sum = merged.get(stackKey(frames));
    merged.set(stackKey(frames), { frames, base: base + (sum?.base ?? 0), head: head + (sum?.head ?? 0) });
  }
  return [...merged.values()];
}

/**
 * Valgrind keeps only the nearest callers, and loses them when Go switches stacks. A stack that begins with a function which
 * others call gets the callers of the costliest of those. Both sides get the same, so no change comes of it.
 */
function withOuterCallers(stacks: StackCost[]): StackCost[] {
  const called = new Set(stacks.flatMap(({ frames }) => frames.slice(1)));
  const isCut = ({ frames }: StackCost) => called.has(frames[0] ?? '') && !frames.includes('main');
  const size = ({ base, head }: StackCost) => Math.abs(base) + Math.abs(head);
  const whole = stacks.filter((each) => !isCut(each));
  let cut = stacks.filter(isCut);
  const callers = new Map<string, string[]>();
  for (
    let [round, learned] = [0, 0];
    round < MOST_ROUNDS && learned < whole.length && cut.length > 0;
    round++
  ) {
    const wanted = new Set(cut.map(({ frames }) => frames[0]));
    for (const { frames } of whole.slice(learned).sort((a, b) => size(b) - size(a)))
      for (const [at, frame] of frames.entries())
        for (let length = 1; length <= OVERLAP && wanted.has(frame); length++) {
          const key = stackKey(frames.slice(at, at + length));
          if (!callers.has(key)) callers.set(key, frames.slice(0, at));
        }
    learned = whole.length;
    cut = cut.filter((stack) => {
      let outer;
      for (let length = OVERLAP; length > 0; length--)
        outer ??= callers.get(stackKey(stack.frames.slice(0, length)));
      if (outer) whole.push({ ...stack, frames: foldRecursion([...outer, ...stack.frames]) });
      return !outer;
    });
  }
  return [...whole, ...cut];
}

/** Callgrind keeps the frames of goroutines that have been switched out, and takes them for the callers of what runs next. */
function withoutStaleCallers(frames: string[], own: Set<string>): string[] {
  const isLost = frames.some((frame) => GO_SCHEDULER.test(frame)) && !frames.some((frame) => own.has(frame));
  return isLost ? frames.slice(-1) : frames;
}

/** Each begins where the project's code does, which leaves out the loader and a test runner. */
export function stacksOnBothSides(
  base: Map<string, number>,
  head: Map<string, number>,
  own: Set<string>,
): StackCost[] {
  const stacks = [...new Set([...base.keys(), ...head.keys()])].map((key) => ({
    frames: withoutStaleCallers(fromStackKey(key), own),
    base: base.get(key) ?? 0,
    head: head.get(key) ?? 0,
  }));
  return mergeStacks(withOuterCallers(mergeStacks(stacks, foldRecursion)), (frames) => {
    const started = frames.slice(frames.findLastIndex((frame) => STARTS_MAIN.test(frame)) + 1);
    const first = started.findIndex((frame) => frame === 'main' || own.has(frame));
    return started.length > 0 ? started.slice(Math.max(0, first)) : frames;
  });
}

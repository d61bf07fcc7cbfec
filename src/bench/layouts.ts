import type { Env } from '../process/capture.ts';

/** Lengths of the variables that each layout adds. They fall in different size classes of malloc. */
const PADDING = [[], [11], [45, 150], [3, 333, 70, 29], [1201, 97, 18], [530, 7, 2400, 61, 200]];

export const LAYOUTS = PADDING.map((_, layout) => layout);

/** A larger environment moves the stack and, in programs that copy it as perl does, the heap. After the last layout comes the first. */
export function withLayout(env: Env, layout: number): Env {
  const variables = (PADDING[layout % PADDING.length] ?? []).map((length, at): [string, string] => [
    `EACH_COMMIT_PAD${at}`,
    'x'.repeat(length),
  ]);
  return { ...env, ...Object.fromEntries(variables) };
}

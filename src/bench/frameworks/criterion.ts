// Rust's criterion. It has no way to make a fixed number of turns, so a count is that of the one turn that --test makes.
import type { Framework } from '../model.ts';
import { cargoBenches, cargoVariables } from './cargo-benches.ts';
import { durationsIn, literally, timedProgram, type TimedBenchmark } from './timed-program.ts';

/** Each of its ways to iterate is a function that is never inlined. */
const ITERATE = '*Bencher*::iter*';
const CLOCK = 'clock_gettime*';
const ARGS = ['--bench', '--noplot', '--discard-baseline', '--color=never'];

/** Each way reads the clock as it begins and ends, and in between before and after the turn. Only set-up and drops lie outside that. */
export function timedParts(ends: string[]): number[] {
  let depth = 0;
  let reads: number[] = [];
  let timed: number[] = [];
  for (const [at, end] of ends.entries()) {
    if (end.startsWith('enter clock_gettime')) {
      if (depth > 0) reads.push(at);
    } else if (end.startsWith('enter ')) depth++;
    else if (--depth === 0) {
      const inner = reads.length >= 4 ? reads.slice(1, -1) : reads;
      const [first = at] = inner;
      if (inner.length > 1) timed = [...ends.keys()].slice(first + 1, (inner.at(-1) ?? first) + 1);
      reads = [];
    }
  }
  return timed;
}

export const criterion: Framework<TimedBenchmark> = {
  ...cargoBenches({
    name: 'criterion',
    listing: { args: ['--bench', '--list'], env: { CRITERION_HOME: 'target/criterion' } },
  }),
  ...timedProgram({
    entering: [ITERATE, CLOCK],
    leaving: [ITERATE],
    timedParts,
    counting: ({ id }) => [...ARGS, '--test', `^${literally(id)}$`],
    timing: ({ id }) => [...ARGS, '--quick', '--measurement-time=0.1', `^${literally(id)}$`],
    secondsIn: (output) => durationsIn(/time: +\[.*?\]/.exec(output)?.[0] ?? '')[1],
    // Without a home it would run cargo to find one.
    variables: async (build, benchmark) => ({
      ...(await cargoVariables(build, benchmark)),
      CRITERION_HOME: 'target/criterion',
    }),
  }),
};

// Rust's criterion. Under --test it makes one turn, which also pays for whatever is set up lazily and for the state of the heap.
// A short benchmark is counted while it warms up under --profile-time instead, with 1, 2, 4 and more turns: see criterion-clock.c.
import { join } from 'node:path';
import { compileOnce, preloading } from '../compile.ts';
import type { Build, Framework } from '../model.ts';
import { costOf } from '../profile.ts';
import { cargoBenches, cargoVariables } from './cargo-benches.ts';
import clockSource from './criterion-clock.c?raw';
import {
  count,
  durationsIn,
  literally,
  timedProgram,
  type Harness,
  type TimedBenchmark,
} from './timed-program.ts';

/** Each of its ways to iterate is a function that is never inlined. */
const ITERATE = '*Bencher*::iter*';
const CLOCK = 'clock_gettime*';
/** Without a home it would run cargo to find one. */
const HOME = { CRITERION_HOME: 'target/criterion' };
/** A round reads the clock as it begins and ends, and in between before and after its turns. */
const READS_IN_ROUND = 4;
const MOST_READS_BEFORE = 16;
const MOST_TURNS = 128;
/** More turns would only take longer. */
const ENOUGH_INSTRUCTIONS = 2e6;

/** The positions of the parts that end with a reading of the clock: before the first round, and in each round. */
export function readsIn(ends: string[]): { before: number[]; rounds: number[][] } {
  const before: number[] = [];
  const rounds: number[][] = [];
  let depth = 0;
  for (const [at, end] of ends.entries()) {
    if (end.startsWith('enter clock_gettime')) {
      if (depth > 0) rounds.at(-1)?.push(at);
      else if (!rounds.some(({ length }) => length > 0)) before.push(at);
    } else if (end.startsWith('leave ')) depth--;
    else if (depth++ === 0) rounds.push([]);
  }
  return { before, rounds: rounds.filter(({ length }) => length > 1) };
}

/** Set-up and drops lie outside each pair of inner readings. A single turn may read the clock itself, so it has no pairs. */
export function timedParts(ends: string[], isSingle: boolean): number[] {
  const reads = readsIn(ends).rounds.at(-1) ?? [];
  const inner = reads.length >= READS_IN_ROUND ? reads.slice(1, -1) : reads;
  const edges = isSingle ? [inner[0] ?? 0, inner.at(-1) ?? 0] : inner;
  return [...ends.keys()].filter((at) => edges.filter((edge) => edge < at).length % 2 === 1);
}

const clockLibrary = ({ tools, env }: Build) =>
  compileOnce(join(tools.scratch, 'each-commit-clock.so'), clockSource, env);
const argsOf = (id: string): string[] => ['--bench', '--noplot', '--color=never', `^${literally(id)}$`];

const harness: Harness = {
  entering: [ITERATE, CLOCK],
  // Callgrind forgets a pattern with wildcards that it is given twice.
  leaving: [ITERATE.replace('B', '')],
  timedParts: (ends, { turns }) => timedParts(ends, turns === 1),
  turnsIn: (_, ends, { turns }) => (turns === 1 ? 1 : 2 ** (readsIn(ends).rounds.length - 1)),
  counting: ({ id, turns }) => [turns === 1 ? '--test' : '--profile-time=86400', ...argsOf(id)],
  timing: ({ id }) => ['--quick', '--discard-baseline', '--measurement-time=0.1', ...argsOf(id)],
  secondsIn: (output) => durationsIn(/time: +\[.*?\]/.exec(output)?.[0] ?? '')[1],
  async variables(build, benchmark, args) {
    const env = { ...build.env, ...(await cargoVariables(build, benchmark)), ...HOME };
    const library = await clockLibrary(build);
    if (!args[0]?.startsWith('--profile-time') || 'reason' in library) return env;
    const reads = (benchmark.clockReads ?? 0) + READS_IN_ROUND * Math.log2(benchmark.turns) + 1;
    return { ...preloading(env, library.path), EACH_COMMIT_CLOCK_READS: String(reads) };
  },
};

export const criterion: Framework<TimedBenchmark> = {
  ...cargoBenches({ name: 'criterion', listing: { args: ['--bench', '--list'], env: HOME } }),
  ...timedProgram(harness),
  async calibrate(build, batch, launch) {
    const calibrated: TimedBenchmark[] = [];
    for (const { data } of batch) {
      const { measurement, ends } = await count(harness, build, data, launch);
      const { before, rounds } = readsIn(ends);
      // A benchmark that reads the clock itself must not see it jump. Another commit may lack the readings of a set-up, and would make that many more rounds.
      const mayRepeat =
        before.length <= MOST_READS_BEFORE &&
        rounds.length === 1 &&
        rounds[0]?.length === READS_IN_ROUND &&
        'path' in (await clockLibrary(build));
      const fitting = ENOUGH_INSTRUCTIONS / (costOf(measurement, 'instructions') ?? Infinity);
      const turns = mayRepeat && fitting >= 2 ? Math.min(MOST_TURNS, 2 ** Math.floor(Math.log2(fitting))) : 1;
      calibrated.push({ ...data, turns, clockReads: before.length });
    }
    return calibrated;
  },
};

// What the frameworks share whose benchmarks are compiled into a program that times them. Each benchmark gets a start of its own,
// and only what runs while the framework's timer is on is counted.
import { join } from 'node:path';
import { z } from 'zod';
import { shellQuote } from '../../input/text.ts';
import type { Env } from '../../process/capture.ts';
import { wholeOf, type Invocation, type Launch, type Markers } from '../launch.ts';
import { withLayout } from '../layouts.ts';
import { heap } from '../measures/heap.ts';
import { instructions } from '../measures/instructions.ts';
import { clock, systemCalls } from '../measures/native.ts';
import type { Build, Framework, Measure, Samples } from '../model.ts';
import { profileWith, type Failure, type Measurement } from '../profile.ts';
import { perTurn } from '../turns.ts';

const schema = z.object({
  /** Both are paths in the tree. */
  program: z.string(),
  folder: z.string(),
  /** The benchmark's name, as the program knows it. */
  id: z.string(),
  turns: z.int(),
  /** How often the program reads the clock before the benchmark begins, for a framework that needs to know. */
  clockReads: z.int().optional(),
});
export type TimedBenchmark = z.infer<typeof schema>;

/** How to drive one framework's programs. */
export interface Harness extends Pick<Markers, 'entering' | 'leaving'> {
  /** The arguments for a fixed amount of work. */
  counting(benchmark: TimedBenchmark): string[];
  /** The arguments under which the framework times the benchmark itself, in a fraction of a second. */
  timing(benchmark: TimedBenchmark): string[];
  /** The positions of the parts to count. */
  timedParts(ends: string[], benchmark: TimedBenchmark): number[];
  /** The turns that those parts hold, where that may be another number than was asked for. */
  turnsIn?(output: string, ends: string[], benchmark: TimedBenchmark): number | Failure;
  /** Of a turn. */
  secondsIn(output: string): number | undefined;
  variables?(build: Build, benchmark: TimedBenchmark, args: string[]): Promise<Env>;
}

export const ABSENT: Failure = { error: 'this commit lacks it, or cannot build it', absent: true };
const TIMER_UNSEEN: Failure = { error: "the framework's timer was not seen; do not strip the program" };
const TIMED = 'timed';
/** The framework says how long a turn takes, and has made enough turns to fill about this time. */
const TIMED_SECONDS = 0.02;
const UNITS: Record<string, number> = { ps: 1e-12, ns: 1e-9, µs: 1e-6, us: 1e-6, ms: 1e-3, s: 1, m: 60 };

/** Keeps a batch's warm-up within what one argument can hold. */
export const batchAt = (position: number): string => String(Math.floor(position / 200));

/** Each time in the text, such as "1.5 ms", in seconds. */
export const durationsIn = (text: string): number[] =>
  [...text.matchAll(/([\d.]+) (ps|ns|µs|us|ms|s|m)\b/g)].map(
    ([, amount, unit = '']) => Number(amount) * (UNITS[unit] ?? 1),
  );

/** For POSIX's regular expressions, and those of Go and Rust. */
export const literally = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** These measures cannot see the timer. */
const ofWholeRun = (measure: Measure): Measure => ({
  ...measure,
  metrics: measure.metrics.map((metric) =>
    /\bpeak\b/.test(metric.label) ? metric : { ...metric, label: `${metric.label} in the whole run` },
  ),
});

async function startOf(
  harness: Harness,
  build: Build,
  data: TimedBenchmark,
  args: string[],
): Promise<Invocation> {
  const cwd = join(build.tree.path, data.folder);
  // Lazy binding would be charged to the first turn.
  const env = { ...build.env, ...(await harness.variables?.(build, data, args)), PWD: cwd, LD_BIND_NOW: '1' };
  return { argv: [join(build.tree.path, data.program), ...args], cwd, env };
}

/** Also gives what ends each part of the run. */
export async function count(
  harness: Harness,
  build: Build,
  data: TimedBenchmark,
  launch: Launch,
): Promise<{ measurement: Measurement; ends: string[] }> {
  let ends: string[] = [];
  const labelsOf = (found: string[]) => {
    ends = found;
    const timed = new Set(harness.timedParts(ends, data));
    return ends.map((_, at) => (timed.has(at) ? TIMED : undefined));
  };
  const start = await startOf(harness, build, data, harness.counting(data));
  const launched = await launch({ ...start, markers: { ...harness, labelsOf } });
  if ('error' in launched) return { measurement: launched.absent ? ABSENT : launched, ends };
  const made = harness.turnsIn?.(launched.output, ends, data) ?? data.turns;
  const profile = launched.byLabel.get(TIMED);
  if (typeof made !== 'number') return { measurement: made, ends };
  const hasRun = launched.output.includes(data.id.split('::').at(-1) ?? data.id);
  return { measurement: profile ? perTurn({ profile }, made) : hasRun ? TIMER_UNSEEN : ABSENT, ends };
}

async function time(harness: Harness, start: Invocation, launch: Launch): Promise<Measurement> {
  const launched = await launch(start);
  if ('error' in launched) return launched;
  const seconds = harness.secondsIn(launched.output);
  if (seconds === undefined) return { error: 'the framework printed no time' };
  // The framework's own samples would be most of the resident bytes.
  return {
    profile: { ...profileWith({ time: seconds }), turns: Math.ceil(TIMED_SECONDS / Math.max(seconds, 1e-9)) },
  };
}

/** Enough turns to drown the timer's own cost, and few enough for a timer that stops in each. */
export const turnsFor = (seconds: number): number => (seconds < 1e-5 ? 100 : seconds < 1e-3 ? 10 : 1);

/** The turns that each benchmark should make, by a run without valgrind. */
export async function calibrate(
  harness: Harness,
  build: Build,
  all: TimedBenchmark[],
): Promise<TimedBenchmark[]> {
  const calibrated: TimedBenchmark[] = [];
  for (const data of all) {
    const { argv, cwd, env } = await startOf(harness, build, data, harness.timing(data));
    const { text } = await build.tree.run(['sh', '-c', 'cd "$0" && exec "$@"', cwd, ...argv], env);
    calibrated.push({ ...data, turns: turnsFor(harness.secondsIn(text) ?? 1) });
  }
  return calibrated;
}

export function timedProgram(
  harness: Harness,
): Pick<Framework<TimedBenchmark>, 'measures' | 'schema' | 'setUp' | 'run'> {
  return {
    measures: [instructions, ofWholeRun(heap), clock, ofWholeRun(systemCalls)],
    schema,
    setUp: (batch) => ({
      warmUp: batch
        .map(({ data }) => {
          const words = harness
            .counting({ ...data, turns: 1 })
            .map(shellQuote)
            .join(' ');
          return `(cd ${shellQuote(`./${data.folder}`)} && CARGO_MANIFEST_DIR=$PWD "$OLDPWD"/${shellQuote(data.program)} ${words}) || status=1`;
        })
        .concat('exit ${status:-0}')
        .join('\n'),
    }),
    async run(build, batch, { measure, layouts, onProgress }, launch) {
      const samples: Samples = new Map();
      for (const { name, data } of batch) {
        const measurements: Measurement[] = [];
        for (const layout of layouts) {
          const padded = { ...build, env: withLayout(build.env, layout) };
          const start = (args: string[]) => startOf(harness, padded, data, args);
          if (measure === instructions)
            measurements.push((await count(harness, padded, data, launch)).measurement);
          else if (measure === clock)
            measurements.push(await time(harness, await start(harness.timing(data)), launch));
          else measurements.push(wholeOf(await launch(await start(harness.counting(data)))));
        }
        samples.set(name, measurements);
        onProgress?.(samples.size, batch.length);
      }
      return samples;
    },
  };
}

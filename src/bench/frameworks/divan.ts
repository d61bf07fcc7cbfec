// Rust's divan.
import type { Framework } from '../model.ts';
import { cargoBenches, cargoVariables } from './cargo-benches.ts';
import { calibrate, durationsIn, timedProgram, type Harness, type TimedBenchmark } from './timed-program.ts';

/** It is called just before a sample's timer starts and just after that stops, and is never inlined. */
const AROUND_SAMPLE = '*divan*::sync_impl*';

const argsOf = (id: string): string[] => [
  '--bench',
  '--color=never',
  '--threads=1',
  '--min-time=0',
  '--exact',
  '--',
  id,
];

const harness: Harness = {
  entering: [AROUND_SAMPLE],
  // The part between the last two calls. The sample before it has paid for whatever is set up lazily.
  timedParts: (ends) => (ends.length >= 4 ? [ends.length - 1] : []),
  counting: ({ id, turns }) => [
    '--sample-count=2',
    `--sample-size=${turns}`,
    '--max-time=86400',
    ...argsOf(id),
  ],
  timing: ({ id }) => ['--sample-count=1000', '--max-time=0.05', ...argsOf(id)],
  // The columns are fastest, slowest, median and mean.
  secondsIn: (output) => durationsIn(/^.*│.*\d.*│.*│.*│.*│.*$/m.exec(output)?.[0] ?? '').at(-2),
  variables: cargoVariables,
};

export const divan: Framework<TimedBenchmark> = {
  ...cargoBenches({
    name: 'divan',
    listing: { args: ['--list', '--format', 'terse'], env: { NEXTEST: '1' } },
  }),
  ...timedProgram(harness),
  calibrate: (build, batch) =>
    calibrate(
      harness,
      build,
      batch.map(({ data }) => data),
    ),
};

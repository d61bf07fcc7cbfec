// Google Benchmark, in the programs that the project's build makes.
import { posix } from 'node:path';
import { oneLine } from '../../input/text.ts';
import { shell } from '../../process/group.ts';
import type { Framework, Listing } from '../model.ts';
import { besideSources, isForBenchmarks, isHelperOrInput } from '../own-files.ts';
import {
  ABSENT,
  batchAt,
  calibrate,
  durationsIn,
  literally,
  timedProgram,
  type Harness,
  type TimedBenchmark,
} from './timed-program.ts';

const NOT_OURS = /(^|\/)(_deps|subprojects|vendor|(third|3rd)[-_]?party|extern(al)?s?|deps|CMakeFiles)\//i;
const FIND_PROGRAMS =
  "find . -name .git -prune -o -type f -perm -u+x ! -name '*.so*' -exec grep -lF _ZN9benchmark5State16StartKeepRunningEv {} + | sort";

const REPETITION = '"run_type": "iteration"';
const START = 'benchmark::State::StartKeepRunning()';
const FINISH = 'benchmark::State::FinishKeepRunning()';
const PAUSE = 'benchmark::State::PauseTiming()';
const RESUME = 'benchmark::State::ResumeTiming()';

/** The parts of the last repetition during which a thread's timer is on. */
export function timedParts(ends: string[]): number[] {
  let timed: number[] = [];
  let running = 0;
  let isPaused = false;
  for (const [at, end] of ends.entries()) {
    if (running > 0 && !isPaused) timed.push(at);
    if (end === `leave ${START}` && running++ === 0) timed = [];
    if (end === `enter ${FINISH}`) running--;
    isPaused = running === 1 && end === `enter ${PAUSE}`;
  }
  return timed;
}

/** A field of the last repetition in the JSON report. The benchmark may print anything around that. */
function fieldOf(output: string, name: string): string | undefined {
  const repetition = output.slice(output.lastIndexOf(REPETITION));
  return new RegExp(`"${name}": "?(.*?)"?,?$`, 'm').exec(repetition)?.[1];
}

const argsOf = (id: string, length: string, repetitions: number): string[] => [
  `--benchmark_filter=^${literally(id)}$`,
  `--benchmark_min_time=${length}`,
  `--benchmark_repetitions=${repetitions}`,
  '--benchmark_format=json',
];

const harness: Harness = {
  entering: [FINISH, PAUSE],
  leaving: [START, RESUME],
  timedParts,
  // The first repetition pays for whatever is set up lazily. Without a least time, each makes one turn.
  counting: ({ id, turns }) => argsOf(id, turns > 1 ? `${turns}x` : '0', 2),
  timing: ({ id }) => argsOf(id, '0.02', 1),
  turnsIn(output) {
    if (!output.includes(REPETITION) && output.includes('"run_type"'))
      return { error: 'it reports only aggregates, which do not tell its turns' };
    const error = fieldOf(output, 'error_message');
    return error === undefined ? Number(fieldOf(output, 'iterations')) || ABSENT : { error };
  },
  secondsIn: (output) =>
    durationsIn(
      `${Number(fieldOf(output, 'real_time')).toFixed(9)} ${fieldOf(output, 'time_unit') ?? ''}`,
    )[0],
};

export const googleBenchmark: Framework<TimedBenchmark> = {
  name: 'Google Benchmark',
  ...timedProgram(harness),
  async detect(project) {
    const files = await project.matching(String.raw`^\s*#\s*include\s*[<"]benchmark/benchmark\.h`);
    const ours = files.filter((path) => /\.(cc|cpp|cxx|h|hpp)$/.test(path) && !NOT_OURS.test(path));
    return ours.length > 0 ? ours : undefined;
  },
  async list({ tree, env }, sources) {
    const found = (await tree.run(shell(FIND_PROGRAMS), env)).text.match(/(?<=^\.\/).+/gm) ?? [];
    const programs = found.filter((path) => !NOT_OURS.test(path));
    const listing: Listing<TimedBenchmark> = { benchmarks: [], problems: [] };
    if (programs.length === 0)
      listing.leftOut = [
        `${sources[0] ?? ''} uses Google Benchmark, but the build made no such program. Install that library, and have the build include the benchmarks.`,
      ];
    for (const program of programs) {
      // A program of tests may be linked with the library too.
      const help = await tree.run(['timeout', '20', `./${program}`, '--help'], env);
      if (!help.text.includes('benchmark_list_tests')) continue;
      const { passed, text } = await tree.run(
        ['sh', '-c', '"$0" --benchmark_list_tests 2>/dev/null', `./${program}`],
        env,
      );
      if (!passed)
        listing.problems.push(`${program} cannot list its benchmarks: ${oneLine(text.slice(-300))}`);
      const isShared = programs.some(
        (other) => other !== program && posix.basename(other) === posix.basename(program),
      );
      for (const id of new Set(passed ? text.match(/.+/g) : []))
        listing.benchmarks.push({
          name: `${isShared ? program : posix.basename(program)}/${id}`,
          description: `${program} --benchmark_filter='^${literally(id)}$'`,
          batch: batchAt(listing.benchmarks.length),
          // A file of the product may have a benchmark at its end.
          sources: sources.filter(isForBenchmarks),
          perTurn: true,
          data: { program, folder: '.', id, turns: 1 },
        });
    }
    return listing;
  },
  async calibrate(build, batch) {
    const all = batch.map(({ data }) => data);
    // Before 1.8 it takes no number of turns.
    const { text } = await build.tree.run([`./${all[0]?.program ?? ''}`, '--help'], build.env);
    return text.includes('<integer>x') ? calibrate(harness, build, all) : all;
  },
  ownFilesAmong: ({ sources = [] }, { reads, changed }) =>
    [...besideSources(sources, changed), ...reads.filter(isHelperOrInput)].filter(
      (path) => !path.endsWith('CMakeLists.txt'),
    ),
};

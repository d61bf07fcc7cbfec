import { posix } from 'node:path';
import type { Command } from '../bench/commands.ts';
import type { RunInTree } from '../bench/tree.ts';
import { TURNS_VARIABLE, turnsToFill } from '../bench/turns.ts';
import { oneLine, shellQuote } from '../input/text.ts';

const PROGRAM = './each-commit.test';
// Older valgrinds cannot read compressed debug information.
const COMPILE = `go test -c -vet=off -ldflags=-compressdwarf=false -o ${PROGRAM}`;
/** Go's collector, threads and preemption run when the clock says, and would make a count vary twofold. */
const QUIET = { GOMAXPROCS: '1', GOGC: 'off', GODEBUG: 'asyncpreemptoff=1' };
/** Long enough to drown what noise is left. */
const SECONDS = 0.005;

/** Reads `go test -v -bench`. A turn of a function with sub-benchmarks is one of each. Those that skip themselves are left out. */
export function secondsByBenchmark(output: string): Map<string, number> {
  const seconds = new Map<string, number>();
  let current = '';
  for (const line of output.split('\n')) {
    const name = /^(Benchmark[^\s/-]*)\s*$/.exec(line)?.[1];
    if (name) seconds.set((current = name), 0);
    const nanoseconds = /\t *([\d.]+) ns\/op/.exec(line)?.[1];
    if (nanoseconds && current) seconds.set(current, (seconds.get(current) ?? 0) + Number(nanoseconds) / 1e9);
    seconds.delete(/^--- SKIP: (\S+)/.exec(line)?.[1] ?? '');
  }
  return seconds;
}

/** `files` are the test files that have a `Benchmark` function. */
export async function findGoBenchmarks(
  files: string[],
  run: RunInTree,
  warn: (text: string) => void,
): Promise<Command[]> {
  const found: Command[] = [];
  for (const folder of new Set(files.map((path) => posix.dirname(path)))) {
    const timeAll = `${PROGRAM} -test.v '-test.run=^$' -test.bench=. -test.benchtime=${SECONDS}s`;
    // Build tags may leave a folder without tests, and so without a program.
    const script = `cd ${shellQuote(`./${folder}`)} && ${COMPILE} && if test -e ${PROGRAM}; then ${timeAll}; fi`;
    const { passed, text } = await run(script, QUIET);
    if (!passed)
      warn(`The benchmarks in ${folder} fail at head, so some may be missing: ${oneLine(text.slice(-300))}`);
    for (const [name, seconds] of secondsByBenchmark(text)) {
      const pattern = `'-test.bench=^${name}$'`;
      found.push({
        name: posix.join(folder, name),
        description: `go test -bench '^${name}$' ./${folder}`,
        folder,
        sources: files.filter((path) => posix.dirname(path) === folder),
        prepare: COMPILE,
        exists: `${PROGRAM} '-test.list=^${name}$' | grep -q ^Benchmark`,
        command: `${PROGRAM} '-test.run=^$' ${pattern} -test.benchtime=\${${TURNS_VARIABLE}}x`,
        turns: turnsToFill(SECONDS, seconds || SECONDS),
        env: QUIET,
      });
    }
  }
  return found;
}

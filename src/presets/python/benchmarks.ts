import { z } from 'zod';
import { OUR_SCRIPT } from '../../bench/calls/symbols.ts';
import type { Command } from '../../bench/commands.ts';
import type { RunInTree } from '../../bench/tree.ts';
import { turnsToFill } from '../../bench/turns.ts';
import { oneLine, shellQuote } from '../../input/text.ts';
import script from './benchmarks.py?raw';

/** Enough beside pytest's own start, whose count varies a little. */
const SECONDS = 0.005;
const listing = z.object({
  python: z.string(),
  seconds: z.array(z.tuple([z.string(), z.number(), z.boolean()])),
});

const START = `import os; exec(compile(os.environ["EACH_COMMIT_PYTEST"], "${OUR_SCRIPT}", "exec"))`;

const runner = (python: string, files: string[]): string =>
  `exec ${shellQuote(python)} -c ${shellQuote(START)} ${files.map((path) => shellQuote(`./${path}`)).join(' ')}`;

/** `files` seem to have tests that take the `benchmark` fixture. */
export async function findPytestBenchmarks(
  files: string[],
  run: RunInTree,
  warn: (text: string) => void,
): Promise<Command[]> {
  const { passed, text } = await run(runner('python3', files), { EACH_COMMIT_PYTEST: script });
  const [, said = text, json] = /^(.*)^each-commit: (\{[^\n]*\})$/ms.exec(text) ?? [];
  if (said.includes('pytest-benchmark is not installed') && !passed)
    warn(
      "The project's benchmarks need pytest-benchmark. Install it: python3 -m pip install pytest-benchmark.",
    );
  else if (!passed)
    warn(`The project's benchmarks fail at head, so some may be missing: ${oneLine(said.slice(-300))}`);
  if (!json) return [];
  // By its real path, since valgrind would also count a wrapper such as pyenv's.
  const { python, seconds } = listing.parse(JSON.parse(json));
  return seconds.map(([name, each, hasThreads]) => {
    const [file = ''] = name.split('::');
    return {
      name,
      description: `pytest ${name}`,
      sources: [file],
      command: runner(python, [file]),
      // A forked child would lack the threads that a fixture has started.
      ...(!hasThreads && { forks: name }),
      turns: turnsToFill(SECONDS, each),
      env: { EACH_COMMIT_PYTEST: script, EACH_COMMIT_TEST: name },
    };
  });
}

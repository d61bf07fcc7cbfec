// Tests that use pytest-benchmark. pytest starts once for a file, uncounted, and forks at the fixture: see pytest.py.
import { z } from 'zod';
import type { Project } from '../../git/project.ts';
import { oneLine, plural, shellQuote } from '../../input/text.ts';
import type { Env } from '../../process/capture.ts';
import { shell } from '../../process/group.ts';
import { OUR_SCRIPT } from '../calls/symbols.ts';
import { FEWEST_LAYOUTS } from '../judge.ts';
import { PROGRAM_MEASURES } from '../measures/list.ts';
import { clock, timeProfile } from '../measures/native.ts';
import type { Launch } from '../launch.ts';
import type { Build, Framework, Listed, SampleRequest, Samples } from '../model.ts';
import { isHelperOrInput } from '../own-files.ts';
import type { Failure, Measurement } from '../profile.ts';
import {
  costOfTurn,
  nativeTurns,
  perTurn,
  TURNS_VARIABLE,
  turnsSchema,
  turnsToFill,
  type Turns,
} from '../turns.ts';
import { runCommand } from './command.ts';
import script from './pytest.py?raw';

const schema = z.object({
  /** By its real path, since valgrind would also count a wrapper such as pyenv's. */
  python: z.string(),
  file: z.string(),
  test: z.string(),
  turns: turnsSchema,
  /** Without this it gets a start of its own for each count. */
  canFork: z.boolean(),
  /** Set if it asks for few turns, and so may not bear more. */
  mostTurns: z.int().nullable(),
});
type PytestBenchmark = z.infer<typeof schema>;
type Batch = Listed<PytestBenchmark>[];

/** Python's path; each test's name, seconds for a turn, whether it can be forked, and most turns; and the tests that skip. */
const listingLine = z.tuple([
  z.string(),
  z.array(z.tuple([z.string(), z.number(), z.boolean(), z.int().nullable()])),
  z.array(z.string()),
]);
/** A test's position in the batch, its seconds, its resident KiB and the turns that it made. */
const timeLine = z.tuple([z.int(), z.number(), z.number(), z.int()]);

const START = `import os; exec(compile(os.environ["EACH_COMMIT_PYTEST"], "${OUR_SCRIPT}", "exec"))`;
/** Keeps the list of names within what a variable can hold. */
const MOST_PER_START = 100;
const ABSENT: Failure = { error: 'this commit lacks it', absent: true };

const argvOf = (python: string, files: string[]): string[] => [
  python,
  '-c',
  START,
  ...files.map((path) => `./${path}`),
];
const commandOf = (argv: string[]): string => `exec ${argv.map(shellQuote).join(' ')}`;

const linesIn = <T>(output: string, line: z.ZodType<T>): T[] =>
  [...output.matchAll(/^each-commit: (\[.*\])$/gm)].map(([, json = '']) => line.parse(JSON.parse(json)));

/** Forks of one process differ in nothing but their turns, so few will do. A start of its own needs more, to outweigh its noise. */
function turnsFor(seconds: number, canFork: boolean, mostTurns: number | null): Turns {
  if (mostTurns !== null) return canFork ? [0, 1] : [1, 2];
  if (!canFork) return [turnsToFill(0.005, seconds), 2 * turnsToFill(0.005, seconds)];
  return seconds > 0.0002 ? [0, 1] : [1, 1 + Math.max(4, turnsToFill(0.00005, seconds))];
}

function variablesOf(
  batch: Batch,
  turnsOf: (each: Listed<PytestBenchmark>) => Turns,
  layouts: number[] = [],
): Env {
  const [first] = batch;
  if (first && !first.data.canFork) return { EACH_COMMIT_PYTEST: script, EACH_COMMIT_TEST: first.data.test };
  const turns = batch.map((each) => [each.data.test, turnsOf(each)]);
  return { EACH_COMMIT_PYTEST: script, EACH_COMMIT_FORKS: JSON.stringify({ turns, layouts }) };
}

const startOf = ([first]: Batch): string[] => argvOf(first?.data.python ?? '', [first?.data.file ?? '']);

async function runForked(
  build: Build,
  batch: Batch,
  request: SampleRequest,
  launch: Launch,
): Promise<Samples> {
  const { measure, layouts, costs } = request;
  const turnsOf = ({ name, data }: Listed<PytestBenchmark>): Turns =>
    // The listing's turns allow for a set-up that the clock leaves out.
    measure.passOf
      ? data.turns
      : [
          0,
          Math.min(
            nativeTurns(costs?.get(name)),
            data.mostTurns === null ? Infinity : 1,
            measure === clock ? Infinity : 50 * data.turns[1],
          ),
        ];
  const env = { ...build.env, ...variablesOf(batch, turnsOf, layouts) };
  const launched = await launch({ argv: startOf(batch), cwd: build.tree.path, env, labelsChildren: true });
  if ('error' in launched) {
    if (batch.length === 1)
      return new Map(
        batch.map(({ name }) => [name, layouts.map(() => (launched.absent ? ABSENT : launched))]),
      );
    // Halving finds the tests that fail, and spares the others.
    const half = batch.length >> 1;
    return new Map([
      ...(await runForked(build, batch.slice(0, half), request, launch)),
      ...(await runForked(build, batch.slice(half), request, launch)),
    ]);
  }
  const times = measure === clock ? linesIn(launched.output, timeLine) : [];
  const measurementOf = (each: Listed<PytestBenchmark>, at: number, layout: number): Measurement => {
    const [, seconds, kib = 0, turns = 1] = times.find(([position]) => position === at) ?? [];
    if (measure === clock)
      return seconds === undefined ? ABSENT : perTurn({ profile: timeProfile(seconds, kib) }, turns);
    const [short, long] = [0, 1].map((run) => launched.byLabel.get(`${at} ${layout} ${run}`));
    if (short && !long) return { error: 'it fails when it is repeated' };
    return short && long ? costOfTurn({ profile: short }, { profile: long }, turnsOf(each)) : ABSENT;
  };
  return new Map(
    batch.map((each, at) => [each.name, layouts.map((layout) => measurementOf(each, at, layout))]),
  );
}

/** The files that may have the fixture as a parameter. */
const usersOf = (project: Project, fixture: string): Promise<string[]> =>
  project.matching(String.raw`(^|[(,])\s*${fixture}\s*([,):]|$)`, '*.py');

/** pytest's settings often leave a folder of benchmarks out, so the files are searched for. pytest then says what they hold. */
export async function benchmarkFiles(project: Project): Promise<string[]> {
  const fixtures = new Set(['benchmark', 'benchmark_weave']);
  const users = new Set<string>();
  for (const fixture of fixtures)
    for (const path of await usersOf(project, fixture)) {
      users.add(path);
      const wrappers = (await project.read(path)).matchAll(/fixture\b.*\s+(?:async )?def (\w+)\(([^)]*)/g);
      for (const [, name = '', parameters = ''] of wrappers)
        if (parameters.split(/\W+/).includes(fixture)) fixtures.add(name);
    }
  if (users.size === 0) return [];
  const hasOtherNames = await project.mentions(String.raw`^\s*python_functions`, '*.ini', '*.cfg', '*.toml');
  const withTests = await project.matching(
    String.raw`^\s*(async )?def ${hasOtherNames ? '' : 'test'}`,
    '*.py',
  );
  return withTests.filter((path) => users.has(path) && !/(^|\/)conftest\.py$/.test(path));
}

export const pytest: Framework<PytestBenchmark> = {
  name: 'pytest',
  measures: PROGRAM_MEASURES,
  schema,
  layoutsAtOnce: ({ canFork }) => (canFork ? FEWEST_LAYOUTS : 1),
  async detect(project) {
    const files = await benchmarkFiles(project);
    return files.length > 0 ? files : undefined;
  },
  async list({ tree, env, tools }, files) {
    const command = shell(commandOf(argvOf('python3', files)));
    const { passed, text } = await tree.run(command, { ...env, EACH_COMMIT_PYTEST: script });
    const [python = '', tests = [], skipped = []] = linesIn(text, listingLine).at(-1) ?? [];
    const hasClient = 'path' in (await tools.valgrind.client(env));
    const benchmarks = tests.map(([test, seconds, forks, mostTurns], at) => {
      const [file = ''] = test.split('::');
      const canFork = forks && hasClient;
      return {
        name: test,
        description: `pytest ${test}`,
        batch: canFork ? `${file} ${Math.floor(at / MOST_PER_START)}` : test,
        sources: [file],
        perTurn: true,
        data: { python, file, test, canFork, mostTurns, turns: turnsFor(seconds, canFork, mostTurns) },
      };
    });
    const problem = text.includes('pytest-benchmark is not installed')
      ? "The project's benchmarks need pytest-benchmark. Install it: python3 -m pip install pytest-benchmark."
      : `The project's benchmarks fail: ${oneLine(text.replace(/^each-commit: .*/gm, '').slice(-300))}`;
    const leftOut = `pytest skips ${plural(skipped.length, 'benchmark')}, such as ${oneLine(skipped[0] ?? '')}`;
    return { benchmarks, problems: passed ? [] : [problem], leftOut: skipped.length > 0 ? [leftOut] : [] };
  },
  // Python's caches are no files of git's, and a first run reads their sources.
  ownFilesAmong: (_, { reads }) => reads.filter(isHelperOrInput),
  setUp: (batch) => ({
    warmUp: commandOf(startOf(batch)),
    env: { ...variablesOf(batch, () => [0, 0]), [TURNS_VARIABLE]: '1' },
  }),
  async run(build, batch, request, launch) {
    const [first] = batch;
    if (!first || first.data.canFork) return runForked(build, batch, request, launch);
    const { turns } = first.data;
    const env = { ...build.env, ...variablesOf(batch, () => turns) };
    const command = { command: commandOf(startOf(batch)), turns };
    return new Map([[first.name, await runCommand({ ...build, env }, command, request.layouts, launch)]]);
  },
};

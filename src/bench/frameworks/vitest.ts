// The benchmarks of "vitest bench". Vitest starts once for all, uncounted, and vitest-script.ts makes their turns in its place.
import { mkdir, writeFile } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { z } from 'zod';
import { oneLine } from '../../input/text.ts';
import { OUR_NODE_SCRIPT } from '../calls/symbols.ts';
import { FEWEST_LAYOUTS } from '../judge.ts';
import { instructions } from '../measures/instructions.ts';
import { clock } from '../measures/native.ts';
import { grouped, type Build, type Framework, type Listed, type Listing, type Samples } from '../model.ts';
import { isForTests, isHelperOrInput } from '../own-files.ts';
import { profileWith, type Measurement } from '../profile.ts';
import { perTurn, turnsToFill } from '../turns.ts';
import script from './vitest-script.ts?raw';

const schema = z.object({
  /** The package that has vitest. */
  folder: z.string(),
  /** From that folder. */
  file: z.string(),
  /** The file, the suites and the benchmark's own name. */
  id: z.string(),
  turns: z.int(),
});
type VitestBenchmark = z.infer<typeof schema>;

const resultLine = z.object({
  id: z.string(),
  file: z.string(),
  seconds: z.number().optional(),
  turns: z.int().optional(),
  error: z.string().optional(),
});

/** From there, Node finds the project's vitest, and vitest leaves the script as it is. */
const SCRIPT = `node_modules/.cache/${OUR_NODE_SCRIPT}`;
const BENCH_FILE = /\.bench(mark)?\.[cm]?[jt]sx?$/;
/** Each function is interpreted throughout, and no collection comes between the turns, so a count is the same whatever ran before. */
const STEADY = [
  '--no-opt',
  '--no-maglev',
  '--no-sparkplug',
  '--no-lazy-feedback-allocation',
  '--no-flush-bytecode',
  '--no-regexp-tier-up',
  '--expose-gc',
  '--min-semi-space-size=64',
  '--max-semi-space-size=64',
];
/** Vite's helpers, such as esbuild, run without valgrind. */
const ONLY_NODE = ['--collect-atstart=no', '--trace-children-skip=*', '--child-silent-after-fork=yes'];
const COUNTED_SECONDS = 0.0005;

const resultsIn = (output: string) =>
  [...output.matchAll(/^each-commit: (\{.*\})$/gm)].map(([, json = '']) =>
    resultLine.parse(JSON.parse(json)),
  );

async function writeScript({ tree }: Build, folder: string): Promise<void> {
  const path = join(tree.path, folder, SCRIPT);
  await mkdir(posix.dirname(path), { recursive: true });
  await writeFile(path, script);
}

const inFolder = (folder: string, argv: string[]): string[] => [
  'sh',
  '-c',
  'cd "$0" && exec "$@"',
  `./${folder}`,
  ...argv,
];

const jobOf = (mode: string, batch: Listed<VitestBenchmark>[], repeats = 1) => ({
  EACH_COMMIT_VITEST: JSON.stringify({
    mode,
    repeats,
    files: [...new Set(batch.map(({ data }) => data.file))],
    turns: Object.fromEntries(batch.map(({ data }) => [data.id, data.turns])),
  }),
});

/** Keeps the names within what a variable can hold. */
const MOST_PER_START = 200;

export const vitest: Framework<VitestBenchmark> = {
  name: 'vitest',
  measures: [instructions, clock],
  schema,
  layoutsAtOnce: () => FEWEST_LAYOUTS,
  async detect(project) {
    const manifests = await project.matching('"vitest"', '*package.json');
    const named = project.files.filter((path) => BENCH_FILE.test(path));
    const calling = await project.matching(
      String.raw`(^|[^.[:alnum:]_])bench(\.\w+)?\(`,
      '*.[jt]s',
      '*.[cm][jt]s',
      '*.[jt]sx',
    );
    const importing = new Set(await project.matching(String.raw`['"]vitest['"]`));
    const files = calling.filter((path) => named.includes(path) || importing.has(path));
    return manifests.length > 0 && files.length > 0 ? [...manifests, ...files] : undefined;
  },
  async list(build, files) {
    const folders = files
      .filter((path) => posix.basename(path) === 'package.json')
      .map((path) => posix.dirname(path));
    const folderOf = (path: string) =>
      folders
        .filter((folder) => folder === '.' || path.startsWith(`${folder}/`))
        .sort((a, b) => b.length - a.length)[0];
    const listing: Listing<VitestBenchmark> = { benchmarks: [], problems: [] };
    for (const [first = ''] of grouped(
      files.filter((path) => !path.endsWith('package.json')),
      folderOf,
    )) {
      const folder = folderOf(first);
      if (folder === undefined) continue;
      await writeScript(build, folder);
      const env = { ...build.env, EACH_COMMIT_VITEST: JSON.stringify({ mode: 'list', files: [] }) };
      const { passed, text } = await build.tree.run(inFolder(folder, ['node', ...STEADY, SCRIPT]), env);
      if (!passed)
        listing.problems.push(
          `vitest fails in ${folder}: ${oneLine(text.replace(/^each-commit: .*/gm, '').slice(-300))}`,
        );
      for (const [at, { id, file, seconds = 1 }] of resultsIn(text).entries())
        if (folderOf(posix.join(folder, file)) === folder)
          listing.benchmarks.push({
            name: folder === '.' ? id : `${folder}/${id}`,
            description: `vitest bench ${file}`,
            batch: `${folder} ${Math.floor(at / MOST_PER_START)}`,
            perTurn: true,
            sources: [...new Set(resultsIn(text).map((each) => posix.join(folder, each.file)))].filter(
              isForTests,
            ),
            data: {
              folder,
              file,
              id,
              turns: seconds > COUNTED_SECONDS ? 1 : turnsToFill(COUNTED_SECONDS, seconds),
            },
          });
    }
    return listing;
  },
  prepare: (build, [first]) => writeScript(build, first?.data.folder ?? '.'),
  setUp: (batch) => ({
    warmUp: `cd "./$EACH_COMMIT_FOLDER" && node ${SCRIPT}`,
    env: { ...jobOf('once', batch), EACH_COMMIT_FOLDER: batch[0]?.data.folder },
  }),
  ownFilesAmong: (_, { reads }) => reads.filter(isHelperOrInput),
  async run(build, batch, { measure, layouts }, launch) {
    const cwd = join(build.tree.path, batch[0]?.data.folder ?? '.');
    const isTimed = measure === clock;
    const launched = await launch({
      argv: ['node', ...(isTimed ? [] : STEADY), SCRIPT],
      cwd,
      env: { ...build.env, ...jobOf(isTimed ? 'time' : 'count', batch, layouts.length), PWD: cwd },
      waitsForClient: true,
      options: ONLY_NODE,
      markers: { labelsOf: (ends) => ends.map((_, at) => String(at)) },
    });
    const results = 'error' in launched ? [] : resultsIn(launched.output);
    // The script prints a line for each part, so the two have one order. Repeats stand in for layouts.
    const parts = results.filter(({ turns }) => turns !== undefined);
    const measurementOf = (id: string, repeat: number): Measurement => {
      if ('error' in launched) return launched;
      const result = parts.filter((each) => each.id === id).at(repeat - layouts.length);
      const error = results.find((each) => each.id === id && each.error !== undefined)?.error;
      if (error !== undefined) return { error };
      if (!result) return { error: 'this commit lacks it, or cannot load its file', absent: true };
      const { seconds = 0, turns = 1 } = result;
      const profile = isTimed
        ? profileWith({ time: seconds })
        : launched.byLabel.get(String(parts.indexOf(result)));
      return profile ? perTurn({ profile }, turns) : { error: "it needs cc and valgrind's headers" };
    };
    const samples: Samples = new Map();
    for (const { name, data } of batch)
      samples.set(
        name,
        layouts.map((_, repeat) => measurementOf(data.id, repeat)),
      );
    return samples;
  },
};

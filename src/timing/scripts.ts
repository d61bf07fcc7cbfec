import { existsSync } from 'node:fs';
import { chmod, readFile, writeFile } from 'node:fs/promises';
import { basename, delimiter, dirname, join } from 'node:path';
import { decodeFile } from '../input/files.ts';
import { parseBoolean } from '../input/values.ts';
import { findTool, type Env } from '../process/capture.ts';
import { describeEnding, exitCode, runGroup } from '../process/group.ts';
import { tail } from '../process/log-file.ts';
import { removeTree } from '../process/scratch.ts';
import { killStrays, TREE_VARIABLE } from '../process/strays.ts';
import ownLibrary from './perf-lib.sh?raw';
import { readResults, type TestResult } from './results.ts';

/** Git's own library needs the rest of its test suite, and a built git beside it. */
export const isGitItself = (files: string[]): boolean =>
  ['t/perf/perf-lib.sh', 't/test-lib.sh', 'GIT-VERSION-GEN'].every((path) => files.includes(path));

/** A tree of our own that holds the scripts. One set of scripts measures every build. */
export interface Harness {
  tree: string;
  gitItself: boolean;
  env: Env;
  /** Under a CI runner, this makes `build` the workspace. */
  asForStep: (env: Env, build: string) => Env;
  /** The default of GIT_PERF_REPO. */
  repository: string;
  /** For each script, such as --root=DIR. */
  options: string[];
  timeoutMs?: number;
  signal?: AbortSignal;
}

export interface ScriptRun {
  results: TestResult[];
  /** Why it stopped early. */
  failure?: string;
}

/** Where builds commonly leave their programs. */
const PROGRAM_DIRS = ['bin-wrappers', '.', 'bin', 'build', 'build/bin', 'target/release'];

async function environmentFor(
  { tree, gitItself, env, asForStep, repository }: Harness,
  build: string,
): Promise<Env> {
  const dirs = PROGRAM_DIRS.map((dir) => join(build, dir)).filter((dir) => existsSync(dir));
  const inStep = asForStep(env, build);
  const common = {
    ...inStep,
    GIT_PERF_REPO: env.GIT_PERF_REPO || repository,
    GIT_PERF_LARGE_REPO: env.GIT_PERF_LARGE_REPO || repository,
    GIT_PERF_EXTRA: String(parseBoolean('GIT_PERF_EXTRA', env.GIT_PERF_EXTRA || 'false')),
    GIT_PERF_SUBSECTION: undefined,
  };
  if (!gitItself) {
    const PATH = [...dirs, inStep.PATH].join(delimiter);
    return { ...common, PATH, GIT_BUILD_DIR: build, MODERN_GIT: await findTool('git', env) };
  }
  return {
    ...common,
    GIT_PERF_AGGREGATING_LATER: 't',
    TEST_OUTPUT_DIRECTORY_OVERRIDE: join(tree, 't/perf'),
    GIT_TEST_INSTALLED: dirs[0],
    PERF_SET_GIT_TEST_INSTALLED: 'true',
  };
}

/** A shell takes a byte-order mark or a carriage return for part of a command. */
async function makeRunnable(path: string): Promise<void> {
  const bytes = await readFile(path);
  const isUtf16 = /^(fffe|feff)/.test(bytes.toString('hex', 0, 2));
  const text = (isUtf16 ? Buffer.from(decodeFile(bytes)) : bytes).toString('latin1');
  await removeTree(path);
  await writeFile(path, text.replace(/^\xef\xbb\xbf/, '').replace(/\r\n?/g, '\n'), 'latin1');
  await chmod(path, 0o755);
}

/** Runs the script at `path` in the harness, with the programs of `build`. */
export async function runScript(
  harness: Harness,
  path: string,
  { build, repeats, logFile }: { build: string; repeats: number; logFile: string },
): Promise<ScriptRun> {
  const { tree, gitItself, options, timeoutMs, signal } = harness;
  const [cwd, name] = [join(tree, dirname(path)), basename(path)];
  const resultsDir = join(cwd, 'test-results');
  await removeTree(resultsDir);
  await makeRunnable(join(tree, path));
  if (!gitItself) {
    await removeTree(join(cwd, 'perf-lib.sh'));
    await writeFile(join(cwd, 'perf-lib.sh'), ownLibrary);
  }

  const env = {
    ...(await environmentFor(harness, build)),
    PWD: cwd,
    [TREE_VARIABLE]: tree,
    GIT_PERF_REPEAT_COUNT: String(repeats),
  };
  const ending = await runGroup([`./${name}`, ...options], { cwd, env, logFile, timeoutMs, signal });
  killStrays(tree);
  const results = await readResults(resultsDir, name.replace(/\.sh$/, ''));
  const unread = results.find(({ sample }) => !sample);
  if (exitCode(ending) === 0) {
    if (results.length === 0 && !/^\s*[^#\s]/m.test(await readFile(join(tree, path), 'latin1')))
      return {
        results,
        failure: `${name} is empty. It must source perf-lib.sh, and call test_perf and test_done.`,
      };
    return { results, failure: unread && `${name}: "${unread.title}" did not print one number.` };
  }
  const log = (await tail(logFile)).split('\n').filter(Boolean);
  const cause = log.findLast((line) => /^(not ok|error:)/.test(line)) ?? log.at(-1) ?? 'it printed nothing';
  return { results, failure: `${name} ${describeEnding(ending)}: ${cause}` };
}

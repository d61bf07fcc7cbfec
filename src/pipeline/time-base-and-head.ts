import { mkdir } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import { build, withContext, type Builder } from '../build/builder.ts';
import { Workspace } from '../build/workspace.ts';
import { describeCommit } from '../git/range.ts';
import { LIMITS } from '../input/limits.ts';
import { parseCount } from '../input/values.ts';
import type { Env } from '../process/capture.ts';
import type { CommitResult, TimedTest } from '../report/schema.ts';
import type { Side } from '../bench/judge.ts';
import { compareScript } from '../timing/compare.ts';
import { isGitItself, runScript, type Harness } from '../timing/scripts.ts';

export const repeatCount = (env: Env): number =>
  parseCount('GIT_PERF_REPEAT_COUNT', env.GIT_PERF_REPEAT_COUNT || '3', LIMITS.timedRounds);

/** Scripts run elsewhere, so the repositories that they copy need their full paths. */
export function withRepositories(env: Env, cwd: string): Env {
  const full = (path?: string) => path && resolve(cwd, path);
  return {
    ...env,
    GIT_PERF_REPO: full(env.GIT_PERF_REPO),
    GIT_PERF_LARGE_REPO: full(env.GIT_PERF_LARGE_REPO),
  };
}

export const scriptOptions = (env: Env): string[] => env.GIT_TEST_OPTS?.split(/\s+/).filter(Boolean) ?? [];

/** Builds in a tree of its own, since scripts need several builds at once. */
export async function buildApart(
  builder: Builder,
  commit: string,
  dir: string,
): Promise<CommitResult & { tree: string }> {
  const workspace = await Workspace.open(builder.context.workspace.source, dir, builder.context.env);
  const info = await describeCommit(workspace.source, commit);
  await mkdir(builder.context.logDir, { recursive: true });
  return {
    ...(await build(withContext(builder, { workspace }), info)),
    tree: workspace.tree,
  };
}

export interface TimingJob {
  builder: Builder;
  commits: Record<Side, string>;
  scripts: string[];
  env: Env;
  threshold: number;
  scratch: string;
  warn: (warning: string) => void;
}

/** Head's scripts, on base and head. */
export async function compareTimings(job: TimingJob): Promise<TimedTest[]> {
  const { commits, env, threshold, scratch, warn } = job;
  const builder = withContext(job.builder, { logDir: join(job.builder.context.logDir, 'perf') });
  const { observer, logDir, timeoutMs, signal } = builder.context;
  const trees = { base: '', head: '' };
  for (const side of ['head', 'base'] as const) {
    const built = await buildApart(builder, commits[side], join(scratch, side));
    if (built.status !== 'passed') {
      warn(`No script was timed, because the ${side} does not build.`);
      return [];
    }
    trees[side] = built.tree;
  }

  const gitItself = isGitItself(await builder.context.workspace.source.files(commits.head));
  const harness: Harness = {
    tree: trees.head,
    repository: trees.head,
    asForStep: builder.context.workspace.asForStep,
    gitItself,
    env: withRepositories(env, '.'),
    options: scriptOptions(env),
    timeoutMs,
    signal,
  };
  const tests: TimedTest[] = [];
  for (const script of job.scripts) {
    const name = basename(script, '.sh');
    const failed = new Set<Side>();
    const run = async (side: Side, round: number) => {
      const logFile = join(logDir, `${name}-${side}-${round + 1}.log`);
      const { results, failure } = await observer.step(
        { title: `time ${name} on ${side}, run ${round + 1}`, logFile },
        () => runScript(harness, script, { build: trees[side], repeats: 1, logFile }),
      );
      if (failure) warn(`On ${side}, ${failure}`);
      if (failure) failed.add(side);
      return { results, failed: failure !== undefined };
    };
    const rows = await compareScript(run, { rounds: repeatCount(env), threshold });
    tests.push(...rows);
    // A script can fail outside its timed tests, or in some runs only, and must not then pass for unchanged.
    if (rows.length === 0 || (failed.has('head') && rows.every(({ verdict }) => verdict !== 'missing'))) {
      const brokenByHead = failed.has('head') && !failed.has('base');
      tests.push({
        name,
        title: 'the whole script',
        kind: 'time',
        base: [],
        head: [],
        verdict: 'missing',
        brokenByHead,
      });
    }
  }
  return tests.slice(0, LIMITS.timedTests);
}

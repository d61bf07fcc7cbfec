import { mkdir } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { examine, type Examiner } from '../commits/examine.ts';
import { Workspace } from '../commits/workspace.ts';
import type { Git } from '../git/git.ts';
import { describeCommit } from '../git/range.ts';
import { UserError } from '../input/errors.ts';
import { globMatcher } from '../input/globs.ts';
import { LIMITS } from '../input/limits.ts';
import { parseCount } from '../input/values.ts';
import type { Env } from '../process/capture.ts';
import type { CommitResult, TimedTest } from '../report/schema.ts';
import { compareScript, type Side } from '../timing/compare.ts';
import { isGitItself, runScript, SCRIPT_NAME, type Harness } from '../timing/scripts.ts';

export const repeatCount = (env: Env): number =>
  parseCount('GIT_PERF_REPEAT_COUNT', env.GIT_PERF_REPEAT_COUNT || '3', LIMITS.timedRounds);

export const scriptOptions = (env: Env): string[] => env.GIT_TEST_OPTS?.split(/\s+/).filter(Boolean) ?? [];

export async function matchScripts(git: Git, head: string, patterns: string[]): Promise<string[]> {
  const all = (await git.files(head)).filter((path) => SCRIPT_NAME.test(path));
  const matches = globMatcher(patterns);
  const scripts = all.filter((path) => matches(path) || matches(basename(path)));
  if (scripts.length > 0) return scripts;
  const example = all[0] ? `Head has ${all[0]}, for one.` : 'Head has none.';
  throw new UserError(
    `perf-scripts: no script named pNNNN-name.sh matches ${patterns.join(' ')}. ${example}`,
  );
}

/** Builds in a tree of its own, since scripts need several builds at once. */
export async function buildApart(
  examiner: Examiner,
  commit: string,
  dir: string,
): Promise<CommitResult & { tree: string }> {
  const workspace = new Workspace(examiner.workspace.source, dir);
  const stages = examiner.stages.filter(({ name }) => name !== 'test');
  const info = await describeCommit(workspace.source, commit);
  await mkdir(examiner.logDir, { recursive: true });
  return {
    ...(await examine({ ...examiner, workspace, stages, resumeRules: [] }, info)),
    tree: workspace.tree,
  };
}

export interface TimingJob {
  examiner: Examiner;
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
  const examiner = { ...job.examiner, logDir: join(job.examiner.logDir, 'perf') };
  const { observer, logDir, timeoutMs, signal } = examiner;
  const trees = { base: '', head: '' };
  for (const side of ['head', 'base'] as const) {
    const built = await buildApart(examiner, commits[side], join(scratch, side));
    if (built.status !== 'passed') {
      warn(`No script was timed, because the ${side} does not build.`);
      return [];
    }
    trees[side] = built.tree;
  }

  const gitItself = isGitItself(await examiner.workspace.source.files(commits.head));
  const harness: Harness = {
    tree: trees.head,
    repository: trees.head,
    gitItself,
    env,
    options: scriptOptions(env),
    timeoutMs,
    signal,
  };
  const tests: TimedTest[] = [];
  for (const script of job.scripts) {
    const name = basename(script, '.sh');
    const run = async (side: Side, round: number) => {
      const logFile = join(logDir, `${name}-${side}-${round + 1}.log`);
      const { results, failure } = await observer.step(
        { title: `time ${name} on ${side}, run ${round + 1}`, logFile },
        () => runScript(harness, script, { build: trees[side], repeats: 1, logFile }),
      );
      if (failure) warn(`On ${side}, ${failure}`);
      return { results, failed: failure !== undefined };
    };
    const rows = await compareScript(run, { rounds: repeatCount(env), threshold });
    tests.push(...rows);
    // A script that stops in its set-up has no rows, and must not pass for one that changed nothing.
    if (rows.length === 0)
      tests.push({ name, title: 'no test ran', kind: 'time', base: [], head: [], verdict: 'missing' });
  }
  return tests.slice(0, LIMITS.timedTests);
}

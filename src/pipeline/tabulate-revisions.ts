import { existsSync, statSync } from 'node:fs';
import { copyFile, mkdir } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import { Workspace } from '../build/workspace.ts';
import type { Git } from '../git/git.ts';
import { USUAL_WIDTH } from '../git/ids.ts';
import { resolveCommit } from '../git/revisions.ts';
import { Snapshots } from '../git/snapshot.ts';
import { UserError } from '../input/errors.ts';
import { chooseScripts } from '../timing/choose.ts';
import type { TimedBuild } from '../timing/saved.ts';
import { isGitItself, runScript, type Harness } from '../timing/scripts.ts';
import { openBuilder } from './examiner.ts';
import { choosePreset, stagesFor } from '../presets/choose.ts';
import type { RunContext } from './run.ts';
import type { Settings } from '../settings/settings.ts';
import { buildApart, repeatCount, scriptOptions, withRepositories } from './time-base-and-head.ts';
import type { BuildPlan } from './plan.ts';

export interface PerfJob {
  git: Git;
  settings: Settings;
  /** Revisions and folders, as typed. */
  targets: string[];
  scripts: string[];
  /** What typed paths start from. */
  cwd: string;
  root?: string;
}

const THIS_TREE = '.';
/** Git's makefile reads these, and they are not committed. Every revision gets this tree's. */
const LOCAL_SETTINGS = ['config.mak', 'config.mak.autogen', 'config.status'];

async function recipeFor({ settings }: PerfJob, git: Git, head: string, files: string[]): Promise<BuildPlan> {
  const { GIT_PERF_MAKE_COMMAND, GIT_PERF_MAKE_OPTS } = settings.env;
  // As t/perf/run does, this only runs make unless told otherwise.
  const choice = await choosePreset(git, { head }, settings, true);
  const usesMake = settings.commands.configure ?? files.some((path) => /^(GNUm|M|m)akefile$/.test(path));
  const make = GIT_PERF_MAKE_OPTS
    ? `make ${GIT_PERF_MAKE_OPTS}`
    : usesMake && !choice.defaults.build
      ? 'make'
      : undefined;
  const commands = {
    ...settings.commands,
    build: settings.commands.build ?? (GIT_PERF_MAKE_COMMAND || make),
  };
  // Git's own makefile is known to be safe to run in parallel.
  const raw = { ...(isGitItself(files) && { jobs: String(settings.jobs) }), ...settings.raw };
  const chosen = { ...settings, raw, commands, skipTests: true };
  return {
    git,
    settings: chosen,
    preset: choice.preset,
    stages: stagesFor(choice, chosen),
    idWidth: USUAL_WIDTH,
    range: { head },
  };
}

/** Builds each target, and runs this tree's scripts on it. `onBuild` gets each column as soon as it begins. */
export async function runPerf(
  job: PerfJob,
  context: RunContext &
    Record<'warn' | 'onFailure', (text: string) => void> & { onBuild: (build: TimedBuild) => void },
): Promise<void> {
  const { git, settings, cwd } = job;
  const { scratch, logDir, observer, signal } = context;
  const repeats = repeatCount(settings.env);
  const snapshots = await Snapshots.open(git, join(scratch, 'source'));
  const head = await resolveCommit(git, 'HEAD');
  const local = isGitItself(await git.files(head))
    ? LOCAL_SETTINGS.filter((name) => existsSync(join(git.dir, name)))
    : [];
  const thisTree = await snapshots.ofWorkingTree(head, local);
  const files = await snapshots.clone.files(thisTree);
  const scripts = await chooseScripts(job.scripts, files, { cwd, top: git.dir });

  const targets: { label: string; commit?: string; dir?: string }[] = [];
  for (const typed of job.targets.length > 0 ? job.targets : [THIS_TREE]) {
    const dir = resolve(cwd, typed);
    if (dir === resolve(cwd)) targets.push({ label: 'this tree', commit: thisTree });
    else if (statSync(dir, { throwIfNoEntry: false })?.isDirectory()) targets.push({ label: dir, dir });
    else
      targets.push({ label: typed, commit: await snapshots.overlay(await resolveCommit(git, typed), local) });
  }

  const recipe = await recipeFor(job, snapshots.clone, thisTree, files);
  const builder = await openBuilder(recipe, { ...context, benchmarks: false, manyTrees: true });
  const trees = new Map<string, string>();
  const build = async (commit: string, label: string): Promise<string> => {
    const known = trees.get(commit);
    if (known) return known;
    const built = await buildApart(
      builder,
      commit,
      join(scratch, `build-${String(trees.size).padStart(2, '0')}`),
    );
    const clue = built.findings[0]?.message ?? built.log?.split('\n').at(-1) ?? '';
    if (built.status !== 'passed')
      throw new UserError(`Cannot build ${label}. ${built.reason ?? ''} ${clue}\nFull logs: ${logDir}`);
    trees.set(commit, built.tree);
    return built.tree;
  };
  // All first, so that a build that fails wastes no timing.
  for (const target of targets) target.dir ??= await build(target.commit ?? '', target.label);

  const gitItself = isGitItself(files);
  const unbuilt = await Workspace.open(snapshots.clone, join(scratch, 'scripts'), settings.env);
  if (!gitItself) await unbuilt.checkOut(thisTree);
  const harness: Harness = {
    asForStep: unbuilt.asForStep,
    tree: gitItself ? await build(thisTree, 'this tree, whose test library the scripts need') : unbuilt.tree,
    options: [...scriptOptions(settings.env), ...(job.root ? [`--root=${resolve(cwd, job.root)}`] : [])],
    ...{
      gitItself,
      repository: git.dir,
      env: withRepositories(settings.env, cwd),
      timeoutMs: settings.timeoutMs,
      signal,
    },
  };
  for (const [at, script] of scripts.entries()) {
    if (files.includes(script)) continue;
    const copy = (scripts[at] = `t/perf/${basename(script)}`);
    await mkdir(join(harness.tree, 't/perf'), { recursive: true });
    await copyFile(script, join(harness.tree, copy));
  }

  await mkdir(logDir, { recursive: true });
  for (const [at, { label, commit, dir = '' }] of targets.entries()) {
    const column: TimedBuild = { label, commit, results: [] };
    context.onBuild(column);
    for (const script of scripts) {
      const name = basename(script, '.sh');
      const logFile = join(logDir, `${name}-${at + 1}.log`);
      const { results, failure } = await observer.step({ title: `${name} on ${label}`, logFile }, () =>
        runScript(harness, script, { build: dir, repeats, logFile }),
      );
      column.results.push(...results);
      if (failure) context.onFailure(`On ${label}, ${failure}`);
    }
  }
}

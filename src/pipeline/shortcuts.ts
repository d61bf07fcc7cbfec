import { cpus } from 'node:os';
import { join } from 'node:path';
import { withDebugInfo } from '../bench/debug-info.ts';
import { CompilerCache } from '../cache/compiler.ts';
import { cacheDir } from '../cache/folders.ts';
import { ProductCache, productMachine } from '../cache/products.ts';
import { resultKeys } from '../cache/result-keys.ts';
import { ResultCache } from '../cache/results.ts';
import type { Examiner } from '../commits/prepare.ts';
import { namedTestsOf } from '../commits/named-tests.ts';
import { incrementalRule } from '../commits/resume.ts';
import { buildCommands } from '../commits/stage.ts';
import { Workspace } from '../commits/workspace.ts';
import { globMatcher } from '../input/globs.ts';
import type { Shortcuts } from '../presets/preset.ts';
import { makeTakesJobserver } from '../process/jobserver.ts';
import type { Overlap } from '../sweep/lanes.ts';
import type { Plan } from './plan.ts';

/** What it takes of a plan to examine commits. */
export type BuildPlan = Pick<Plan, 'git' | 'settings' | 'preset' | 'stages' | 'idWidth'> & {
  range: { head: string; base?: string | null };
};

export function shortcutsOf(plan: BuildPlan): Shortcuts {
  const isPresets = plan.stages.some((stage) => stage.name === 'test' && stage.isPresets);
  const testFiles = plan.settings.testFiles ?? (isPresets ? plan.preset.testFiles : undefined);
  const byName = testFiles && {
    namedTests: namedTestsOf(testFiles.command, globMatcher(testFiles.patterns)),
  };
  return { ...plan.preset.shortcuts?.(plan), ...byName };
}

/** How far to start on the next commit in a second tree, if at all. */
export async function overlapOf(plan: BuildPlan, scratch: string): Promise<Overlap | undefined> {
  const { runsAhead } = shortcutsOf(plan);
  const { overlap = runsAhead !== undefined, jobs, env } = plan.settings;
  const usesMake = plan.stages.some((stage) => stage.name === 'build' && stage.env.MAKEFLAGS);
  if (!overlap || jobs < 2 || (usesMake && !(await makeTakesJobserver(env)))) return undefined;
  // On cores that the user has not given us, no priority is low enough.
  return { scratch, jobs, buildsAhead: runsAhead === 'build' && jobs >= cpus().length };
}

export async function openResults(plan: Plan, options: { logDir: string; warn: (warning: string) => void }) {
  const { git, settings, preset, range } = plan;
  const keyOf = await resultKeys({
    ...plan,
    preset: preset.name,
    historyOf: await preset.history?.(git, range),
  });
  const open = () =>
    new ResultCache(cacheDir(settings, 'results'), keyOf, { retest: settings.retest, ...options });
  return { keyOf, cache: settings.cache ? open() : undefined };
}

async function reuseFor(
  { settings, stages }: BuildPlan,
  shortcuts: Shortcuts,
  warn: (warning: string) => void,
) {
  const commands = buildCommands(stages);
  const incremental = settings.incremental ? [shortcuts.incrementalRule ?? incrementalRule(commands)] : [];
  if (!settings.cache) return { resumeRules: incremental };
  const { products, exactRule } = shortcuts;
  return {
    products:
      products &&
      new ProductCache(
        cacheDir(settings, 'products'),
        products,
        await productMachine(commands, settings.env),
        warn,
      ),
    resumeRules: exactRule ? [exactRule, ...incremental] : incremental,
  };
}

export interface ExaminerOptions extends Pick<Examiner, 'logDir' | 'observer' | 'signal' | 'onto'> {
  scratch: string;
  /** Benchmarks will use its builds. */
  benchmarks: boolean;
  /** Builds will be made at more than one path. */
  manyTrees: boolean;
  warn: (warning: string) => void;
}

/** An examiner with every shortcut that is sound for the plan. */
export async function openExaminer(plan: BuildPlan, options: ExaminerOptions): Promise<Examiner> {
  const { settings, idWidth, range } = plan;
  const { scratch, logDir, observer, signal } = options;
  const shortcuts = shortcutsOf(plan);
  const compilerCache = settings.cache
    ? await CompilerCache.open(settings.env, {
        cacheDir: cacheDir(settings, 'ccache'),
        binDir: join(scratch, 'ccache'),
        sharedBetweenTrees: options.manyTrees,
        trustsDependencies: shortcuts.plainCompiles ?? false,
      })
    : undefined;
  const env = compilerCache ? { ...settings.env, PATH: compilerCache.path } : settings.env;
  const stages = plan.stages.map((stage) =>
    stage.name === 'configure' && shortcuts.plainCompiles
      ? { ...stage, env: { ...stage.env, PATH: settings.env.PATH } }
      : stage,
  );
  return {
    workspace: new Workspace(plan.git, scratch),
    env: options.benchmarks ? await withDebugInfo(env, join(scratch, 'compilers')) : env,
    ...{ stages, idWidth, logDir, observer, signal, compilerCache },
    head: range.head,
    base: range.base,
    onto: options.onto,
    timeoutMs: settings.timeoutMs,
    repeatSeconds: settings.repeatMs / 1000,
    namedTests: shortcuts.namedTests,
    ...(await reuseFor(plan, shortcuts, options.warn)),
  };
}

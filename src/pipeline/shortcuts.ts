import { cpus } from 'node:os';
import { join } from 'node:path';
import { withDebugInfo } from '../bench/debug-info.ts';
import { CompilerCache } from '../cache/compiler.ts';
import { cacheDir } from '../cache/folders.ts';
import { CompilerInputs } from '../cache/compiler-inputs.ts';
import { Passes } from '../cache/passes.ts';
import { ProductCache } from '../cache/products.ts';
import { jobKey, ResultKeys } from '../cache/result-keys.ts';
import { ResultCache } from '../cache/results.ts';
import type { Examiner } from '../commits/prepare.ts';
import { namedTestsOf } from '../commits/named-tests.ts';
import { incrementalRule, unreadRule } from '../commits/resume.ts';
import { buildCommands } from '../commits/stage.ts';
import { Workspace } from '../commits/workspace.ts';
import { globMatcher } from '../input/globs.ts';
import type { Shortcuts } from '../presets/preset.ts';
import { makeTakesJobserver } from '../process/jobserver.ts';
import type { Overlap } from '../sweep/lanes.ts';
import type { Plan, BuildPlan } from './plan.ts';
import { compilerStandIns, openWatching, type Watching } from './watching.ts';
import { StageTimes } from '../cache/stage-times.ts';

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

export async function openResults(
  plan: Plan,
  { witnesses, ...watching }: Watching,
  options: { logDir: string; warn: (warning: string) => void },
) {
  const { settings, preset } = plan;
  const keys = await ResultKeys.open({ ...plan, ...watching, preset: preset.name });
  const cache =
    witnesses &&
    new ResultCache(cacheDir(settings, 'results'), keys, witnesses, { retest: settings.retest, ...options });
  return { keys, cache };
}

const jobOf = (plan: BuildPlan): string => jobKey({ ...plan, onto: undefined, preset: plan.preset.name });

function reuseFor(
  plan: BuildPlan,
  shortcuts: Shortcuts,
  { witnesses, surroundings }: Watching,
  warn: (warning: string) => void,
): Pick<Examiner, 'resumeRules' | 'products' | 'stamps' | 'passRecords'> {
  const { settings, stages } = plan;
  const commands = buildCommands(stages);
  const incremental = settings.incremental ? [shortcuts.incrementalRule ?? incrementalRule(commands)] : [];
  const dir = witnesses && cacheDir(settings, 'passes');
  const passes = new Passes(dir, jobOf(plan), warn);
  const passRecords = { passes, surroundings, mayReuse: settings.cache && !settings.retest };
  if (!witnesses) return { resumeRules: incremental, passRecords };
  const { products, exactRule, stamps } = shortcuts;
  return {
    products:
      products && new ProductCache(cacheDir(settings, 'products'), products, commands, witnesses, warn),
    resumeRules: exactRule ? [unreadRule, exactRule, ...incremental] : incremental,
    passRecords,
    stamps,
  };
}

export interface ExaminerOptions extends Pick<Examiner, 'logDir' | 'observer' | 'signal' | 'onto'> {
  scratch: string;
  /** Benchmarks will use its builds. */
  benchmarks: boolean;
  /** Builds will be made at more than one path. */
  manyTrees: boolean;
  /** The commits that will be built differ in some header. */
  headersDiffer?: boolean;
  warn: (warning: string) => void;
}

/** An examiner with every shortcut that is sound for the plan. */
export async function openExaminer(plan: BuildPlan, options: ExaminerOptions): Promise<Examiner & Watching> {
  const { settings, idWidth, range } = plan;
  const { scratch, logDir, observer, signal } = options;
  const shortcuts = shortcutsOf(plan);
  const watching = await openWatching(plan, options);
  const { watch, surroundings } = watching;
  const compilerCache = settings.cache
    ? await CompilerCache.open(settings.env, {
        cacheDir: cacheDir(settings, 'ccache'),
        binDir: compilerStandIns(scratch),
        inputs: () => CompilerInputs.open(cacheDir(settings, 'products'), watch, surroundings, options.warn),
        sharedBetweenTrees: options.manyTrees,
        trustsDependencies: shortcuts.plainCompiles ?? false,
        comparesCode: Boolean(shortcuts.plainCompiles && options.headersDiffer),
      })
    : undefined;
  const env = compilerCache ? { ...settings.env, PATH: compilerCache.path } : settings.env;
  const makeFlags =
    shortcuts.configuresWithMake &&
    settings.cache &&
    plan.stages.find(({ name }) => name === 'build')?.env.MAKEFLAGS;
  const stages = plan.stages.map((stage) =>
    stage.name === 'configure' && shortcuts.plainCompiles
      ? {
          ...stage,
          env: { ...stage.env, PATH: settings.env.PATH, ...(makeFlags && { MAKEFLAGS: makeFlags }) },
        }
      : stage,
  );
  const workspace = new Workspace(plan.git, scratch);
  return {
    workspace,
    env: options.benchmarks ? await withDebugInfo(env, join(scratch, 'compilers'), workspace.tree) : env,
    ...{ stages, idWidth, logDir, observer, signal, compilerCache },
    head: range.head,
    base: range.base,
    onto: options.onto,
    timeoutMs: settings.timeoutMs,
    times: settings.timeoutMs
      ? undefined
      : await StageTimes.open(
          watching.witnesses && cacheDir(settings, 'inputs'),
          jobOf(plan),
          settings.hangMs,
          options.warn,
        ),
    advisers: plan.preset.advisers,
    repeatSeconds: settings.repeatMs / 1000,
    namedTests: shortcuts.namedTests,
    ...watching,
    ...reuseFor(plan, shortcuts, watching, options.warn),
  };
}

import { join, resolve } from 'node:path';
import { withDebugInfo } from '../bench/debug-info.ts';
import type { Builder } from '../build/builder.ts';
import { buildCommands, ownVariables, type Stage, type StageContext } from '../build/stage.ts';
import { Workspace } from '../build/workspace.ts';
import { digest } from '../input/digest.ts';
import { globMatcher } from '../input/globs.ts';
import type { Shortcuts } from '../presets/preset.ts';
import { CompilerInputs } from '../reuse/compiler-inputs.ts';
import { CompilerCache } from '../reuse/compiler.ts';
import { ConfigureOutputs } from '../reuse/configure-outputs.ts';
import { hasCache, type CacheContext } from '../reuse/context.ts';
import { cacheDir } from '../reuse/folders.ts';
import { Passes } from '../reuse/passes.ts';
import { ProductCache } from '../reuse/products.ts';
import { jobKey } from '../reuse/result-keys.ts';
import { COMMIT_VARIABLE } from '../reuse/states.ts';
import { StageTimes } from '../reuse/stage-times.ts';
import type { Examiner } from '../sweep/examine.ts';
import { KnownTests } from '../testing/known-tests.ts';
import { namedTestsOf } from '../testing/named-tests.ts';
import type { Tester } from '../testing/tester.ts';
import type { BuildPlan } from './plan.ts';
import { compilerStandIns, openReuse, type ReuseOptions } from './reuse.ts';

export function shortcutsOf(plan: BuildPlan): Shortcuts {
  const testFiles: Stage['testFiles'] =
    plan.settings.testFiles ?? plan.stages.find((stage) => stage.isPresets && stage.testFiles)?.testFiles;
  const byName = testFiles && {
    namedTests: {
      ...namedTestsOf(testFiles.command, globMatcher(testFiles.patterns)),
      inOneProcess: testFiles.inOneProcess,
    },
  };
  return { ...plan.preset.shortcuts?.(plan), ...byName };
}

const jobOf = (plan: BuildPlan): string => jobKey({ ...plan, onto: undefined, preset: plan.preset.name });

export interface BuilderOptions
  extends ReuseOptions, Pick<StageContext, 'logDir' | 'observer' | 'signal'>, Pick<Builder, 'onto'> {
  /** Benchmarks will use its builds. */
  benchmarks: boolean;
  /** Builds will be made at more than one path. */
  manyTrees: boolean;
}

function configureOutputsFor({ stages, settings }: BuildPlan, context: StageContext, reuse: CacheContext) {
  const stage = stages.find(({ name }) => name === 'configure');
  // Downloads last for one run, and the outputs would point to them.
  if (!stage?.command || stage.downloads || stage.command.includes(COMMIT_VARIABLE)) return undefined;
  const changed = Object.entries(context.env).filter(([name, value]) => settings.env[name] !== value);
  const given = [stage.command, stage.scripts, ownVariables(context, stage), changed];
  const dependencies = stage.isPresets ? stage.dependencies : undefined;
  const dir = cacheDir(settings, dependencies ? 'dependencies' : 'configured');
  return new ConfigureOutputs({ dir, scratch: context.workspace.dir }, given, reuse, dependencies);
}

export async function openBuilder(plan: BuildPlan, options: BuilderOptions): Promise<Builder> {
  const [{ settings, idWidth }, { scratch, logDir, observer, signal, onto, warn }] = [plan, options];
  const { products, stamps, keepsBuilds, plainCompiles = false } = shortcutsOf(plan);
  const reuse = await openReuse(plan, options);
  const compilerCache = settings.cache
    ? await CompilerCache.open(settings.env, {
        cacheDir: cacheDir(settings, 'ccache'),
        binDir: compilerStandIns(scratch),
        inputs: () => CompilerInputs.open(cacheDir(settings, 'products'), reuse),
        sharedBetweenTrees: options.manyTrees,
      })
    : undefined;
  const env = compilerCache ? { ...settings.env, PATH: compilerCache.path } : settings.env;
  const stages = plan.stages.map((stage) =>
    stage.name === 'configure' && plainCompiles
      ? { ...stage, env: { ...stage.env, PATH: settings.env.PATH } }
      : stage,
  );
  const workspace = await Workspace.open(plan.git, scratch, settings.env);
  const timesDir = settings.cache ? cacheDir(settings, 'inputs') : undefined;
  const context: StageContext = {
    ...{ workspace, idWidth, logDir, observer, signal, reuse },
    env: options.benchmarks ? await withDebugInfo(env, join(scratch, 'compilers'), workspace.tree) : env,
    resetCommand: settings.resetCommand,
    timeoutMs: settings.timeoutMs,
    times: settings.timeoutMs
      ? undefined
      : await StageTimes.open(timesDir, jobOf(plan), settings.hangMs, warn),
    advisers: plan.preset.advisers,
  };
  const cached = hasCache(reuse) && {
    products:
      products && new ProductCache(cacheDir(settings, 'products'), products, buildCommands(stages), reuse),
    configured: (products ?? stamps ?? keepsBuilds) ? undefined : configureOutputsFor(plan, context, reuse),
    stamps,
    keepsBuilds,
  };
  return {
    context,
    stages,
    onto,
    compilerCache,
    ...cached,
  };
}

export function examinerFor(plan: BuildPlan, builder: Builder): Examiner {
  const [{ settings, range }, { reuse }] = [plan, builder.context];
  const tester: Tester = {
    reuse,
    namedTests: shortcutsOf(plan).namedTests,
    passes: new Passes(settings.cache ? cacheDir(settings, 'passes') : undefined, jobOf(plan), reuse.warn),
    known: new KnownTests(
      settings.cache ? cacheDir(settings, 'inputs') : undefined,
      // One cache serves all of a user's projects, and their commands are often the same.
      digest(['known tests', jobOf(plan), resolve(settings.raw.workdir ?? '.')]),
      reuse.warn,
    ),
    resets: settings.resetCommand !== undefined,
    runsAll: settings.cache ? (settings.retest ? { kind: 'retest' } : undefined) : { kind: 'switched-off' },
    repeatSeconds: settings.repeatMs / 1000,
  };
  return { builder, tester, range };
}

import { cpus, release } from 'node:os';
import { join } from 'node:path';
import { withDebugInfo } from '../bench/debug-info.ts';
import { CompilerCache } from '../commits/compiler-cache.ts';
import type { Examiner } from '../commits/examine.ts';
import { machineFingerprint } from '../commits/fingerprint.ts';
import { namedTestsOf, type NamedTests } from '../commits/named-tests.ts';
import { ProductCache } from '../commits/products.ts';
import { incrementalRule } from '../commits/resume.ts';
import { digest } from '../commits/store.ts';
import { Workspace } from '../commits/workspace.ts';
import { globMatcher } from '../input/globs.ts';
import { makeTakesJobserver } from '../process/jobserver.ts';
import type { StageName } from '../report/schema.ts';
import { cacheDir } from './cache.ts';
import { isMake, leafRule, perlIncrementalRule, unicodeTables } from './perl5/build.ts';
import { configureProducts, isPlainConfigure } from './perl5/configure.ts';
import { sourceReader } from './perl5/sources.ts';
import { harnessTests } from './perl5/tests.ts';
import type { Plan } from './plan.ts';

/** What it takes of a plan to examine commits. */
export type Recipe = Pick<Plan, 'git' | 'settings' | 'preset' | 'stages' | 'idWidth'> & {
  range: { head: string };
};

const commandOf = ({ stages }: Recipe, stage: StageName) =>
  stages.find(({ name }) => name === stage)?.command;

export const buildCommands = (plan: Recipe): string =>
  [commandOf(plan, 'configure'), commandOf(plan, 'build')].join('\n');

// perl5's shortcuts rest on what its own commands do, so other commands get none.
const configuresPerl = (plan: Recipe): boolean =>
  plan.preset !== 'none' && isPlainConfigure(commandOf(plan, 'configure'));
const buildsPerl = (plan: Recipe): boolean =>
  plan.preset === 'perl5' && isMake(/test[_-]prep/, commandOf(plan, 'build'));

function namedTestsFor(plan: Recipe): NamedTests | undefined {
  const { testFiles, env } = plan.settings;
  if (testFiles) return namedTestsOf(testFiles.command, globMatcher(testFiles.patterns));
  const usesHarness = buildsPerl(plan) && isMake(/test[_-]harness/, commandOf(plan, 'test'));
  return usesHarness && !env.TEST_ARGS ? harnessTests : undefined;
}

/** Whether to start on the next commit in a second tree. */
export async function overlaps(plan: Recipe, benchmarks: boolean): Promise<boolean> {
  const { overlap = configuresPerl(plan), jobs, env } = plan.settings;
  // Benchmarks need every build at one path.
  if (!overlap || jobs < 2 || benchmarks) return false;
  return (
    !plan.stages.some((stage) => stage.name === 'build' && stage.env.MAKEFLAGS) || makeTakesJobserver(env)
  );
}

/**
 * Whether the next commit may also be built while this one is tested. perl5's build writes only to its tree, and its
 * harness lets a failure be confirmed alone. On cores that the user has not given us, no priority is low enough.
 */
export const buildsAhead = (plan: Recipe): boolean =>
  configuresPerl(plan) &&
  buildsPerl(plan) &&
  (!commandOf(plan, 'test') || namedTestsFor(plan) === harnessTests) &&
  plan.settings.jobs >= cpus().length;

async function reuseFor(plan: Recipe, warn: (warning: string) => void) {
  const { settings, git, preset } = plan;
  const commands = buildCommands(plan);
  const rule =
    preset === 'none' ? incrementalRule(commands) : perlIncrementalRule(git, commands, buildsPerl(plan));
  const incremental = settings.incremental ? [rule] : [];
  if (!settings.cache || !configuresPerl(plan)) return { resumeRules: incremental };

  const sourcesOf = sourceReader(git);
  const machine = digest([commands, release(), await machineFingerprint(commands, settings.env)]);
  const products = [...configureProducts(sourcesOf), ...(buildsPerl(plan) ? [unicodeTables(sourcesOf)] : [])];
  return {
    products: new ProductCache(cacheDir(settings, 'products'), products, machine, warn),
    resumeRules: [...(buildsPerl(plan) ? [leafRule(git, sourcesOf)] : []), ...incremental],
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
export async function openExaminer(plan: Recipe, options: ExaminerOptions): Promise<Examiner> {
  const { settings, idWidth, range } = plan;
  const { scratch, logDir, observer, signal } = options;
  const compilerCache = settings.cache
    ? await CompilerCache.open(settings.env, {
        cacheDir: cacheDir(settings, 'ccache'),
        binDir: join(scratch, 'ccache'),
        sharedBetweenTrees: options.manyTrees,
        trustsDependencies: configuresPerl(plan),
      })
    : undefined;
  const env = compilerCache ? { ...settings.env, PATH: compilerCache.path } : settings.env;
  // Configure's thousand probes are not worth caching, and it records the compiler by name only.
  const stages = plan.stages.map((stage) =>
    stage.name === 'configure' && configuresPerl(plan)
      ? { ...stage, env: { ...stage.env, PATH: settings.env.PATH } }
      : stage,
  );
  return {
    workspace: new Workspace(plan.git, scratch),
    env: options.benchmarks ? await withDebugInfo(env, join(scratch, 'compilers')) : env,
    ...{ stages, idWidth, logDir, observer, signal, compilerCache },
    head: range.head,
    onto: options.onto,
    timeoutMs: settings.timeoutMs,
    repeatSeconds: settings.repeatMs / 1000,
    namedTests: namedTestsFor(plan),
    ...(await reuseFor(plan, options.warn)),
  };
}

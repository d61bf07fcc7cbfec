import { mkdir, mkdtemp } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { Valgrind } from '../bench/valgrind/valgrind.ts';
import { savedFromSeries } from '../bench/grind/from-series.ts';
import type { Saved } from '../bench/grind/saved.ts';
import type { Observer } from '../build/observer.ts';
import { originalOf } from '../git/borrow.ts';
import type { OntoBase } from '../git/onto-base.ts';
import { explain, UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { clip } from '../input/text.ts';
import { forbidsPrograms, noexecAdvice } from '../process/scratch.ts';
import { REPORT_VERSION, untested, type Report } from '../report/schema.ts';
import { runBenchmarks, type BenchJob } from './benchmarks.ts';
import { TreePool } from '../build/tree-pool.ts';
import { openBuilder, type BuilderOptions } from './examiner.ts';
import { underEach } from '../report/configurations.ts';
import { knownSymptoms } from '../sweep/side-effects.ts';
import { checkSquashes } from '../sweep/check-squashes.ts';
import { withoutFileCommands } from '../settings/own-commands.ts';
import { openAnswers, type OtherCommands } from './open-answers.ts';
import { OwnPlans, type OwnPlan } from './own-plans.ts';
import { planMend, scoreRange, type Scored } from './score-range.ts';
import { type Configuration, type Plan, headOf, optimisedStages, squashedIn } from './plan.ts';
import { reproduceCommand, toolVersions } from './provenance.ts';
import { compareTimings } from './time-base-and-head.ts';
import type { Work } from './work.ts';
import { standInFor } from './rewrite.ts';
import { hasFailedFast, naming, underEachConfiguration } from './configured.ts';
import { OutsideWrites } from '../sharing/outside-writes.ts';
import type { NotReused } from '../report/misses.ts';

export interface RunContext {
  /** A folder of the run's own, which the caller removes. */
  scratch: string;
  logDir: string;
  observer: Observer;
  signal?: AbortSignal;
  /** Sees the unfinished report after each commit. */
  onChange?: (report: Report) => void;
}

/** `checkout` is the user's own, for which the plan's repository now stands in. */
type WorkContext = RunContext & {
  onto?: OntoBase;
  checkout: string;
  writes: OutsideWrites;
  configuration?: string;
  onOwnPlan: (used: UsedPlan) => void;
};

/** A commit that was tested with other commands than head's. */
type UsedPlan = OwnPlan & { commit: string; configuration?: string };

export interface RunResult {
  report: Report;
  /** The snippets' counts, for bench.pl. */
  saved?: Saved;
  /** Under --explain. */
  misses?: NotReused[];
  ownPlans?: UsedPlan[];
}

const bounded = (text: string): string => clip(text, LIMITS.logTailLength);

async function emptyReport(plan: Plan, work: Work): Promise<Report> {
  const { range, settings, benchBase } = plan;
  const against = settings.bench?.base;
  return {
    version: REPORT_VERSION,
    base: range.base,
    head: headOf(plan),
    onto: plan.onto,
    squashed: squashedIn(plan),
    release: plan.release,
    untestedParts: work.task === 'trend' ? undefined : plan.untestedParts,
    idWidth: plan.idWidth,
    commits: work.task === 'bisect' ? [] : work.commits.map(untested),
    ...((work.task === 'bisect' ||
      work.configuration !== undefined ||
      work.commits.length < range.commits.length) && { plan: range.commits }),
    benchmarking: benchBase ? (work.benchmarks ? 'unfinished' : 'elsewhere') : 'off',
    benchmarks: [],
    ...(work.task === 'trend' && { trend: { builds: 0 } }),
    ...(benchBase && against && { benchBase: { commit: benchBase, name: clip(against, 200) } }),
    ...(plan.timing && { timing: { state: work.benchmarks ? 'unfinished' : 'elsewhere', tests: [] } }),
    threshold: settings.threshold,
    failOnRegression: settings.failOnRegression,
    failOnWarning: settings.failOnWarning || undefined,
    warnings: [...plan.warnings],
    reproduce: reproduceCommand(plan, work.task),
    tools: await toolVersions(plan),
  };
}

function otherCommands(
  plan: Plan,
  context: WorkContext,
  options: Pick<BuilderOptions, 'warn' | 'noteMiss'>,
): OtherCommands {
  const { configuration } = context;
  const plans = new OwnPlans(plan, configuration, options.warn);
  const noted = new Set<string>();
  return {
    planOf: async (commit) => {
      const own = await plans.of(commit);
      if (own && !noted.has(commit)) context.onOwnPlan({ ...own, commit, configuration });
      noted.add(commit);
      return own;
    },
    openBuilder: async (own) => {
      const scratch = await mkdtemp(join(context.scratch, 'own-'));
      return openBuilder(own, { ...context, ...options, scratch, benchmarks: false, manyTrees: false });
    },
  };
}

/** Says in the report that some commits have other commands than head. */
function noteOwnPlan(plan: Plan, work: Work, result: RunResult, used: UsedPlan): void {
  const { report } = result;
  (result.ownPlans ??= []).push(used);
  if (!plan.range.commits.some(({ commit }) => commit === used.commit) && used.commit !== plan.range.base)
    return;
  // As flags, head's commands would win over each commit's own.
  const settings = { ...plan.settings, raw: withoutFileCommands(plan.settings.raw) };
  report.reproduce = reproduceCommand({ ...plan, settings }, work.task);
  report.warnings.push(
    "The commands in the settings file change within this range. Each commit was tested with its own file's.",
  );
}

/** Does the work with the plan's own stages, and writes what it finds into `result`. */
async function carryOut(
  plan: Plan,
  work: Work,
  result: RunResult,
  context: WorkContext,
): Promise<Scored | undefined> {
  const benchBase = work.benchmarks ? plan.benchBase : undefined;
  const timing = work.benchmarks ? plan.timing : undefined;
  const [{ report }, { scratch }, { head }] = [result, context, plan.range];
  await mkdir(context.logDir, { recursive: true });
  const warn = (warning: string) => report.warnings.push(warning);
  const benchmarks = benchBase !== undefined;
  const manyTrees = timing !== undefined && !benchmarks;
  const noteMiss: BuilderOptions['noteMiss'] = (kind, subject, miss) =>
    result.misses?.push({ work: kind, subject, miss });
  const builder = await openBuilder(plan, { ...context, benchmarks, manyTrees, warn, noteMiss });
  const pool = benchBase ? new TreePool(builder, [benchBase, head]) : undefined;
  const onChange = () => context.onChange?.(report);
  const others = otherCommands(plan, context, { warn, noteMiss });
  const scored =
    work.commits.length > 0
      ? await scoreRange({ plan, work, builder, others, pool, report, onChange })
      : undefined;
  if (scored && work.task === 'mend' && !plan.configurations)
    await planMend(plan, report, [scored], context.signal);

  if (hasFailedFast(plan, report)) return scored;
  if (benchBase && pool) {
    const onRows: BenchJob['onRows'] = (rows, series, coverage) => {
      report.benchCoverage = coverage;
      report.benchmarks = rows;
      result.saved = savedFromSeries(series, report.threshold);
      onChange();
    };
    const job = { plan, checkout: context.checkout, base: benchBase, builder, pool, scratch, warn, onRows };
    try {
      await runBenchmarks({ ...job, isTrend: work.task === 'trend' });
      report.benchmarking = 'done';
    } finally {
      // A run that is stopped keeps the figures that it has.
      if (report.benchmarks.some(({ changes }) => changes.length > 0)) report.benchmarking = 'done';
    }
    if (report.trend) report.trend.builds = pool.builds;
  }
  if (timing) {
    const { env, threshold } = plan.settings;
    const commits = { base: timing.base, head };
    const tests = await compareTimings({
      builder,
      commits,
      scripts: timing.scripts,
      env,
      threshold,
      scratch,
      warn,
    });
    report.timing = { state: 'done', tests };
  }
  return scored;
}

/** Scores the commits under each configuration, and then tries each one's advice under the others. */
async function carryOutEach(
  plan: Plan,
  all: Configuration[],
  work: Work,
  { report, misses }: RunResult,
  context: WorkContext,
): Promise<void> {
  const contextOf = (name: string) => ({
    ...context,
    configuration: name,
    logDir: join(context.logDir, name),
    observer: naming(name, context.observer),
  });
  const advice = new Map<string, Scored>();
  await underEachConfiguration(plan, all, work, report, async ({ name, ...own }, part, update) => {
    const onChange = () => context.onChange?.(update());
    const commits = { ...work, benchmarks: false };
    // The search for a plan goes back to each configuration's tree.
    const scratch = work.task === 'mend' ? await mkdtemp(join(context.scratch, 'under-')) : context.scratch;
    const scored = await carryOut(
      { ...plan, ...own },
      commits,
      { report: part, misses },
      { ...contextOf(name), scratch, onChange },
    );
    if (scored) advice.set(name, scored);
  });
  if (work.task === 'mend') await planMend(plan, report, [...advice.values()], context.signal);
  const warn = (warning: string) => report.warnings.push(warning);
  for (const { name, ...own } of all) {
    const ofOthers = [...advice].filter(([other, { squashes }]) => other !== name && squashes.length > 0);
    // A squash leaves head's files as they are.
    if (ofOthers.length === 0 || own.settings.headOnly) continue;
    const options = { ...contextOf(name), benchmarks: false, manyTrees: false, warn };
    await mkdir(options.logDir, { recursive: true });
    const ownPlan = { ...plan, ...own };
    const builder = await openBuilder(ownPlan, options);
    const { answers } = await openAnswers(ownPlan, builder, otherCommands(ownPlan, options, { warn }));
    const known = knownSymptoms(underEach(report).find((each) => each.name === name)?.report ?? report);
    for (const [, { squashes }] of ofOthers) await checkSquashes(answers, squashes, known);
  }
}

/** Carries out a plan. Once work has begun there is always a report, which says so if it stopped early. */
export async function runPlan(given: Plan, asked: Work, context: RunContext): Promise<RunResult> {
  const isOfHead = asked.task === 'run' && given.configurations?.every(({ settings }) => settings.headOnly);
  const work = isOfHead
    ? {
        ...asked,
        commits: asked.commits.filter(({ commit }) => commit === given.range.commits.at(-1)?.commit),
      }
    : asked;
  const { scratch, signal } = context;
  if (work.task === 'trend' && given.noBenchmarks) throw new UserError(given.noBenchmarks);
  if (work.benchmarks && given.benchBase && given.benchFiles?.size)
    await Valgrind.require(given.settings.env);
  const report = await emptyReport(given, work);
  const result: RunResult = { report, misses: given.settings.explain ? [] : undefined };

  try {
    const { git, onto } = await standInFor(given, scratch);
    const plan = { ...given, git };
    const writes = new OutsideWrites();
    const optimised = optimisedStages(plan);
    const onOwnPlan = (used: UsedPlan) => noteOwnPlan(plan, work, result, used);
    const inPlace = { ...context, onto, checkout: (await originalOf(given.git)).dir, writes, onOwnPlan };
    const sharesBuilds = !plan.configurations && !optimised;
    if (plan.configurations) await carryOutEach(plan, plan.configurations, work, result, inPlace);
    else if (sharesBuilds || work.commits.length > 0)
      await carryOut(plan, { ...work, benchmarks: work.benchmarks && sharesBuilds }, result, inPlace);
    if (!sharesBuilds && work.benchmarks && !hasFailedFast(plan, report) && (plan.benchBase ?? plan.timing))
      await carryOut(
        { ...plan, stages: optimised ?? plan.stages },
        { ...work, commits: [] },
        result,
        inPlace,
      );
  } catch (error) {
    report.incomplete = bounded(explain(signal?.aborted ? signal.reason : error));
  }
  // Any failure may then be the machine's, whatever its log says.
  if (report.commits.some(({ status }) => status === 'failed') && (await forbidsPrograms(scratch)))
    report.warnings.push(noexecAdvice(dirname(scratch)));
  report.warnings = [...new Set(report.warnings)].slice(0, LIMITS.warnings).map(bounded);
  return result;
}

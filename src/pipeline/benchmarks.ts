import { undoesIn } from '../bench/blame/shares.ts';
import { Builds } from '../bench/builds.ts';
import type { Series } from '../bench/changes.ts';
import type { Case } from '../bench/model.ts';
import { PerfDiff } from '../bench/perf-diff.ts';
import { unmeasured } from '../bench/rows.ts';
import { Session } from '../bench/session.ts';
import { survey, type Survey } from '../bench/survey.ts';
import { Valgrind } from '../bench/valgrind/valgrind.ts';
import { WatchedTree } from '../build/bench-tree.ts';
import { withContext, type Builder } from '../build/builder.ts';
import { buildCommands, ownVariables } from '../build/stage.ts';
import type { TreePool } from '../build/tree-pool.ts';
import { changesBetween } from '../git/tree.ts';
import { LIMITS } from '../input/limits.ts';
import type { BenchCoverage, Benchmark } from '../report/schema.ts';
import { hasCache } from '../reuse/context.ts';
import { Counts } from '../reuse/counts.ts';
import { DEFAULT_TREND_BUILDS } from '../settings/options.ts';
import type { BenchSettings } from '../settings/settings.ts';
import { calibrated, loadCases } from './bench-cases.ts';
import { expectedCosts } from './costs.ts';
import type { Plan } from './plan.ts';
import { VERSION } from './provenance.ts';

export interface BenchJob {
  plan: Plan;
  builder: Builder;
  warn: (warning: string) => void;
  /** The user's working tree. */
  checkout: string;
  base: string;
  isTrend: boolean;
  pool: TreePool;
  scratch: string;
  /** Called whenever there is more to show, with each benchmark's series under its first measure. */
  onRows: (rows: Benchmark[], series: Series[], coverage?: BenchCoverage) => void;
}

async function openSession(
  job: BenchJob,
  bench: BenchSettings,
  budget: AbortSignal,
  memory?: Counts,
): Promise<Session> {
  const { plan, checkout, base, pool, scratch, warn, isTrend } = job;
  const { context, stages } = job.builder;
  const { env, jobs, timeoutMs, threshold, raw, maxBuilds } = plan.settings;
  const mostBuilds = isTrend && !raw['max-builds'] ? DEFAULT_TREND_BUILDS : maxBuilds;
  const signal = AbortSignal.any(context.signal ? [context.signal, budget] : [budget]);
  const last = stages.at(-1);
  const searchPaths = { ...last?.searchPaths, ...plan.preset.benchPaths };
  const tree = new WatchedTree(withContext(job.builder, { signal }), scratch, checkout);
  const variables = context.workspace.asForStep({
    ...env,
    ...(last && ownVariables(context, { ...last, searchPaths })),
  });
  const build = {
    tree,
    env: { ...variables, PWD: tree.path, PERL_HASH_SEED: '0', PYTHONHASHSEED: '0' },
    tools: { valgrind: await Valgrind.open(scratch, env, signal), scratch, signal },
    settings: { ...bench, jobs, timeoutMs },
    warn,
  };
  const ends = [base, plan.range.head];
  return new Session({
    builds: new Builds(build, ends),
    threshold,
    withBuild: async (commit, purpose, work) => {
      // So that a run of hours which is stopped keeps what it has.
      if (!pool.has(commit)) await memory?.save();
      return pool.use(commit, purpose, work);
    },
    step: (title, work) => context.observer.step({ title }, work),
    isBuilt: (commit) => pool.has(commit),
    mayUse: (...commits) =>
      commits.every((commit) => pool.has(commit)) ||
      pool.builds + commits.filter((commit) => !pool.has(commit)).length <= mostBuilds,
    ends,
    progress: (done, total) => context.observer.progress(done, total),
    memory,
    trustsMemory: isTrend,
    budget,
  });
}

/** The row of a benchmark that the survey has left out. */
function surveyedRow({ name }: Case, { usingCheckout, usingInstalled }: Survey): Benchmark {
  if (usingInstalled.has(name))
    return unmeasured(name, 'error', 'it uses a file that a stage wrote outside the tree');
  if (usingCheckout.has(name))
    return unmeasured(name, 'error', 'it uses your checkout, and nothing of the builds that differs');
  const note = 'not measured: all that it reads is the same on base and head';
  return { ...unmeasured(name, 'unchanged', note), identical: true };
}

function warnOfOtherCopies({ usingCheckout, usingInstalled }: Survey, warn: BenchJob['warn']): void {
  for (const [name, path] of usingCheckout)
    warn(
      `The benchmark ${name} uses ${path} from your checkout, on both sides, as with an editable install. ` +
        'Have it use the files in the folder where it runs.',
    );
  for (const [name, path] of usingInstalled)
    warn(
      `The benchmark ${name} uses ${path}, which a stage wrote outside the tree, so both sides would measure one build. ` +
        'Install beside the tree, as into ../prefix, and run that copy. If all commits may share the file, list it in shared-paths.',
    );
}

async function measure(job: BenchJob, session: Session, startBudget: () => void): Promise<void> {
  const { plan, warn, isTrend } = job;
  const { git, range, settings } = plan;
  const commits = { base: job.base, head: range.head };
  for (const side of ['head', 'base'] as const) {
    if (await session.builds(commits[side])) continue;
    warn(`Nothing was benchmarked, because the ${side} does not build.`);
    return;
  }
  startBudget();
  const changedPaths = (await changesBetween(git, commits.base, commits.head)).map(({ path }) => path);
  const { cases, added, removed, unreadable } = await loadCases(
    { plan, commits, changedPaths, warn },
    session,
  );
  const maySkip = settings.cache && !settings.retest && !settings.raw['bench-json'] && !isTrend;
  const surveyed = await survey(session, git, commits, cases, maySkip);
  warnOfOtherCopies(surveyed, warn);
  const open = surveyed.cases.filter(
    ({ name }) => !surveyed.usingInstalled.has(name) && (!surveyed.identical.has(name) || added.has(name)),
  );

  const onProgress = () => {
    const measured = new Map(diff.rows.map((row) => [row.name, row]));
    const rows = [
      ...cases.map((each) => measured.get(each.name) ?? surveyedRow(each, surveyed)),
      ...removed.map((name) => unmeasured(name, 'removed', 'head has no such benchmark')),
      ...unreadable.map((path) => unmeasured(path, 'error', 'cannot be read at head')),
    ];
    job.onRows(rows.slice(0, LIMITS.benchmarks), diff.firstSeries, diff.coverage);
  };
  const costs = await expectedCosts(plan);
  // Cubed, since a commit that leaves the program alone is far less likely to change a count than it is cheap.
  const weights = new Map(range.commits.map(({ commit }, at) => [commit, (costs[at] ?? 1) ** 3]));
  const diff = new PerfDiff(session, {
    git,
    range,
    commits,
    cases: await calibrated(session, commits.head, open),
    added,
    changedPaths,
    isTrend,
    onProgress,
    threshold: session.threshold,
    benchBase: commits.base,
    undoes: undoesIn(git),
    weightOf: (commit) => weights.get(commit) ?? 1,
  });
  const [cutShort, ...leftOut] = await diff.run();
  if (cutShort)
    warn(
      `bench-budget ran out during the ${cutShort}.${leftOut.length > 0 ? ` Left out: ${leftOut.join(', ')}.` : ''}`,
    );
}

export async function runBenchmarks(job: BenchJob): Promise<void> {
  const { plan } = job;
  const { reuse } = job.builder.context;
  const { bench } = plan.settings;
  if (!bench || !plan.benchFiles?.size) return;
  const built = [
    VERSION,
    plan.onto,
    [...(plan.autosquash?.fixups ?? [])],
    plan.preset.name,
    buildCommands(plan.stages),
  ];
  const counts = hasCache(reuse) ? await Counts.open(plan.settings, built, reuse) : undefined;
  const budget = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const startBudget = () => {
    if (bench.budgetMs) timer = setTimeout(() => budget.abort(), bench.budgetMs);
  };
  try {
    await measure(job, await openSession(job, bench, budget.signal, counts), startBudget);
  } finally {
    clearTimeout(timer);
    await counts?.save();
  }
}

import { blame } from '../bench/blame.ts';
import { Valgrind } from '../bench/valgrind.ts';
import { compare, type Comparison } from '../bench/compare.ts';
import { explainChanges, explainSteps } from '../bench/explain.ts';
import { compareMemory, joinMemory } from '../bench/memory.ts';
import { Session } from '../bench/session.ts';
import { BENCHFILE } from '../bench/snippets/benchfile.ts';
import { SnippetRunner } from '../bench/snippets/runner.ts';
import { Suite, type Case } from '../bench/suite.ts';
import { survey, noteOtherFiles, type Survey } from '../bench/survey.ts';
import { Counts } from '../reuse/counts.ts';
import { WatchedTree } from '../build/bench-tree.ts';
import { hasCache } from '../reuse/context.ts';
import { buildCommands, ownVariables } from '../build/stage.ts';
import type { Benchmark } from '../report/schema.ts';
import { DEFAULT_TREND_BUILDS } from '../settings/options.ts';
import type { TreePool } from '../build/tree-pool.ts';
import { chooseNames, loadCommands, loadSnippets, type CasesJob } from './bench-cases.ts';
import { expectedCosts } from './costs.ts';
import { VERSION } from './provenance.ts';
import { changesBetween } from '../git/tree.ts';

export interface BenchJob extends CasesJob {
  /** The user's working tree. */
  checkout: string;
  base: string;
  isTrend: boolean;
  pool: TreePool;
  scratch: string;
  /** Called once the verdicts stand. The rows then gain their explanations in place. */
  onCompared: (rows: Benchmark[], comparisons: Comparison[]) => void;
}

async function openSession(
  { plan, checkout, base, pool, builder: { context, stages }, scratch, warn, isTrend }: BenchJob,
  memory?: Counts,
): Promise<Session> {
  const { env, jobs, timeoutMs, threshold, bench, raw, maxBuilds } = plan.settings;
  const budget = isTrend && !raw['max-builds'] ? DEFAULT_TREND_BUILDS : maxBuilds;
  const valgrind = await Valgrind.open(scratch, env, context.signal);
  const snippets = new SnippetRunner(valgrind, {
    jobs,
    timeoutMs,
    exact: bench?.exact ?? false,
    onFallback: (reason) => warn(`Snippets were measured the slow way, without the fork server: ${reason}.`),
  });
  const last = stages.at(-1);
  const searchPaths = { ...last?.searchPaths, ...plan.preset.benchPaths };
  return new Session({
    suite: new Suite(
      new WatchedTree(context, scratch, checkout),
      context.workspace.asForStep({ ...env, ...(last && ownVariables(context, { ...last, searchPaths })) }),
      { valgrind, snippets, timeoutMs },
    ),
    threshold,
    withBuild: async (commit, purpose, work) => {
      // So that a run of hours which is stopped keeps what it has.
      if (!pool.has(commit)) await memory?.save();
      return pool.use(commit, purpose, work);
    },
    isBuilt: (commit) => pool.has(commit),
    mayUse: (...commits) =>
      commits.every((commit) => pool.has(commit)) ||
      pool.builds + commits.filter((commit) => !pool.has(commit)).length <= budget,
    ends: [base, plan.range.head],
    progress: (done, total) => context.observer.progress(done, total),
    memory,
    trustsMemory: isTrend,
  });
}

const unmeasured = (name: string, verdict: Benchmark['verdict'], note: string): Benchmark => ({
  name,
  base: null,
  head: null,
  verdict,
  note,
  functions: [],
});

/** The row of a benchmark that the survey has left out. */
function surveyedRow({ name }: Case, { usingCheckout, usingInstalled }: Survey): Benchmark {
  if (usingInstalled.has(name))
    return unmeasured(name, 'error', 'it uses a file that a stage wrote outside the tree');
  if (usingCheckout.has(name))
    return unmeasured(name, 'error', 'it uses your checkout, and nothing of the builds that differs');
  const note = 'not measured: all that it reads is the same on base and head';
  return { ...unmeasured(name, 'unchanged', note), identical: true };
}

async function measure(job: BenchJob, session: Session): Promise<void> {
  const { plan, warn, isTrend } = job;
  const { git, range, settings } = plan;
  const commits = { base: job.base, head: range.head };
  const atHead = await loadSnippets(job, session, commits.head);
  const ofBase = atHead === undefined ? undefined : await loadSnippets(job, session, commits.base);
  const atBase = ofBase && ofBase.map(({ name }) => name);
  if (atHead === undefined || atBase === undefined) {
    warn(`Nothing was benchmarked, because the ${atHead === undefined ? 'head' : 'base'} does not build.`);
    job.onCompared([], []);
    return;
  }

  const namesIn = (cases: Case[] | null) => new Set(cases?.map(({ name }) => name));
  const commands = await loadCommands(job, session);
  const [baseNames, headNames, commandNames] = [new Set(atBase), namesIn(atHead), namesIn(commands)];
  const added = new Set([...headNames].filter((name) => atBase && !baseNames.has(name)));
  const removed = [...baseNames].filter((name) => atHead && !headNames.has(name));
  const cases = [...(atHead ?? []).filter(({ name }) => !commandNames.has(name)), ...commands];
  const chosen = chooseNames([...namesIn(cases), ...removed], plan.settings.bench?.selection, warn);

  const maySkip = settings.cache && !settings.retest && !settings.raw['bench-json'] && !isTrend;
  const wanted = cases.filter(({ name }) => chosen.has(name));
  const surveyed = await survey(session, git, commits, wanted, maySkip);
  for (const [name, path] of surveyed.usingCheckout)
    warn(
      `The benchmark ${name} uses ${path} from your checkout, on both sides, as with an editable install. ` +
        'Have it use the files in the folder where it runs.',
    );
  for (const [name, path] of surveyed.usingInstalled)
    warn(
      `The benchmark ${name} uses ${path}, which a stage wrote outside the tree, so both sides would measure one build. ` +
        'Install beside the tree, as into ../prefix, and run that copy. If all commits may share the file, list it in shared-paths.',
    );
  const open = surveyed.cases.filter(
    ({ name }) => !surveyed.usingInstalled.has(name) && (!surveyed.identical.has(name) || added.has(name)),
  );
  const comparisons = await compare(session, commits, open, added);
  const compared = new Map(comparisons.map(({ row }) => [row.name, row]));
  const rows = [
    ...wanted.map((each) => compared.get(each.name) ?? surveyedRow(each, surveyed)),
    ...removed
      .filter((name) => chosen.has(name))
      .map((name) => unmeasured(name, 'removed', `not in head's ${BENCHFILE}`)),
    ...(atHead ? [] : [unmeasured(BENCHFILE, 'error', 'cannot be read at head')]),
  ];
  if (!isTrend) noteOtherFiles(comparisons, await changesBetween(git, commits.base, commits.head));
  const ofMemory = settings.bench?.memory ? await compareMemory(session, commits, comparisons) : [];
  job.onCompared(rows, comparisons);

  const costs = await expectedCosts(plan);
  // Cubed, since a commit that leaves the program alone is far less likely to change a count than it is cheap.
  const weights = new Map(range.commits.map(({ commit }, at) => [commit, (costs[at] ?? 1) ** 3]));
  const weightOf = (commit: string) => weights.get(commit) ?? 1;
  try {
    for (const kind of [comparisons, ofMemory]) {
      await blame(session, { git, range, benchBase: commits.base, isTrend, weightOf }, kind);
      await (isTrend ? explainSteps(session, git, kind) : explainChanges(session, git, commits, kind));
    }
  } finally {
    joinMemory(comparisons, ofMemory);
  }
}

export async function runBenchmarks(job: BenchJob): Promise<void> {
  const [{ plan }, { reuse }] = [job, job.builder.context];
  const built = [
    VERSION,
    plan.onto,
    [...(plan.autosquash?.fixups ?? [])],
    plan.preset.name,
    buildCommands(plan.stages),
  ];
  const counts = hasCache(reuse) ? await Counts.open(plan.settings, built, reuse) : undefined;
  try {
    await measure(job, await openSession(job, counts));
  } finally {
    await counts?.save();
  }
}

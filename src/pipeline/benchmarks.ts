import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { blame } from '../bench/blame.ts';
import { Cachegrind } from '../bench/cachegrind.ts';
import { compare, type Comparison } from '../bench/compare.ts';
import { explainChanges, explainSteps } from '../bench/explain.ts';
import { Session } from '../bench/session.ts';
import { BENCHFILE, readBenchfile } from '../bench/snippets/benchfile.ts';
import { SnippetRunner } from '../bench/snippets/runner.ts';
import type { Snippet } from '../bench/snippets/snippet.ts';
import { builtPerl, Suite, type Case } from '../bench/suite.ts';
import { survey, noteOtherFiles } from '../bench/survey.ts';
import { Counts } from '../reuse/counts.ts';
import { WatchedTree } from '../build/bench-tree.ts';
import type { Builder } from '../build/builder.ts';
import { hasCache } from '../reuse/context.ts';
import { buildCommands, ownVariables } from '../build/stage.ts';
import { UserError } from '../input/errors.ts';
import { nearest } from '../input/nearest.ts';
import { select, unknownNames, type Selection } from '../input/selection.ts';
import type { Benchmark } from '../report/schema.ts';
import { DEFAULT_TREND_BUILDS } from '../settings/options.ts';
import type { TreePool } from '../build/tree-pool.ts';
import { expectedCosts } from './costs.ts';
import type { Plan } from './plan.ts';
import { VERSION } from './provenance.ts';
import { changesBetween } from '../git/tree.ts';

export interface BenchJob {
  plan: Plan;
  base: string;
  builder: Builder;
  isTrend: boolean;
  pool: TreePool;
  scratch: string;
  warn: (warning: string) => void;
  /** Called once the verdicts stand. The rows then gain their explanations in place. */
  onCompared: (rows: Benchmark[], comparisons: Comparison[]) => void;
}

async function openSession(
  { plan, base, pool, builder: { context, stages }, scratch, warn, isTrend }: BenchJob,
  memory?: Counts,
): Promise<Session> {
  const { env, jobs, timeoutMs, threshold, bench, raw, maxBuilds } = plan.settings;
  const budget = isTrend && !raw['max-builds'] ? DEFAULT_TREND_BUILDS : maxBuilds;
  const cachegrind = await Cachegrind.open(scratch, env, context.signal);
  const snippets = new SnippetRunner(cachegrind, {
    jobs,
    timeoutMs,
    exact: bench?.exact ?? false,
    onFallback: (reason) => warn(`Snippets were measured the slow way, without the fork server: ${reason}.`),
  });
  const last = stages.at(-1);
  return new Session({
    suite: new Suite(
      new WatchedTree(context, scratch),
      { ...env, ...(last && ownVariables(context, last)) },
      { cachegrind, snippets, timeoutMs },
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

/** The commit's snippets: null if its file cannot be read, undefined if it does not build. */
function loadSnippets(
  job: BenchJob,
  session: Session,
  commit: string,
): Promise<Snippet[] | null | undefined> {
  const read = () =>
    session.withBuild(commit, 'list benchmarks of', async () => {
      const tree = session.parts.suite.tree.path;
      if (!existsSync(join(tree, BENCHFILE))) return [];
      const perl = builtPerl(tree, job.plan.settings.env);
      try {
        if (!perl) throw new UserError('the build left no ./perl to read it with');
        return await readBenchfile(perl, BENCHFILE, job.builder.context.signal);
      } catch (error) {
        if (job.builder.context.signal?.aborted || !(error instanceof UserError)) throw error;
        job.warn(`Cannot use ${BENCHFILE} of ${commit.slice(0, job.plan.idWidth)}: ${error.message}`);
        return null;
      }
    });
  return session.remembered(commit, 'snippets', read);
}

function chooseNames(names: string[], selection: Selection | undefined, warn: BenchJob['warn']): Set<string> {
  if (!selection || names.length === 0) return new Set(names);
  const unknown = unknownNames(selection, names).slice(0, 10);
  for (const name of unknown) warn(`There is no benchmark "${name}". Did you mean ${nearest(name, names)}?`);
  const chosen = select(selection, names);
  if (chosen.length + unknown.length === 0)
    warn(`The pattern matches none of the ${names.length} benchmarks.`);
  return new Set(chosen);
}

const unmeasured = (name: string, verdict: Benchmark['verdict'], note: string): Benchmark => ({
  name,
  base: null,
  head: null,
  verdict,
  note,
  functions: [],
});

const asIdentical = ({ name }: Case): Benchmark => ({
  ...unmeasured(name, 'unchanged', 'not measured: all that it reads is the same on base and head'),
  identical: true,
});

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
  const commands = plan.settings.bench?.commands ?? [];
  const [baseNames, headNames, commandNames] = [new Set(atBase), namesIn(atHead), namesIn(commands)];
  const added = new Set([...headNames].filter((name) => atBase && !baseNames.has(name)));
  const removed = [...baseNames].filter((name) => atHead && !headNames.has(name));
  const cases = [...(atHead ?? []).filter(({ name }) => !commandNames.has(name)), ...commands];
  const chosen = chooseNames([...namesIn(cases), ...removed], plan.settings.bench?.selection, warn);

  const maySkip = settings.cache && settings.retest !== 'all' && !settings.raw['bench-json'] && !isTrend;
  const wanted = cases.filter(({ name }) => chosen.has(name));
  const surveyed = await survey(session, git, commits, wanted, maySkip);
  const open = surveyed.cases.filter(({ name }) => !surveyed.identical.has(name) || added.has(name));
  const comparisons = await compare(session, commits, open, added);
  const compared = new Map(comparisons.map(({ row }) => [row.name, row]));
  const rows = [
    ...wanted.map((each) => compared.get(each.name) ?? asIdentical(each)),
    ...removed
      .filter((name) => chosen.has(name))
      .map((name) => unmeasured(name, 'removed', `not in head's ${BENCHFILE}`)),
    ...(atHead ? [] : [unmeasured(BENCHFILE, 'error', 'cannot be read at head')]),
  ];
  if (!isTrend) noteOtherFiles(comparisons, await changesBetween(git, commits.base, commits.head));
  job.onCompared(rows, comparisons);

  const costs = await expectedCosts(plan);
  // Cubed, since a commit that leaves the program alone is far less likely to change a count than it is cheap.
  const weights = new Map(range.commits.map(({ commit }, at) => [commit, (costs[at] ?? 1) ** 3]));
  const weightOf = (commit: string) => weights.get(commit) ?? 1;
  await blame(session, { git, range, benchBase: commits.base, isTrend, weightOf }, comparisons);
  await (isTrend
    ? explainSteps(session, git, comparisons)
    : explainChanges(session, git, commits, comparisons));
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

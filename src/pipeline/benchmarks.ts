import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Cachegrind } from '../bench/cachegrind.ts';
import { compare, type Comparison } from '../bench/compare.ts';
import { findCulprits } from '../bench/culprit.ts';
import { explainChanges } from '../bench/explain.ts';
import type { Session } from '../bench/session.ts';
import { BENCHFILE, readBenchfile } from '../bench/snippets/benchfile.ts';
import { SnippetRunner } from '../bench/snippets/runner.ts';
import type { Snippet } from '../bench/snippets/snippet.ts';
import { builtPerl, Suite, type Case } from '../bench/suite.ts';
import type { Examiner } from '../commits/prepare.ts';
import { UserError } from '../input/errors.ts';
import { nearest } from '../input/nearest.ts';
import { select, unknownNames, type Selection } from '../input/selection.ts';
import type { Benchmark } from '../report/schema.ts';
import { BaseCounts } from '../cache/base-counts.ts';
import type { Shelf } from '../sweep/shelf.ts';
import type { Plan } from './plan.ts';
import { VERSION } from './provenance.ts';
import { buildCommands } from '../commits/stage.ts';

export interface BenchJob {
  plan: Plan;
  base: string;
  examiner: Examiner;
  shelf: Shelf;
  scratch: string;
  warn: (warning: string) => void;
  /** Called once the verdicts stand. The rows then gain their explanations in place. */
  onCompared: (rows: Benchmark[], comparisons: Comparison[]) => void;
}

async function openSession({ plan, shelf, examiner, scratch, warn }: BenchJob): Promise<Session> {
  const { env, jobs, timeoutMs, threshold, bench } = plan.settings;
  const cachegrind = await Cachegrind.open(scratch, env, examiner.signal);
  const snippets = new SnippetRunner(cachegrind, {
    jobs,
    timeoutMs,
    exact: bench?.exact ?? false,
    onFallback: (reason) => warn(`Snippets were measured the slow way, without the fork server: ${reason}.`),
  });
  return {
    suite: new Suite(shelf.tree, env, { cachegrind, snippets, timeoutMs }),
    threshold,
    withBuild: (commit, purpose, work) => shelf.use(commit, purpose, work),
    progress: (done, total) => examiner.observer.progress(done, total),
  };
}

/** The commit's snippets: null if its file cannot be read, undefined if it does not build. */
function loadSnippets(
  job: BenchJob,
  session: Session,
  commit: string,
): Promise<Snippet[] | null | undefined> {
  return session.withBuild(commit, 'list benchmarks of', async () => {
    const { tree } = session.suite;
    if (!existsSync(join(tree, BENCHFILE))) return [];
    const perl = builtPerl(tree, job.plan.settings.env);
    try {
      if (!perl) throw new UserError('the build left no ./perl to read it with');
      return await readBenchfile(perl, BENCHFILE, job.examiner.signal);
    } catch (error) {
      if (job.examiner.signal?.aborted || !(error instanceof UserError)) throw error;
      job.warn(`Cannot use ${BENCHFILE} of ${commit.slice(0, job.plan.idWidth)}: ${error.message}`);
      return null;
    }
  });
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

export async function runBenchmarks(job: BenchJob): Promise<void> {
  const { plan, warn } = job;
  const commits = { base: job.base, head: plan.range.head };
  const session = await openSession(job);

  const atHead = await loadSnippets(job, session, commits.head);
  const known = await BaseCounts.open(
    plan.settings,
    {
      commit: commits.base,
      onto: plan.onto,
      preset: plan.preset.name,
      commands: buildCommands(plan.stages),
      version: VERSION,
    },
    warn,
  );
  const namesAtBase = async () => {
    const snippets = await loadSnippets(job, session, commits.base);
    return snippets && snippets.map(({ name }) => name);
  };
  const atBase = atHead === undefined ? undefined : (known?.snippetNames ?? (await namesAtBase()));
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

  const comparisons = await compare(
    session,
    commits,
    cases.filter(({ name }) => chosen.has(name)),
    added,
    (each) => known?.get(each),
  );
  await known?.save(
    atBase,
    comparisons.map((each) => [each.case, each.base[0]]),
  );
  const rows = [
    ...comparisons.map(({ row }) => row),
    ...removed
      .filter((name) => chosen.has(name))
      .map((name) => unmeasured(name, 'removed', `not in head's ${BENCHFILE}`)),
    ...(atHead ? [] : [unmeasured(BENCHFILE, 'error', 'cannot be read at head')]),
  ];
  job.onCompared(rows, comparisons);

  await findCulprits(
    session,
    plan.range,
    commits.base,
    comparisons.filter(({ row }) => row.verdict === 'regressed'),
  );
  await explainChanges(session, plan.git, commits, comparisons);
}

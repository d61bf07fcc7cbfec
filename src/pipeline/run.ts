import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { Cachegrind } from '../bench/cachegrind.ts';
import { savedFromComparisons } from '../bench/grind/from-comparisons.ts';
import type { Saved } from '../bench/grind/saved.ts';
import type { Observer } from '../commits/observer.ts';
import { makeStandIn } from '../git/borrow.ts';
import { mergeOntoBase } from '../git/onto-base.ts';
import { idsOf } from '../git/range.ts';
import { explain } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { clip } from '../input/text.ts';
import { REPORT_VERSION, untested, type Report } from '../report/schema.ts';
import { runBenchmarks } from './benchmarks.ts';
import { Shelf } from '../sweep/shelf.ts';
import { openExaminer, overlapOf } from './shortcuts.ts';
import { scoreRange } from './score-range.ts';
import type { Plan } from './plan.ts';
import { reproduceCommand, toolVersions } from './provenance.ts';
import { compareTimings } from './time-base-and-head.ts';
import type { Work } from './work.ts';

export interface RunContext {
  /** An empty folder, which the caller removes. */
  scratch: string;
  logDir: string;
  observer: Observer;
  signal?: AbortSignal;
  /** Sees the unfinished report after each commit. */
  onChange?: (report: Report) => void;
}

export interface RunResult {
  report: Report;
  /** The snippets' counts, for bench.pl. */
  saved?: Saved;
}

const bounded = (text: string): string => clip(text, LIMITS.logTailLength);

async function emptyReport(plan: Plan, work: Work): Promise<Report> {
  const { range, settings, benchBase } = plan;
  const against = settings.bench?.base;
  return {
    version: REPORT_VERSION,
    base: range.base,
    head: range.head,
    onto: plan.onto,
    release: plan.release,
    idWidth: plan.idWidth,
    commits: work.task === 'bisect' ? [] : work.commits.map(untested),
    ...((work.task === 'bisect' || work.commits.length < range.commits.length) && { plan: range.commits }),
    benchmarking: benchBase ? (work.benchmarks ? 'unfinished' : 'elsewhere') : 'off',
    benchmarks: [],
    ...(benchBase && against && { benchBase: { commit: benchBase, name: clip(against, 200) } }),
    ...(plan.timing && { timing: { state: work.benchmarks ? 'unfinished' : 'elsewhere', tests: [] } }),
    threshold: settings.threshold,
    failOnRegression: settings.failOnRegression,
    warnings: [...plan.warnings],
    reproduce: reproduceCommand(plan, work.task),
    tools: await toolVersions(plan),
  };
}

/** Carries out a plan. Once work has begun there is always a report, which says so if it stopped early. */
export async function runPlan(plan: Plan, work: Work, context: RunContext): Promise<RunResult> {
  const benchBase = work.benchmarks ? plan.benchBase : undefined;
  const timing = work.benchmarks ? plan.timing : undefined;
  const { scratch, logDir, signal } = context;
  if (benchBase) await Cachegrind.require(plan.settings.env);
  const report = await emptyReport(plan, work);
  const result: RunResult = { report };

  try {
    await mkdir(logDir, { recursive: true });
    const onto = plan.onto
      ? await mergeOntoBase(plan.git, join(scratch, 'merged'), plan.onto, idsOf(plan.range))
      : undefined;
    // Remedies are tried on commits of our own making, which must stay out of the user's repository.
    plan = { ...plan, git: onto?.git ?? (await makeStandIn(plan.git, join(scratch, 'source'))) };
    const warn = (warning: string) => report.warnings.push(warning);
    const benchmarks = benchBase !== undefined;
    // Benchmarks need every build at one path.
    const overlap = benchmarks ? undefined : await overlapOf(plan, scratch);
    const manyTrees = overlap !== undefined || (timing !== undefined && !benchmarks);
    const examiner = await openExaminer(plan, { ...context, onto, benchmarks, manyTrees, warn });
    const shelf = benchBase ? new Shelf(examiner, [benchBase, report.head]) : undefined;
    await scoreRange({
      plan,
      work,
      examiner,
      overlap,
      shelf,
      report,
      warn,
      onChange: () => context.onChange?.(report),
    });

    if (benchBase && shelf) {
      await runBenchmarks({
        plan,
        base: benchBase,
        examiner,
        shelf,
        scratch,
        warn,
        onCompared: (rows, comparisons) => {
          report.benchmarking = 'done';
          report.benchmarks = rows;
          result.saved = savedFromComparisons(comparisons);
        },
      });
    }
    if (timing) {
      const { env, threshold } = plan.settings;
      const commits = { base: timing.base, head: report.head };
      const tests = await compareTimings({
        examiner,
        commits,
        scripts: timing.scripts,
        env,
        threshold,
        scratch,
        warn,
      });
      report.timing = { state: 'done', tests };
    }
  } catch (error) {
    report.incomplete = bounded(explain(signal?.aborted ? signal.reason : error));
  }
  report.warnings = [...new Set(report.warnings)].slice(0, LIMITS.warnings).map(bounded);
  return result;
}

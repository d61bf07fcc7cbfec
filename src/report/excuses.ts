import { digest } from '../input/digest.ts';
import { LIMITS } from '../input/limits.ts';
import { percentChange, risesIn } from './benchmark-view.ts';
import { isAllowed, rowsThatCount, underEach } from './configurations.ts';
import { traceFailures, type TracedFailure } from './failures.ts';
import { setOf } from './lookups.ts';
import { countWarnings, traceWarnings, WARNINGS } from './new-warnings.ts';
import { knownResults, lastCommit } from './rows.ts';
import type { Acceptance, Benchmark, Report, ReportedChange } from './schema.ts';
import { keyOf } from './symptoms.ts';
import { timedRows } from './timing-view.ts';

/** Why a failure does not fail the check: the project allows it, or this person has accepted it. */
export type Excuse = 'allowed' | { user: string };

/** The ways in which a failure shows. They outlast a rebase, which commit ids do not. */
function marksOf({ symptoms, configurations = [''] }: TracedFailure): string[] {
  return configurations.flatMap((name) =>
    symptoms.map((symptom) => digest([name, keyOf(symptom)]).slice(0, 12)),
  );
}

/** For each mark, how many commits show it. */
function countMarks(failures: TracedFailure[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const failure of failures)
    for (const mark of marksOf(failure)) counts[mark] = (counts[mark] ?? 0) + failure.commits.length;
  return counts;
}

export const nameOfFailure = ({ test, stage }: TracedFailure): string => test ?? stage;

/** Nothing excuses a failure at head. */
export const endsBeforeHead = (report: Report, { commits }: TracedFailure): boolean =>
  !commits.includes(lastCommit(report));

/** Tells the excuse for each of the report's `failures`, if it has one. */
export function excuses(
  report: Report,
  failures: TracedFailure[],
): (failure: TracedFailure) => Excuse | undefined {
  const counts = report.accepted?.length ? countMarks(failures) : {};
  const results = new Map(underEach(report).map((each) => [each.name, knownResults(each.report)]));
  return (failure) => {
    if (!endsBeforeHead(report, failure)) return undefined;
    const { test = '', commits, configurations = [undefined] } = failure;
    const rows = configurations.flatMap((name) => commits.map((commit) => results.get(name)?.get(commit)));
    if (rows.every((row) => setOf(row?.allowedTests).has(test))) return 'allowed';
    return report.accepted?.findLast((each) =>
      marksOf(failure).every((mark) => (counts[mark] ?? Infinity) <= (each.failures[mark] ?? 0)),
    );
  };
}

/** The failed commits of which every failure is excused. */
export function excusedCommits(report: Report): Map<string, Excuse> {
  const excused = new Map<string, Excuse>();
  if (!report.accepted?.length && !report.commits.some(({ allowedTests }) => allowedTests)) return excused;
  const failures = traceFailures(report);
  const [excuseOf, blamed] = [excuses(report, failures), new Set<string>()];
  for (const failure of failures) {
    const excuse = excuseOf(failure);
    for (const commit of failure.commits) {
      if (!excuse) blamed.add(commit);
      else if (excuse !== 'allowed' || !excused.has(commit)) excused.set(commit, excuse);
    }
  }
  // A runner that stops at an allowed failure may hide others.
  for (const rows of report.configurations?.map((each) => rowsThatCount(report, each)) ?? [report.commits])
    for (const row of rows)
      if (
        row.status === 'untested' ||
        (row.status === 'failed' && excused.get(row.commit) === 'allowed' && !isAllowed(row))
      )
        blamed.add(row.commit);
  const failed = new Set(report.commits.flatMap(({ commit, status }) => (status === 'failed' ? commit : [])));
  return new Map([...excused].filter(([commit]) => failed.has(commit) && !blamed.has(commit)));
}

const percentOf = (rise: ReportedChange): number => Math.min(1e12, percentChange(rise));

/** Who has accepted a rise that has not grown by the threshold since. */
export function accepterOfRise(report: Report, row: Benchmark, rise: ReportedChange): string | undefined {
  // The clock's figure differs from run to run, so it has grown only if all of its interval has.
  const size = rise.interval?.low ?? percentOf(rise);
  const holds = ({ name, metric, percent }: Acceptance['regressions'][number]) =>
    name === row.name &&
    (metric ? metric === rise.metric : rise.decides) &&
    100 + size <= (100 + percent) * (1 + report.threshold / 100);
  return report.accepted?.findLast(({ regressions }) => regressions.some(holds))?.user;
}

/** Who has accepted all of a benchmark's rises that decide, or all the others if it has none. */
export function accepterOf(report: Report, row: Benchmark): string | undefined {
  const rises = report.accepted?.length ? risesIn(row) : [];
  const deciding = rises.filter(({ decides }) => decides);
  const users = (deciding.length > 0 ? deciding : rises).map((rise) => accepterOfRise(report, row, rise));
  return users.every(Boolean) ? users[0] : undefined;
}

/** What there is to accept, of the failures, warnings and benchmarks whose name is wanted. */
export function acceptable(report: Report, isWanted: (name: string) => boolean) {
  const failures = traceFailures(report).filter(
    (each) => endsBeforeHead(report, each) && isWanted(nameOfFailure(each)),
  );
  const regressed = [...report.benchmarks, ...timedRows(report)].filter(
    (row) => risesIn(row).length > 0 && isWanted(row.name),
  );
  const warnings = isWanted(WARNINGS) ? traceWarnings(report) : [];
  return {
    names: [
      ...new Set([
        ...failures.map(nameOfFailure),
        ...warnings.map(() => WARNINGS),
        ...regressed.map(({ name }) => name),
      ]),
    ],
    failures: { ...countMarks(failures), ...countWarnings(warnings) },
    regressions: regressed
      .flatMap((row) =>
        risesIn(row).map((rise) => ({ name: row.name, metric: rise.metric, percent: percentOf(rise) })),
      )
      .slice(0, LIMITS.benchmarks),
  };
}

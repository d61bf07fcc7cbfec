import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { clip } from '../input/text.ts';
import { joinCoverage } from './coverage.ts';
import { restsOnCache } from './freshness.ts';
import { allRows } from './rows.ts';
import { withEvidence } from './symptoms.ts';
import { untested, type CommitResult, type Report } from './schema.ts';
import { asConfiguration, underEach, withConfigurations } from './configurations.ts';

/** When a shard ran twice and its results differ, the worse one stands. */
const SEVERITY: CommitResult['status'][] = ['untested', 'passed', 'skipped', 'failed'];
const worse = (a: CommitResult, b: CommitResult | undefined): CommitResult =>
  b && SEVERITY.indexOf(b.status) > SEVERITY.indexOf(a.status) ? b : a;

const distinct = <T>(items: (T | undefined)[]): T[] =>
  [...new Set(items)].filter((item) => item !== undefined);

const unlessEmpty = <T>(items: T[]): T[] | undefined =>
  items.length > 0 ? items.slice(0, LIMITS.commits) : undefined;

/** One result for each commit, from runs that may each have asked about other tests. */
function joinResults(results: CommitResult[]): Map<string, CommitResult> {
  const joined = new Map<string, CommitResult>();
  for (const result of results) {
    const known = joined.get(result.commit);
    const [worst, other] = known && worse(known, result) === known ? [known, result] : [result, known];
    joined.set(result.commit, other ? withEvidence(worst, other) : worst);
  }
  return joined;
}

const rangeKey = (report: Report): string =>
  [report.base, report.head, ...allRows(report).map(({ commit }) => commit)].join();

export const sameRange = (a: Report, b: Report): boolean => rangeKey(a) === rangeKey(b);

/** A bisection's answer says nothing once the table is full, or shows an earlier failure. */
function bisectedIfUseful(commits: CommitResult[], bisected: string[] | undefined): string[] | undefined {
  const firstFailed = commits.find(({ status }) => status === 'failed')?.commit ?? '';
  return commits.some(({ status }) => status === 'untested') && bisected?.includes(firstFailed)
    ? bisected
    : undefined;
}

function mergeTiming(reports: Report[]): Report['timing'] {
  const parts = reports.flatMap(({ timing }) => timing ?? []);
  return (
    parts.find(({ state }) => state === 'done') ??
    (parts.length > 0 ? { state: 'unfinished', tests: [] } : undefined)
  );
}

function mergeParts(reports: Report[]): Report {
  const [first, ...others] = reports;
  if (!first) throw new UserError('There are no reports to merge.');
  if (!others.every((other) => sameRange(first, other))) {
    throw new UserError('The reports are of different ranges. Give every shard the same base and head.');
  }
  const compared = joinResults(reports.flatMap(({ comparedWith = [] }) => comparedWith));
  const rows = others
    .map(allRows)
    .reduce((worst, more) => worst.map((row, at) => worse(row, more[at])), allRows(first));
  const isStoredPass = (row: CommitResult) => row.status === 'passed' && restsOnCache(row);
  // One shard has tested another's commit again. If that stored pass was wrong, the others may be too.
  const isContradicted = rows.some(
    (row) => isStoredPass(row) && compared.get(row.commit)?.status === 'failed',
  );
  const firstToWarn = rows.findIndex(({ status, newWarnings }) => newWarnings ?? status === 'untested');
  const commits = rows.map((given, at) => {
    // Where no commit before it has a warning, there is none to end.
    const row =
      given.endsWarnings && (firstToWarn < 0 || at < firstToWarn)
        ? { ...given, endsWarnings: undefined }
        : given;
    const more = (row.status === 'failed' || restsOnCache(row)) && compared.get(row.commit);
    // Only the commit's own shard has compared its warnings.
    const { newWarnings, removedWarnings, endsWarnings, warningsMayBeOlder, warningsUnknown } = row;
    const ofWarnings = { newWarnings, removedWarnings, endsWarnings, warningsMayBeOlder, warningsUnknown };
    const known = more ? { ...withEvidence(row, more), ...ofWarnings } : row;
    return isContradicted && isStoredPass(known) ? untested(known) : known;
  });
  const hasOwnRow = new Set(commits.flatMap(({ commit, status }) => (status === 'untested' ? [] : commit)));
  const measured = reports.find(({ benchmarking }) => benchmarking === 'done');
  // Each shard may have asked the base about other test files.
  const bases = reports.flatMap(({ baseResult }) => baseResult ?? []);
  const wanted = reports.some(({ benchmarking }) => benchmarking !== 'off');
  const { benchmarks, benchCoverage, benchBase, threshold, failOnRegression } = measured ?? first;
  const incomplete = distinct(reports.map((report) => report.incomplete)).join(' ');
  return {
    ...first,
    plan: undefined,
    idWidth: Math.max(...reports.map(({ idWidth }) => idWidth)),
    commits,
    baseResult: [...joinResults(bases).values()][0],
    comparedWith: unlessEmpty([...compared.values()].filter(({ commit }) => !hasOwnRow.has(commit))),
    remedies: unlessEmpty(reports.flatMap(({ remedies = [] }) => remedies)),
    bisected: bisectedIfUseful(commits, reports.find(({ bisected }) => bisected)?.bisected),
    benchmarking: measured ? 'done' : wanted ? 'unfinished' : 'off',
    ...{ benchmarks, benchCoverage, benchBase, threshold, failOnRegression },
    timing: mergeTiming(reports),
    warnings: distinct(reports.flatMap(({ warnings }) => warnings)).slice(0, LIMITS.warnings),
    incomplete: incomplete ? clip(incomplete, LIMITS.logTailLength) : undefined,
    tools: distinct(reports.flatMap(({ tools }) => tools)).slice(0, LIMITS.tools),
  };
}

/** Applies `combine` to the reports, and then to what they say under each configuration. */
function underEachName(reports: Report[], combine: (reports: Report[]) => Report): Report {
  const parts = reports.flatMap(underEach);
  const names = distinct(parts.map(({ name }) => name)).slice(0, LIMITS.configurations);
  const partsOf = (name: string) => parts.flatMap((part) => (part.name === name ? part.report : []));
  const isHeadOnly = (name: string) =>
    reports.some(({ configurations }) =>
      configurations?.some((each) => each.name === name && each.headOnly),
    ) || undefined;
  const whole = combine(reports);
  return names.length > 0
    ? withConfigurations(
        whole,
        names.map((name) => asConfiguration(name, combine(partsOf(name)), isHeadOnly(name))),
      )
    : whole;
}

/** One report for the whole range. What no shard brought is untested. */
export const mergeReports = (reports: Report[]): Report =>
  reports.length === 1 && reports[0]?.trend ? reports[0] : underEachName(reports, mergeParts);

/** The part of a range's work that a run is to do. */
export interface Scope {
  positions: number[];
  benchmarks: boolean;
}

/** Forgets what a re-run is about to replace, so that if the re-run is lost, the old result does not stand in. */
export function withoutScope(report: Report, scope: Scope): Report {
  const positions = new Set(scope.positions);
  const forget = (rows: CommitResult[]) => rows.map((row, at) => (positions.has(at) ? untested(row) : row));
  // Under a configuration for head alone, the other rows come and go with head's.
  const forgetSearch = (rows: CommitResult[]) => (positions.has(rows.length - 1) ? rows.map(untested) : rows);
  return {
    ...report,
    commits: forget(report.commits),
    configurations: report.configurations?.map((each) => ({
      ...each,
      commits: each.headOnly ? forgetSearch(each.commits) : forget(each.commits),
    })),
    // The old counts stay, or asking for a few benchmarks would erase a regression in another.
    ...(scope.benchmarks && { warnings: [] }),
  };
}

type Measured = Pick<Report, 'benchmarking' | 'benchmarks' | 'benchCoverage' | 'benchBase' | 'aside'>;

function overlayBenchmarks(earlier: Measured, later: Measured): Measured {
  const main = ({ benchmarking, benchmarks, benchCoverage, benchBase }: Measured) => ({
    benchmarking,
    benchCoverage,
    benchmarks,
    benchBase,
  });
  const aside = ({ benchBase, benchmarks }: Measured) => benchBase && { benchBase, benchmarks };
  const sameBase = earlier.benchBase?.commit === later.benchBase?.commit;
  if (
    later.benchmarking !== 'done' ||
    (later.benchmarks.length === 0 && earlier.benchmarking !== 'unfinished')
  ) {
    return { ...main(earlier), aside: earlier.aside };
  }
  if (earlier.benchmarking === 'off') return main(later);
  if (!sameBase) {
    return later.benchBase
      ? { ...main(earlier), aside: aside(later) }
      : { ...main(later), aside: aside(earlier) };
  }
  const rows = new Map(earlier.benchmarks.map((row) => [row.name, row]));
  // A run that was cut short must not erase a verdict.
  for (const row of later.benchmarks)
    if (!row.unfinished || (rows.get(row.name) ?? row).unfinished) rows.set(row.name, row);
  return {
    ...main(later),
    benchmarks: [...rows.values()].slice(0, LIMITS.benchmarks),
    benchCoverage: [...rows.values()].every((row) => later.benchmarks.includes(row))
      ? later.benchCoverage
      : joinCoverage(earlier.benchCoverage, later.benchCoverage),
    aside: earlier.aside,
  };
}

function overlayPart(earlier: Report, later: Report): Report {
  const commits = later.commits.map((row, at) =>
    row.status === 'untested' ? (earlier.commits[at] ?? row) : row,
  );
  const retested = new Set(
    later.commits.flatMap(({ commit, status }) => (status === 'untested' ? [] : commit)),
  );
  const measured = later.benchmarking === 'done' || later.timing?.state === 'done';
  return {
    ...later,
    commits,
    baseResult:
      later.baseResult ?? (later.commits[0]?.status === 'untested' ? earlier.baseResult : undefined),
    comparedWith: unlessEmpty([...(earlier.comparedWith ?? []), ...(later.comparedWith ?? [])]),
    remedies: unlessEmpty([
      ...(later.remedies ?? []),
      ...(earlier.remedies ?? []).filter(({ firstSeen }) => !retested.has(firstSeen)),
    ]),
    // A plan rests on the results that it was made from.
    mend: later.mend ?? (retested.size === 0 ? earlier.mend : undefined),
    bisected: bisectedIfUseful(commits, later.bisected),
    ...overlayBenchmarks(earlier, later),
    timing: mergeTiming([later, earlier]),
    reproduce: (measured ? later : earlier).reproduce,
    warnings: distinct([...later.warnings, ...(measured ? [] : earlier.warnings)]).slice(0, LIMITS.warnings),
  };
}

/** A merged re-run's results over those of the attempt before. */
export const overlay = (earlier: Report, later: Report): Report =>
  sameRange(earlier, later) ? underEachName([earlier, later], (parts) => parts.reduce(overlayPart)) : later;

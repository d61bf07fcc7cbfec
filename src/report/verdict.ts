import { oneLine, plural, tally } from '../input/text.ts';
import { isUnconfirmed, risesIn } from './benchmark-view.ts';
import { blameless, traceFailures } from './failures.ts';
import { flakesOf, repeatsOf, repeatsText } from './flaky-view.ts';
import { stalePassWarnings } from './reuse-view.ts';
import type { Benchmark, CommitResult, Report, ReportedChange, UntestedPart } from './schema.ts';
import { doubtedByOurOrder, sharingWarnings, withSharedFiles } from './sharing-view.ts';
import { timedRow, timedTests, timingVerdict } from './timing-view.ts';
import { isAllowed, underEach } from './configurations.ts';
import { accepterOf, accepterOfRise, excusedCommits } from './excuses.ts';
import { inheritedCommits } from './inherited.ts';
import { failingWarnings, traceWarnings, withUnknownWarnings } from './new-warnings.ts';
import { lastCommit } from './rows.ts';

/** `inconclusive`: no commit is to blame, but one cannot be tested or fails as its base does, or a benchmark needs a look. */
export const OUTCOMES = ['passed', 'inconclusive', 'failed', 'incomplete'] as const;
export type Outcome = (typeof OUTCOMES)[number];

export const EXIT_STATUS: Record<Outcome, number> = { passed: 0, inconclusive: 0, failed: 1, incomplete: 2 };

export const shortId = (report: Report, commit: string): string => commit.slice(0, report.idWidth);

export const withStatus = (report: Report, status: CommitResult['status']): CommitResult[] =>
  report.commits.filter((result) => result.status === status);

export const withVerdict = (report: Report, ...verdicts: Benchmark['verdict'][]): Benchmark[] =>
  report.benchmarks.filter((benchmark) => verdicts.includes(benchmark.verdict));

const wasCompared = ({ changes, identical }: Benchmark): boolean => identical ?? changes.length > 0;
const notRun = (report: Report): number => withVerdict(report, 'error').length;

/** For each benchmark that has them: the rises that decide nothing, such as in elapsed time, and that no regression stands for. */
function otherRises(report: Report): ReportedChange[][] {
  const isOpen = (row: Benchmark) => (rise: ReportedChange) =>
    !rise.decides && !rise.unconfirmed && !accepterOfRise(report, row, rise);
  return report.benchmarks
    .filter((row) => row.verdict !== 'regressed' || accepterOf(report, row))
    .map((row) => risesIn(row).filter(isOpen(row)))
    .filter((rises) => rises.length > 0);
}

const PARTS_SHOWN = 5;

export function partsText(parts: UntestedPart[]): string {
  const shown = parts.slice(0, PARTS_SHOWN).map(({ path, preset }) => `${oneLine(path)} (${preset})`);
  return shown.join(', ') + (parts.length > PARTS_SHOWN ? ` and ${parts.length - PARTS_SHOWN} more` : '');
}

const failsAsBase = (report: Report): boolean => traceFailures(report).some(({ onBase }) => onBase);

export function outcomeOf(report: Report): Outcome {
  const skipped = withStatus(report, 'skipped').length;
  const unconfirmed = report.benchmarks.filter(isUnconfirmed);
  const regressed = withVerdict(report, 'regressed').filter(
    (each) => !accepterOf(report, each) && !isUnconfirmed(each),
  );
  const errors = withVerdict(report, 'error', 'noisy');
  const brokenByHead = errors.filter((benchmark) => benchmark.brokenByHead);

  const missing = timedTests(report, 'missing');
  const slower = [
    ...timedTests(report, 'slower').filter((test) => !accepterOf(report, timedRow(test))),
    ...missing.filter((test) => test.brokenByHead ?? test.base.length > 0),
  ];
  const timing = report.timing?.state;
  const nothingCompared =
    (report.benchmarking === 'done' && !report.benchmarks.some(wasCompared)) ||
    (timing === 'done' && !report.timing?.tests.some(({ base, head }) => base.length * head.length > 0));

  if (report.incomplete) return 'incomplete';
  const excused = excusedCommits(report);
  const byOurOrder = doubtedByOurOrder(report);
  const inherited = [...inheritedCommits(report)].filter((commit) => !excused.has(commit));
  const counts = (row: CommitResult) =>
    !excused.has(row.commit) && !inherited.includes(row.commit) && !byOurOrder.includes(row);
  if (underEach(report).some((each) => withStatus(each.report, 'failed').some(counts))) return 'failed';
  if (failingWarnings(report).length > 0) return 'failed';
  if (report.failOnRegression && regressed.length + brokenByHead.length + slower.length > 0) return 'failed';
  if (withStatus(report, 'untested').length > 0 || [report.benchmarking, timing].includes('unfinished'))
    return 'incomplete';
  if (withStatus(report, 'skipped').some(({ commit }) => commit === lastCommit(report))) return 'incomplete';
  if (byOurOrder.length > 0) return 'incomplete';
  if (nothingCompared || unconfirmed.length > 0)
    return report.failOnRegression ? 'incomplete' : 'inconclusive';
  const withoutTests = report.commits.filter(({ noTests }) => noTests).length;
  // A file that was taken for the benchmark's own may be the program's.
  const doubtful = withVerdict(report, 'unchanged').filter(
    ({ withBasesFiles = 0 }) => withBasesFiles > report.threshold,
  ).length;
  return skipped +
    inherited.length +
    (report.untestedParts?.length ?? 0) +
    doubtful +
    (report.failOnWarning ? withUnknownWarnings(report).length : 0) +
    withSharedFiles(report).length +
    withoutTests +
    regressed.length +
    errors.length +
    otherRises(report).length +
    slower.length +
    missing.length >
    0
    ? 'inconclusive'
    : 'passed';
}

function commitsVerdict(report: Report): string {
  const [first, ...others] = report.bisected ?? [];
  if (first && failsAsBase(report)) return 'The base already fails';
  if (report.mendRefusal && withStatus(report, 'untested').length === report.commits.length) return '';
  const is = withSharedFiles(report).length > 0 ? 'seems to be' : 'is';
  if (first && others.length === 0) return `The first failing commit ${is} ${shortId(report, first)}`;
  if (first) return `The first failing commit ${is} one of ${others.length + 1}`;

  if (report.bisected) return 'The newest commit that can be tested passes, so there is nothing to bisect';

  const total = report.commits.length;
  const [passed, failed] = [withStatus(report, 'passed'), withStatus(report, 'failed').length];
  if (total === 0) return '';
  const doubtful = withSharedFiles(report).length;
  if (passed.length === total && doubtful > 0)
    return `No commit fails, but ${doubtful} of ${total} may rest on what other work left behind`;
  if (passed.length === total) {
    const all = total === 1 ? 'The commit' : `All ${total} commits`;
    const withoutTests = passed.filter(({ noTests }) => noTests).length;
    const hasRunNone = report.untestedParts && passed.every(({ stages }) => stages.at(-1)?.name !== 'test');
    if (passed.every(({ score }) => score === 3) && !hasRunNone)
      return `${all} ${total === 1 ? 'passes' : 'pass'}`;
    const builds = `${all} ${total === 1 ? 'builds' : 'build'}`;
    if (hasRunNone) return builds;
    if (withoutTests === 0) return `${builds} (tests skipped)`;
    return `${builds} (no tests found${withoutTests < total ? ` in ${withoutTests}` : ''})`;
  }

  const excused = excusedCommits(report);
  const inherited = [...blameless(report)].filter((commit) => !excused.has(commit)).length;
  const [unknown, blamed] = [total - passed.length - failed, failed - excused.size];
  const [count, verb] = blamed > 0 ? [blamed, 'fail'] : [passed.length, 'pass'];
  const ending = count !== 1 ? '' : blamed > 0 ? 's' : 'es';
  const kinds = new Set([...excused.values()].map((excuse) => (excuse === 'allowed' ? excuse : 'accepted')));
  const fail = blamed > 0 ? 'more' : excused.size === 1 ? 'fails' : 'fail';
  return [
    `${count} of ${plural(total, 'commit')} ${verb}${ending}`,
    inherited > 0 ? ` (${inherited === blamed ? '' : `${inherited} `}as the base already does)` : '',
    excused.size > 0 ? `, ${excused.size} ${fail} as ${[...kinds].join(' or ')}` : '',
    unknown > 0 ? `, ${unknown} not tested` : '',
  ].join('');
}

function coverageVerdict({ benchCoverage: coverage, benchmarks }: Report): string | undefined {
  if (!coverage || coverage.ranLines > 0 || !benchmarks.some(wasCompared)) return undefined;
  if (coverage.changedLines + coverage.missedFunctions.length === 0) return undefined;
  return `no benchmark ${coverage.unknownFiles.length > 0 ? 'was seen to run' : 'ran'} the changed code`;
}

function benchmarksVerdict(report: Report): string {
  if (report.benchmarking === 'unfinished') return 'benchmarks not measured';
  if (report.benchmarking !== 'done') return '';
  const confirmed = (verdict: Benchmark['verdict']) =>
    withVerdict(report, verdict).filter((row) => !isUnconfirmed(row));
  const regressed = confirmed('regressed');
  const accepted = regressed.filter((each) => accepterOf(report, each)).length;
  const others = otherRises(report);
  const labels = new Set(others.flat().map(({ label }) => label));
  const changes = tally('benchmark', [
    [regressed.length - accepted, 'regressed'],
    [accepted, 'regressed as accepted'],
    [confirmed('improved').length, 'improved'],
    [others.length, `worse in ${[...labels].slice(0, 3).join(' and ')}`],
    [report.benchmarks.filter((row) => isUnconfirmed(row) && wasCompared(row)).length, 'not confirmed'],
    [confirmed('noisy').length, 'too noisy to judge'],
    [notRun(report), 'did not run'],
  ]);
  // A regression or a gain speaks for itself, as where a constant has changed.
  const missed =
    withVerdict(report, 'regressed', 'improved').length > 0 ? undefined : coverageVerdict(report);
  if (changes || missed) return [changes, missed].filter(Boolean).join('; ');
  const compared = report.benchmarks.filter(wasCompared).length;
  return compared > 0 ? `${plural(compared, 'benchmark')} unchanged` : 'no benchmark could be compared';
}

/** Holds no user's text, so it needs no escaping. */
export function verdictLine(report: Report): string {
  const parts =
    report.untestedParts && `${plural(report.untestedParts.length, 'part')} of the project not tested`;
  const { length } = traceWarnings(report).filter(({ accepter }) => !accepter);
  return (
    [
      commitsVerdict(report),
      parts,
      length > 0 && plural(length, 'new warning'),
      benchmarksVerdict(report),
      timingVerdict(report),
    ]
      .filter(Boolean)
      .join('; ') || 'Nothing was tested'
  );
}

const FLAKY_SHOWN = 10;

function flakyWarnings(report: Report): string[] {
  const rowsByTest = new Map<string, CommitResult[]>();
  for (const row of underEach(report).flatMap((each) => each.report.commits))
    for (const test of flakesOf(row)) rowsByTest.set(test, [...(rowsByTest.get(test) ?? []), row]);
  const lines = [...rowsByTest].map(([test, [first, ...others]]) => {
    const where =
      shortId(report, first?.commit ?? '') + (others.length > 0 ? ` and ${others.length} more` : '');
    const repeats = first && repeatsOf(first, test);
    const details = repeats
      ? ` First failure: ${repeats.cause.replace(/\.$/, '')}. ${repeatsText(repeats)}`
      : '';
    return `Flaky: ${test || `the ${repeats?.stage ?? 'test'} stage`} failed and then passed, at ${where}.${details}`;
  });
  const hidden = lines.splice(FLAKY_SHOWN).length;
  return hidden > 0
    ? [...lines, `Flaky: ${plural(hidden, 'more file')}; the JSON report has them all.`]
    : lines;
}

export function warningsOf(report: Report): string[] {
  const name = (results: CommitResult[]): string =>
    results
      .slice(0, 5)
      .map(({ commit }) => shortId(report, commit))
      .join(', ') + (results.length > 5 ? ` and ${results.length - 5} more` : '');
  const [untested, skipped] = [withStatus(report, 'untested'), withStatus(report, 'skipped')];
  const withoutTests = report.commits.filter(({ noTests }) => noTests);
  const errors = notRun(report);
  const base = report.baseResult;
  const stopped = report.commits.filter(
    (row) => row.allowedTests?.length === row.failedTests.length && !isAllowed(row),
  );
  const pointers = [...new Set(report.commits.flatMap(({ lfsPointers = [] }) => lfsPointers))];
  return [
    report.incomplete,
    untested.length > 0 && `Not tested: ${name(untested)}.`,
    skipped.length > 0 && `Cannot be tested (exit status 125): ${name(skipped)}.`,
    ...sharingWarnings(report, name),
    withoutTests.length > 0 &&
      `No tests were found in ${name(withoutTests)}. Set test-command to run some, or skip-tests.`,
    report.untestedParts &&
      `No command runs the tests of ${partsText(report.untestedParts)}. ` +
        'Give a test-command that runs all, or a configuration for each part. To leave one out on purpose, name it in skip-parts.',
    stopped.length > 0 &&
      `In ${name(stopped)} the tests may have stopped at a failure that is allowed, so it still counts. Make the test command go on after a failure.`,
    report.bisected?.length === 0 && 'A commit before it may still fail. "each-commit run" tests every one.',
    base?.status === 'failed' &&
      !base.sharedFiles &&
      `${failsAsBase(report) ? 'The base is itself broken' : 'The base fails too, but was not seen to fail in the same way'}. ${base.reason ?? ''}`,
    withUnknownWarnings(report).length > 0 &&
      `New compiler warnings may be missing for ${name(withUnknownWarnings(report))}: a parent does not build, or there are too many.`,
    report.benchmarking === 'unfinished' && 'The benchmarks were not measured.',
    errors > 0 && `${plural(errors, 'benchmark')} did not run.`,
    ...[...new Set(report.commits.flatMap(({ absentSubmodules = [] }) => absentSubmodules))].map(
      (name) => `The submodule ${name} cannot be fetched, so it is left out, as it is in your checkout.`,
    ),
    pointers.length > 0 &&
      `Git LFS could not fetch ${pointers.slice(0, 3).join(', ')}${pointers.length > 3 ? ' and more' : ''}, so the tests saw pointers in their place. Check the LFS server and its budget, or push those files.`,
    ...new Set(report.commits.map(({ junitProblem }) => junitProblem)),
    ...flakyWarnings(report),
    ...stalePassWarnings(report),
    ...report.warnings,
  ].filter((warning) => typeof warning === 'string');
}

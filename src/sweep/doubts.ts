// Failures that come and go. Each function is given the results so far, and says which commit to test again.
import { flakesOf } from '../report/flaky-view.ts';
import { allRows, knownResults } from '../report/rows.ts';
import type { CommitResult, Report } from '../report/schema.ts';
import { timedOut } from '../report/symptoms.ts';
import { FAILURES_IN_A_ROW, failingTests } from '../testing/attempts.ts';

/** The tests that fail at random on this commit, and so often that the range is to blame. */
export function racesOf(result: CommitResult): string[] {
  if (result.status !== 'failed' || result.score !== 2) return [];
  const repeated = (result.repeats ?? []).map(({ test = '' }) => test);
  return repeated.filter((test) => !result.flakyTests?.includes(test));
}

/** The nearest commit before a race that may have passed by luck. `wasRepeated` tells the commits that were checked for that. */
export function luckyPass(
  report: Report,
  wasRepeated: (commit: string, test: string) => boolean,
): { commit: string; test: string } | undefined {
  const results = knownResults(report);
  const inRange = new Set(allRows(report).map(({ commit }) => commit));
  for (const row of report.commits) {
    for (const test of racesOf(row)) {
      const repeats = row.repeats?.find((each) => (each.test ?? '') === test);
      // The parent was repeated too, and fails far less often.
      if (repeats?.before && !repeats.onBase) continue;
      const earlier = new Set(row.parents);
      for (const commit of earlier) {
        const result = results.get(commit);
        if (!inRange.has(commit)) continue;
        if (result && failingTests(result).includes(test))
          for (const parent of result.parents) earlier.add(parent);
        else if ((result?.score ?? 3) === 3 && !wasRepeated(commit, test)) return { commit, test };
      }
    }
  }
  return undefined;
}

const flakyTestsOf = (report: Report): Set<string> =>
  new Set([...knownResults(report).values()].flatMap(flakesOf));

export function failsOnlyInFlakyTests(report: Report, result: CommitResult): boolean {
  const flaky = flakyTestsOf(report);
  const failing = failingTests(result);
  return failing.length > 0 && failing.every((test) => flaky.has(test));
}

/** The failed commits whose failure may be chance: a test of theirs has since been flaky, or their neighbours pass. */
export function doubtfulFailures(report: Report): CommitResult[] {
  const results = knownResults(report);
  const flaky = flakyTestsOf(report);
  const passes = (commit: string) => results.get(commit)?.status === 'passed';
  return report.commits.filter((row) => {
    const tests = failingTests(row);
    if (tests.length === 0 || row.repeats || timedOut(row)) return false;
    const failedRuns = row.failedRuns ?? 0;
    if (tests.some((test) => flaky.has(test))) return failedRuns < FAILURES_IN_A_ROW.doubted;
    const children = report.commits.filter(({ parents }) => parents.includes(row.commit));
    const isAlone =
      children.length > 0 &&
      children.every(({ commit }) => passes(commit)) &&
      row.parents.every((parent) => passes(parent));
    return isAlone && !row.sharedFiles && failedRuns < FAILURES_IN_A_ROW.usual;
  });
}

import { LIMITS } from '../input/limits.ts';
import { lastCommit } from './rows.ts';
import type { ChangedWarning, CommitResult, Report, UnderConfiguration } from './schema.ts';

/** One configuration's results as a report of their own. */
export function reportUnder(
  report: Report,
  { commits, baseResult, comparedWith, remedies }: UnderConfiguration,
): Report {
  return { ...report, commits, baseResult, comparedWith, remedies, configurations: undefined };
}

/** A report without configurations stands for itself, with no name. */
export function underEach(report: Report): { name?: string; report: Report }[] {
  return (
    report.configurations?.map((each) => ({ name: each.name, report: reportUnder(report, each) })) ?? [
      { report },
    ]
  );
}

export const asConfiguration = (
  name: string,
  { commits, baseResult, comparedWith, remedies }: Report,
  headOnly?: boolean,
): UnderConfiguration => ({
  name,
  headOnly,
  commits,
  baseResult,
  comparedWith,
  remedies,
});

/** Every test that fails is one that may, and none was left unrun. */
export const isAllowed = ({
  failedTests,
  allowedTests = [],
  testsCutShort,
  restNotRun,
}: CommitResult): boolean =>
  failedTests.length > 0 &&
  !testsCutShort &&
  !restNotRun &&
  failedTests.every((test) => allowedTests.includes(test));

function badness(result: CommitResult): number {
  if (result.status === 'failed') return isAllowed(result) ? 1.5 : 10 - (result.score ?? 0);
  if (result.status === 'passed' && result.sharedFiles) return 1.2;
  return { untested: 3, skipped: 2, passed: result.noTests ? 1 : result.cached ? 0 : 0.5 }[result.status];
}

/** Under a configuration for head alone, no other commit has to be tested. */
export function rowsThatCount(report: Report, { commits, headOnly }: UnderConfiguration): CommitResult[] {
  const last = lastCommit(report);
  return headOnly
    ? commits.filter(({ commit, status }) => status !== 'untested' || commit === last)
    : commits;
}

/** Puts each commit's worst result into `commits`. */
export function withConfigurations(report: Report, configurations: UnderConfiguration[]): Report {
  const worst = new Map<string, CommitResult>();
  const warnings = new Map<string, Map<string, ChangedWarning>>();
  for (const configuration of configurations) {
    const { name } = configuration;
    for (const row of rowsThatCount(report, configuration)) {
      for (const each of row.newWarnings ?? []) {
        const known = warnings.get(row.commit) ?? new Map<string, ChangedWarning>();
        warnings.set(row.commit, known.set(`${each.line} ${each.path} ${each.message}`, each));
      }
      const known = worst.get(row.commit);
      if (!known || badness(row) > badness(known)) worst.set(row.commit, { ...row, configuration: name });
    }
  }
  for (const [commit, row] of worst) {
    const found = warnings.get(commit);
    if (found) row.newWarnings = [...found.values()].slice(0, LIMITS.newWarnings);
  }
  const bases = configurations.flatMap(({ name, baseResult }) =>
    baseResult ? { ...baseResult, configuration: name } : [],
  );
  return {
    ...report,
    commits: (report.plan ?? report.commits).flatMap(({ commit }) => worst.get(commit) ?? []),
    baseResult: bases.sort((a, b) => badness(b) - badness(a))[0],
    comparedWith: undefined,
    remedies: undefined,
    configurations,
  };
}

import type { CommitResult, Finding } from '../report/schema.ts';

/**
 * In a file that fails each time, an assertion that fails only once is chance, or has a name that changes.
 * `resultsOf` gives the runs in which a test has failed.
 */
export function withConfirmedNames(
  result: CommitResult,
  resultsOf: (test: string) => CommitResult[],
): CommitResult {
  if (result.repeats) return result;
  const isConfirmed = ({ test = '', name }: Finding): boolean =>
    resultsOf(test).filter(({ findings }) =>
      findings.some((each) => each.test === test && each.name === name),
    ).length > 1;
  const findings = result.findings.flatMap((finding) => {
    if (finding.name === undefined || isConfirmed(finding)) return finding;
    const hasOthers = result.findings.some((each) => each.test === finding.test && isConfirmed(each));
    return hasOthers ? [] : { ...finding, name: undefined };
  });
  return { ...result, findings };
}

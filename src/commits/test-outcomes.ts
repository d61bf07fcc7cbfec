import { LIMITS } from '../input/limits.ts';
import type { CommitResult } from '../report/schema.ts';
import { WHOLE_STAGE } from './test-runner.ts';

export type TestOutcome = 'passed' | 'failed' | 'flaky' | 'not run';

/** What became of each test of one commit. The report's lists and flags follow from this. */
export class TestOutcomes {
  private readonly outcomes = new Map<string, TestOutcome>();
  /** The outcome of every test that has none of its own. */
  others: 'passed' | 'not run' = 'not run';

  set(tests: string[], outcome: TestOutcome): void {
    for (const test of tests) this.outcomes.set(test, outcome);
  }

  of(test: string): TestOutcome {
    return this.outcomes.get(test) ?? this.others;
  }

  private having(...wanted: TestOutcome[]): string[] {
    const tests = [...this.outcomes.keys()].filter(
      (test) => test !== WHOLE_STAGE && wanted.includes(this.of(test)),
    );
    return tests.sort().slice(0, LIMITS.failedTestsPerCommit);
  }

  /** `result` is the run that decided. */
  applyTo(result: CommitResult): CommitResult {
    const failedTests = this.having('failed');
    const flakyTests = this.having('flaky');
    const isPartial = this.others === 'not run' || this.having('not run').length > 0;
    const clearedTests = isPartial ? this.having('passed', 'flaky') : [];
    // A finding that no reader gave to a test goes to the likeliest.
    const findings = result.findings.flatMap((finding) => {
      if (failedTests.length === 0) return finding;
      const test = finding.test ?? failedTests.find((each) => each === finding.path) ?? failedTests[0] ?? '';
      return this.of(test) === 'failed' ? { ...finding, test } : [];
    });
    return {
      ...result,
      failedTests,
      findings,
      testsCutShort: isPartial && failedTests.length > 0 ? true : result.testsCutShort,
      ...(flakyTests.length > 0 && { flakyTests }),
      ...(clearedTests.length > 0 && { clearedTests }),
    };
  }
}

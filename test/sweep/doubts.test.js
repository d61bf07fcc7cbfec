import { expect, test } from 'vitest';
import { failsOnlyInFlakyTests } from '../../src/sweep/doubts.ts';
import { reportOf, row } from '../support/reports.js';

test.for([
  [['flaky'], true],
  [['flaky', 'real'], false],
  ['pass', false],
])('a commit whose state is %j fails only in flaky tests: %s', ([state, expected]) => {
  const report = reportOf([state, row(2, 'pass', { flakyTests: ['flaky'] })]);
  expect(failsOnlyInFlakyTests(report, report.commits[0])).toBe(expected);
});

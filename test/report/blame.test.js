import { expect, test } from 'vitest';
import { commitStatuses } from '../../src/action/commit-statuses.ts';
import { annotate } from '../../src/report/annotations.ts';
import { traceFailures } from '../../src/report/failures.ts';
import { renderTerminal } from '../../src/report/terminal.ts';
import { outcomeOf } from '../../src/report/verdict.ts';
import { id, reportOf, row } from '../support/reports.js';

const step = (runner, runs, scope = '.') => ({ runner, scope, runs });
const culpritOf = (report, file) => traceFailures(report).findLast((each) => each.test === file).culprit;

test.for([
  ['as many runs', [step('prove', 1)], [step('prove', 1)], id(2)],
  ['fewer runs', [step('prove', 1)], [step('prove', 2)], undefined],
  ['another runner', [step('jest', 1)], [step('jest', 1), step('linter', 1)], undefined],
  ['the package', [step('go', 1, 'b')], [step('go', 1, 'b'), step('go', 1, 'new')], id(2)],
  ['another package', [step('go', 1, 'a')], [step('go', 1, 'a'), step('go', 1, 'b')], undefined],
  ['no steps, from an earlier release', undefined, undefined, id(2)],
])('blame against a failing parent whose log shows %s', ([, before, after, culprit]) => {
  const report = reportOf([row(1, ['a/t'], { testSteps: before }), row(2, ['b/t'], { testSteps: after })]);
  expect(culpritOf(report, 'b/t')).toBe(culprit);
});

test('a failure for which the findings have no room is blamed, and named', () => {
  const findings = Array.from({ length: 100 }, (_, at) => ({
    path: 'a',
    line: 1,
    message: 'no',
    test: 'a',
    name: `old ${at}`,
  }));
  const report = reportOf([
    row(1, ['a'], { findings, moreFailures: [] }),
    row(2, ['a'], { findings, moreFailures: [{ test: 'a', name: 'the new case' }] }),
  ]);
  expect(culpritOf(report, 'a')).toBe(id(2));
  expect(renderTerminal(report, false)).toContain('the new case');
});

test.for([
  [[['a'], 'pass'], 'inconclusive', 'success'],
  [[['a'], ['a']], 'failed', 'success'],
  [[['a', 'b'], 'pass'], 'failed', 'failure'],
  [[row(1, ['a'], { restNotRun: true }), 'pass'], 'failed', 'failure'],
])('on a base that fails a, case %#', ([rows, outcome, state]) => {
  const report = reportOf(rows, { baseResult: row(0, ['a'], { parents: [] }) });
  expect(outcomeOf(report)).toBe(outcome);
  expect(commitStatuses(report, new Set([id(1)])).get(id(1)).state).toBe(state);
});

test('one cause is told once', () => {
  const tests = ['a', 'b', 'c', 'd', 'e'];
  const place = { path: 'lib.py', line: 3 };
  const findings = tests.map((file) => ({ ...place, atHead: place, message: 'No module x', test: file }));
  const report = reportOf([row(1, tests, { findings })]);
  const output = renderTerminal(report, false);
  expect(output).toContain('a, b, c and 2 more tests fail.');
  expect(output.match(/No module x/g)).toHaveLength(1);
  expect(annotate(report).annotations).toHaveLength(1);
});

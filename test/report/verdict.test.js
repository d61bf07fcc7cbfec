import { expect, test } from 'vitest';
import { traceFailures } from '../../src/report/failures.ts';
import { reportFromJson, reportToJson } from '../../src/report/json.ts';
import { renderTerminal } from '../../src/report/terminal.ts';
import { outcomeOf, verdictLine } from '../../src/report/verdict.ts';
import { benchmark, id, reportOf, row } from '../support/reports.js';

const story = (report) =>
  traceFailures(report).map(({ stage, test, commits, mendedBy, onBase, uncertain }) => [
    test ?? stage,
    commits,
    mendedBy,
    { onBase, uncertain },
  ]);
const sure = { onBase: false, uncertain: false };

test('each test file is traced to the commit that mends it', () => {
  expect(story(reportOf([['a', 'b'], ['b'], ['b', 'c'], 'pass', ['a']]))).toEqual([
    ['a', [id(1)], id(2), sure],
    ['b', [id(1), id(2), id(3)], id(4), sure],
    ['c', [id(3)], id(4), sure],
    ['a', [id(5)], undefined, sure],
  ]);
});

test('a commit that never ran a test file does not mend it', () => {
  const report = reportOf([['a'], 'build', row(3, ['b'], { testsCutShort: true }), 'untested', 'pass']);
  expect(story(report)[0]).toEqual(['a', [id(1)], id(5), { onBase: false, uncertain: true }]);
});

test('a commit on another branch does not mend a failure', () => {
  const report = reportOf([
    'build',
    row(2, 'pass', { parents: [id(0)] }),
    row(3, 'pass', { parents: [id(1), id(2)] }),
  ]);
  expect(story(report)).toEqual([['build', [id(1)], id(3), sure]]);
});

test('what fails on base is not blamed, unless it was mended and broken again', () => {
  const report = reportOf([['a'], ['a', 'b'], 'pass', ['a']], { baseResult: row(0, ['a']) });
  expect(story(report).map(([test, , , { onBase }]) => [test, onBase])).toEqual([
    ['a', true],
    ['b', false],
    ['a', false],
  ]);
  expect(verdictLine(report)).toBe('3 of 4 commits fail (1 as the base already does)');
});

test.each(['untested', 'skip', 'build'])(
  'after a commit that is %s, the next is not blamed for a test',
  (state) => {
    const text = renderTerminal(reportOf([state, ['a'], 'pass']), false);
    expect(text).toMatch(/First seen at \w+ Commit 2\n +a fails\. No longer fails at/);
  },
);

test('a new error, or a hang, is not excused by a base that fails the same stage', () => {
  const failing = (number, ...messages) =>
    row(number, 'build', {
      findings: messages.map((message) => ({ path: 'a.c', line: number + 1, message })),
    });
  const report = reportOf([failing(1, 'old'), failing(2, 'old', 'new'), failing(3, 'old')], {
    baseResult: failing(0, 'old'),
  });
  expect(story(report)).toEqual([
    ['build', [id(1), id(2), id(3)], undefined, { ...sure, onBase: true }],
    ['build', [id(2)], id(3), sure],
  ]);

  const hang = row(1, ['a'], { stages: [{ name: 'test', outcome: 'timed-out', seconds: 9 }] });
  expect(verdictLine(reportOf([hang], { baseResult: row(0, ['a']) }))).toBe('1 of 1 commit fails');
});

const slower = benchmark('a', 'regressed', 100, 110);
const faster = benchmark('b', 'improved', 100, 90);
const crash = benchmark('c', 'error', 100, null);

test.each([
  [['pass', 'pass'], {}, 'passed', 'All 2 commits pass'],
  [[row(1, 'pass', { score: 2 })], {}, 'passed', 'The commit builds (tests skipped)'],
  [['pass', 'build'], {}, 'failed', '1 of 2 commits fails'],
  [['pass', 'untested'], {}, 'incomplete', '1 of 2 commits passes, 1 not tested'],
  [['pass', 'skip'], {}, 'incomplete', '1 of 2 commits passes, 1 not tested'],
  [['skip', 'pass'], {}, 'inconclusive', '1 of 2 commits passes, 1 not tested'],
  [['skip'], {}, 'incomplete', '0 of 1 commit pass, 1 not tested'],
  [['pass'], { benchmarking: 'unfinished' }, 'incomplete', 'The commit passes; benchmarks not measured'],
  [['pass'], { benchmarks: [faster] }, 'passed', 'The commit passes; 1 benchmark improved'],
  [
    ['pass'],
    { benchmarks: [slower, faster] },
    'inconclusive',
    'The commit passes; 1 benchmark regressed, 1 improved',
  ],
  [
    ['pass'],
    { benchmarks: [slower], failOnRegression: true },
    'failed',
    'The commit passes; 1 benchmark regressed',
  ],
  [
    ['pass'],
    { benchmarks: [faster, crash], failOnRegression: true },
    'failed',
    'The commit passes; 1 benchmark improved, 1 did not run',
  ],
  [
    ['pass'],
    { benchmarks: [], failOnRegression: true },
    'incomplete',
    'The commit passes; no benchmark could be compared',
  ],
])('verdict %#', (states, more, outcome, line) => {
  const report = reportOf(states, more);
  expect([outcomeOf(report), verdictLine(report)]).toEqual([outcome, line]);
});

test('JSON gives the report back, and says what is wrong with a bad one', () => {
  const report = reportOf(['build'], { benchmarks: [slower] });
  const json = reportToJson(report);
  expect(reportFromJson(json, 'r.json')).toEqual(report);
  expect(() => reportFromJson(json.slice(0, 200), 'r.json')).toThrow(
    'r.json is not valid JSON: it is cut short',
  );
  expect(() => reportFromJson(json.replace('"score": 1', '"score": 9'), 'r.json')).toThrow('commits.0.score');
  expect(() => reportFromJson('{"version": 2}', 'r.json')).toThrow('Upgrade each-commit');
});

test("a commit outside a shard's rows excuses none of them", () => {
  const allowed = { allowedTests: ['a.t'] };
  const rows = [row(1, ['a.t'], allowed), row(2, ['a.t', 'b.t'], allowed), row(3, 'pass')];
  expect(outcomeOf({ ...reportOf(rows), plan: rows, commits: [rows[1]], comparedWith: [rows[0]] })).toBe(
    'failed',
  );
});

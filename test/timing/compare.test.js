import fc from 'fast-check';
import { expect, test } from 'vitest';
import { acceptable } from '../../src/report/excuses.ts';
import { timedRows } from '../../src/report/timing-view.ts';
import { mergeReports, overlay } from '../../src/report/merge.ts';
import { outcomeOf, verdictLine } from '../../src/report/verdict.ts';
import { compareScript, judgeSamples } from '../../src/timing/compare.ts';
import { parseSample } from '../../src/timing/results.ts';
import { renderTable } from '../../src/timing/table.ts';
import { reportOf } from '../support/reports.js';

test.each([
  ['time', [1, 1.02, 1.01], [1.04, 1.04, 1.05], 'unchanged'],
  ['time', [0.01, 0.01], [0.02, 0.02], 'unchanged'],
  ['time', [...Array(9).fill(1), 3], Array(10).fill(1.2), 'slower'],
  ['time', Array(10).fill(1.2), [...Array(9).fill(1), 3], 'faster'],
  ['time', [1, 1.02, 1.4], [1.2, 1.21, 1.22], 'noisy'],
  ['size', [100], [103], 'larger'],
  ['size', [100, 110], [103, 103], 'noisy'],
  ['time', [1], [], 'missing'],
  ['time', [], [1], 'added'],
])('%s %j against %j is %s', (kind, base, head, verdict) =>
  expect(judgeSamples({ kind, base, head }, 2)).toBe(verdict),
);

test('the sides take turns, and for longer when they seem to differ', async () => {
  const turns = async (elapsed) => {
    let order = '';
    const run = async (side) => {
      order += side[0];
      return {
        results: [{ script: 'p0001-a', number: 1, title: 'a', sample: { elapsed: elapsed[side] } }],
        failed: false,
      };
    };
    const [{ verdict }] = await compareScript(run, { rounds: 3, threshold: 2 });
    return [order, verdict];
  };
  expect(await turns({ base: 1, head: 1 })).toEqual(['bhhbbh', 'unchanged']);
  expect(await turns({ base: 1, head: 2 })).toEqual(['bhhb'.repeat(5), 'slower']);
});

test('any result file gives a sample or none', () => {
  expect(['1:02:03.5 0.51 0.02\n', '  42\n', '', '4 files'].map(parseSample)).toEqual([
    { elapsed: 3723.5, user: 0.51, system: 0.02 },
    { size: 42 },
    null,
    null,
  ]);
  const text = fc.string({ unit: fc.constantFrom(...'019:. \n') });
  fc.assert(fc.property(text, (each) => Object.values(parseSample(each) ?? {}).every(Number.isFinite)));
});

test('a slower test is not green, and neither is a lost timing job', () => {
  const tests = [{ name: '0001.1', title: 'a', kind: 'time', base: [1], head: [2], verdict: 'slower' }];
  const [timed, shard] = [
    { state: 'done', tests },
    { state: 'elsewhere', tests: [] },
  ].map((timing) => reportOf(['pass'], { timing }));
  const [whole, lost] = [mergeReports([shard, timed]), mergeReports([shard])];
  expect(verdictLine(whole)).toBe('The commit passes; 1 perf test slower');
  expect([whole, { ...whole, failOnRegression: true }, lost, overlay(whole, lost)].map(outcomeOf)).toEqual([
    'inconclusive',
    'failed',
    'incomplete',
    'inconclusive',
  ]);
});

test('a slower test can be accepted', () => {
  const tests = [
    { name: '0001.1', title: 'its title', kind: 'time', base: [1], head: [2], verdict: 'slower' },
  ];
  const report = reportOf(['pass'], { timing: { state: 'done', tests }, failOnRegression: true });
  const { failures, regressions } = acceptable(report, () => true);
  expect(outcomeOf({ ...report, accepted: [{ user: 'maintainer', failures, regressions }] })).toBe('passed');
  expect(timedRows(report)).toMatchObject([{ verdict: 'regressed', note: 'its title' }]);
});

test("perf's table fits a narrow terminal", () => {
  const title = 'a title that leaves no room for the figures beside it';
  const build = (label, elapsed) => ({
    label,
    results: [{ script: 'p0001-walk.sh', number: 1, title, sample: { elapsed, user: elapsed, system: 0 } }],
  });
  const builds = [build('old', 1), build('new', 2)];
  expect(renderTable(builds).split('\n')[2]).toMatch(/beside it {3}1\.00.* 2\.00/);
  const lines = renderTable(builds, 50).split('\n');
  expect(lines.filter((line) => line.length > 50)).toEqual([]);
  expect(lines).toContain('  1.00(1.00+0.00)  2.00(2.00+0.00) +100.0%');
});

import { expect, test } from 'vitest';
import { renderMarkdown } from '../../src/report/markdown/render.ts';
import { acceptable } from '../../src/report/excuses.ts';
import { overlay } from '../../src/report/merge.ts';
import { perfTable, plainStyle } from '../../src/report/perf-table.ts';
import { outcomeOf } from '../../src/report/verdict.ts';
import { benchmark, change, counts, id, reportOf } from '../support/reports.js';

test('rows with one cause stand under it', () => {
  const at = (line) => ({ culprit: id(1), hotLine: { path: 'a.c', line, delta: 1 } });
  const benchmarks = [
    benchmark('a', 'regressed', 1, 4, at(7)),
    benchmark('b', 'regressed', 1, 3, at(9)),
    benchmark('c', 'regressed', 1, 2, at(7)),
  ];
  const report = reportOf(['pass'], { benchmarks });
  const since = `since ${id(1).slice(0, 7)}`;
  expect(perfTable(report, benchmarks, plainStyle(report)).map(({ name, why }) => [name, why])).toEqual([
    ['2 with one cause', `${since}, at a.c:7`],
    ['↳ a', ''],
    ['↳ c', ''],
    ['b', `${since}, at a.c:9`],
  ]);
});

test('only the counters that moved are shown, in words', () => {
  const sides = { base: { ...counts(100), Dw_mm: -0.1 }, head: { ...counts(200), Dr: 30, Dw_mm: 0.4 } };
  const markdown = renderMarkdown(
    reportOf(['pass'], { benchmarks: [benchmark('a', 'regressed', 100, 200, sides)] }),
  );
  expect(markdown).toContain('- `a`: reads of memory 10 to 30 (+200.0%)\n');
});

test('accepting a rise of one figure excuses no other', () => {
  const time = change('regressed', 1, 5, { metric: 'time', label: 'elapsed time', decides: false });
  const rowWith = (...changes) => benchmark('a', changes[0].verdict, 100, changes[0].head, { changes });
  const outcomeAfter = (accepted, now) => {
    const { regressions } = acceptable(reportOf(['pass'], { benchmarks: [accepted] }), () => true);
    return outcomeOf(
      reportOf(['pass'], {
        benchmarks: [now],
        failOnRegression: true,
        accepted: [{ user: 'u', failures: {}, regressions }],
      }),
    );
  };
  const waits = rowWith(change('unchanged', 100, 100), time);
  const slower = rowWith(change('regressed', 100, 105));
  const both = rowWith(change('regressed', 100, 105), time);
  expect([
    outcomeAfter(waits, waits),
    outcomeAfter(waits, both),
    outcomeAfter(slower, both),
    outcomeAfter(both, both),
  ]).toEqual(['passed', 'failed', 'inconclusive', 'passed']);
});

test('a benchmark that was cut short is not green, and erases no earlier verdict', () => {
  const gated = (row) => reportOf(['pass'], { benchmarks: [row], failOnRegression: true });
  const cut = gated(benchmark('a', 'unchanged', 100, 100, { unfinished: true }));
  expect([cut, overlay(gated(benchmark('a', 'regressed', 1, 2)), cut)].map(outcomeOf)).toEqual([
    'incomplete',
    'failed',
  ]);
});

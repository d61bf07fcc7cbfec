import fc from 'fast-check';
import { expect, test } from 'vitest';
import { shareOf } from '../../src/pipeline/work.ts';
import { mergeReports, overlay } from '../../src/report/merge.ts';
import { outcomeOf } from '../../src/report/verdict.ts';
import { benchmark, id, reportOf } from '../support/reports.js';

function shardsOf(whole, total) {
  const plan = whole.commits.map(({ commit, subject, parents }) => ({ commit, subject, parents }));
  return Array.from({ length: total }, (_, at) => ({
    ...whole,
    plan,
    commits: shareOf(whole.commits, { index: at + 1, total }),
  }));
}

const states = fc.array(fc.constantFrom('pass', 'pass', 'pass', 'build', 'skip'), {
  minLength: 1,
  maxLength: 30,
});

test('balanced shards, in any order and however often repeated, merge into the whole', () => {
  fc.assert(
    fc.property(states, fc.integer({ min: 1, max: 12 }), fc.array(fc.nat()), (list, total, repeats) => {
      const whole = reportOf(list);
      const shards = shardsOf(whole, total);
      const sizes = shards.map(({ commits }) => commits.length);
      expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
      expect(mergeReports([...repeats.map((pick) => shards[pick % total]), ...shards.reverse()])).toEqual(
        whole,
      );
    }),
  );
});

test('a lost shard is never green', () => {
  fc.assert(
    fc.property(fc.integer({ min: 2, max: 12 }), fc.nat(), (total, pick) => {
      const shards = shardsOf(reportOf(Array(12).fill('pass')), total);
      const [lost] = shards.splice(pick % total, 1);
      const merged = mergeReports(shards);
      expect(merged.commits.filter(({ status }) => status === 'untested')).toHaveLength(lost.commits.length);
      expect(outcomeOf(merged)).toBe('incomplete');
    }),
  );
  expect(outcomeOf(mergeReports([reportOf(['pass'], { benchmarking: 'elsewhere' })]))).toBe('incomplete');
});

test('of two results for one commit the worse stands, and different ranges do not merge', () => {
  const [good, bad] = [reportOf(['pass']), reportOf(['test'])];
  expect([mergeReports([good, bad]), mergeReports([bad, good])]).toEqual([bad, bad]);
  expect(() => mergeReports([good, reportOf(['pass', 'pass'])])).toThrow('different ranges');
});

test('a narrower, other or lost benchmark run does not erase a regression', () => {
  const gated = (more) => reportOf(['pass'], { failOnRegression: true, ...more });
  const earlier = gated({
    benchmarks: [benchmark('a', 'regressed', 1, 9), benchmark('b', 'error', 1, null)],
  });
  const benchmarks = [benchmark('b', 'unchanged', 1, 1)];
  const benchBase = { commit: id(9), name: 'v9' };
  const results = [{ benchmarks }, { benchmarks, benchBase }, { benchmarking: 'unfinished' }].map((more) =>
    overlay(earlier, gated(more)),
  );
  expect(results.map(outcomeOf)).toEqual(['failed', 'failed', 'failed']);
  expect([results[0].benchmarks[1].verdict, results[1].aside]).toEqual([
    'unchanged',
    { benchBase, benchmarks },
  ]);
  expect(outcomeOf(overlay(gated(), gated({ benchmarking: 'unfinished' })))).toBe('passed');
});

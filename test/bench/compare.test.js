// Comparing, confirming and blaming, on tables of costs.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { blame } from '../../src/bench/blame/blame.ts';
import { changesOf } from '../../src/bench/changes.ts';
import { Comparer } from '../../src/bench/compare.ts';
import { judge, nextSamples } from '../../src/bench/judge.ts';
import { profileWith } from '../../src/bench/profile.ts';
import { rowOf } from '../../src/bench/rows.ts';

const COUNTS = { noise: 'layouts', percent: 2, amount: 1, repeatsHead: true };
const TIMES = { noise: 'timing', percent: 5, amount: 0 };

/** Takes the samples that the rule asks for. */
function sampled(rule, costOf) {
  const samples = { base: [], head: [] };
  for (let wanted; (wanted = nextSamples(rule, samples));)
    for (const side of ['base', 'head'])
      while (samples[side].length < wanted[side]) samples[side].push(costOf(side, samples[side].length));
  return { ...judge(rule, samples), taken: [samples.base.length, samples.head.length] };
}
const fromTable = (base, head) => (side, at) => {
  const costs = { base, head }[side];
  return costs[at % costs.length];
};

describe('counts', () => {
  test.for([
    [[100], [100], 'unchanged', [1, 2]],
    [[100], [103], 'regressed', [4, 4]],
    [[100], [102], 'unchanged', [4, 4]],
    [[100, 101, 100], [90, 92, 91], 'improved', [6, 6]],
    [[100], [110, 110, 100], 'noisy', [6, 6]],
    [[100, 112, 100], [110, 120, 110], 'noisy', [6, 6]],
    [[100, 150], [110, 160], 'regressed', [6, 6]],
    [[100], [100, 130], 'noisy', [6, 6]],
    [[0], [0.4], 'unchanged', [1, 2]],
    [[0], [5], 'regressed', [4, 4]],
  ])('%j against %j are %s after %j samples', ([base, head, verdict, taken]) => {
    expect(sampled(COUNTS, fromTable(base, head))).toMatchObject({ verdict, taken });
  });

  test('of a small benchmark may spread with the layout', () => {
    const rule = { ...COUNTS, isSmall: true, maySpread: true };
    expect(sampled(rule, fromTable([100, 104, 100], [103, 104, 100])).verdict).toBe('unchanged');
  });

  test('are unconfirmed until they have all their samples', () => {
    expect(judge(COUNTS, { base: [100], head: [110] })).toMatchObject({
      verdict: 'regressed',
      isUnconfirmed: true,
    });
    expect(sampled(COUNTS, fromTable([100], [110])).isUnconfirmed).toBeUndefined();
  });
});

describe('times', () => {
  /** Each run is delayed by up to a fifth, and every tenth by as much again as it takes. */
  function verdictsFor(factor) {
    const draws = fc.sample(fc.noBias(fc.nat(999)), { seed: 37, numRuns: 50_000 });
    const timeOf = (side) => (side === 'head' ? factor : 1) * (1 + draws.pop() / 5000 + (draws.pop() < 100));
    return Array.from({ length: 400 }, () => sampled(TIMES, timeOf).verdict);
  }

  test('that are alike are seldom called changed, and a fifth more is nearly always seen', () => {
    expect(verdictsFor(1).filter((verdict) => /regressed|improved/.test(verdict)).length).toBeLessThan(4);
    expect(verdictsFor(1.2).filter((verdict) => verdict === 'regressed').length).toBeGreaterThan(360);
  });

  test('that have changed have an interval, and those that have not cost three runs', () => {
    const slower = sampled(TIMES, fromTable([100, 101, 102], [120, 121]));
    expect([slower.verdict, slower.interval, slower.taken]).toEqual(['regressed', [18, 21], [10, 10]]);
    expect(sampled(TIMES, fromTable([100], [101])).taken).toEqual([3, 3]);
  });
});

const metric = (name, more) => ({ name, label: name, noise: 'layouts', decides: true, ...more });
const measureOf = (...metrics) => ({ name: metrics[0].name, metrics });
const caseOf = (name) => ({ name, description: '', batch: name, framework: { name: 'table' } });
const measured = (totals) => ({ profile: profileWith(totals) });

describe('the loop', () => {
  /** `costs` has each benchmark's cost on base and head, and perhaps a count of the base from an earlier run. */
  async function compare(costs, { mostRequests = Infinity, noise = 'layouts' } = {}) {
    const requests = [];
    const sampler = {
      threshold: 2,
      get isOutOfTime() {
        return requests.length >= mostRequests;
      },
      step: (_, work) => work(),
      recall: async (_, { name }) => costs[name][2] && measured({ cost: costs[name][2] }),
      async measureAt(commit, { cases: [{ name }], layouts }) {
        if (this.isOutOfTime) return new Map();
        requests.push(`${name} ${commit} ${layouts.join('')}`);
        return new Map([
          [name, layouts.map(() => measured({ cost: costs[name][Number(commit === 'head')] }))],
        ]);
      },
    };
    const measure = measureOf(metric('cost', { noise }));
    const all = Object.keys(costs).map((name) => ({ benchmark: caseOf(name), measure, base: [], head: [] }));
    const comparer = new Comparer(sampler, { base: 'base', head: 'head' }, () => {});
    await comparer.takeFigures(all);
    await comparer.finish(all, 'confirm');
    return { requests, changes: all.flatMap((series) => changesOf(series, 2)) };
  }

  test('takes all first figures, and then confirms the largest change first', async () => {
    const { requests, changes } = await compare(
      { small: [100, 110], large: [100, 200] },
      { mostRequests: 6 },
    );
    expect(requests).toEqual([
      'small head 0',
      'small base 0',
      'large head 0',
      'large base 0',
      'large base 123',
      'large head 123',
    ]);
    expect(changes.map(({ verdict, isUnconfirmed }) => [verdict, isUnconfirmed])).toEqual([
      ['regressed', true],
      ['regressed', undefined],
    ]);
  });

  test("lets an earlier run's count clear a benchmark, and never convict it", async () => {
    const { requests, changes } = await compare({ same: [100, 100, 100], stale: [100, 100, 50] });
    expect(requests).toEqual(['same head 0', 'stale head 0', 'stale base 0']);
    expect(changes.map(({ verdict }) => verdict)).toEqual(['unchanged', 'unchanged']);
  });

  test('lets timed runs take turns', async () => {
    const { requests } = await compare({ a: [1, 1] }, { noise: 'timing' });
    expect(requests.slice(2)).toEqual(['a base 1', 'a head 1', 'a head 2', 'a base 2']);
  });
});

describe('a row', () => {
  const seriesOf = (measure, base, head, samples = 4) => ({
    benchmark: caseOf('a'),
    measure,
    base: Array(samples).fill(measured(base)),
    head: Array(samples).fill(measured(head)),
  });
  const count = (base, head) => seriesOf(measureOf(metric('count')), { count: base }, { count: head });
  const bytes = (base, head) =>
    seriesOf(measureOf(metric('bytes'), metric('peak')), { bytes: base }, { bytes: head });
  const clock = measureOf(metric('time', { noise: 'timing', decides: false }));
  const time = (base, head) => seriesOf(clock, { time: base }, { time: head }, 10);

  test.for([
    [
      'keeps a gain beside a rise of memory',
      [count(200, 100), bytes(100, 110)],
      'regressed',
      'improved regressed',
    ],
    ['has less memory as a gain', [count(100, 100), bytes(110, 100)], 'improved', 'unchanged improved'],
    [
      'takes no verdict from the clock',
      [count(100, 100), time(100, 200)],
      'unchanged',
      'unchanged regressed',
    ],
    [
      'says when the clock contradicts',
      [count(200, 100), time(100, 200)],
      'improved',
      'improved regressed',
      /says the opposite: \+100/,
    ],
    [
      'says when the clock is silent',
      [count(100, 200), time(100, 100)],
      'regressed',
      'regressed unchanged',
      /does not bear this out: 0.0% \(/,
    ],
  ])('%s', ([, series, verdict, verdicts, note = /^$/]) => {
    const row = rowOf({ series, isNew: false }, new Map(), 2);
    expect([row.verdict, row.changes.map((change) => change.verdict).join(' '), row.note ?? '']).toEqual([
      verdict,
      verdicts,
      expect.stringMatching(note),
    ]);
  });
});

describe('blame', () => {
  /** `costs` begins with the base's. A commit without a cost does not build. `reverts` maps a commit to the one that it undoes. */
  async function blamed(costs, reverts = {}) {
    const ids = costs.map((_, at) => String(at));
    const change = { metric: metric('cost'), base: costs[0], head: costs.at(-1), verdict: 'regressed' };
    const built = new Set([ids[0], ids.at(-1)]);
    const figures = (commit) => new Map(built.has(commit) ? [[change, costs[commit]]] : []);
    const source = {
      known: async (commit) => figures(commit),
      measure: async (commit) => built.add(commit) && figures(commit),
      mayUse: () => true,
      isBuilt: (commit) => built.has(commit),
    };
    const job = {
      range: { base: '0', commits: ids.slice(1).map((commit, at) => ({ commit, parents: [ids[at]] })) },
      benchBase: '0',
      threshold: 2,
      undoes: async (later, earlier) => reverts[later.commits] === Number(earlier.commits),
    };
    const found = (await blame(source, job, [change])).get(change);
    return {
      ...found,
      shares: found.steps.map(({ to, share }) => [Number(to), share]),
      builds: built.size - 2,
    };
  }

  test.for([
    [
      'names each real share, the largest first',
      [1000, 1040, 1055, 1120],
      {},
      [
        [3, 54],
        [1, 33],
        [2, 13],
      ],
    ],
    ['names no commit that is reverted', [1000, 1000, 1500, 1600, 1100], { 4: 2 }, [[3, 100]]],
    ['names no commit that only takes back a gain', [1000, 700, 1000, 1050], { 2: 1 }, [[3, 100]]],
  ])('%s', async ([, costs, reverts, shares]) =>
    expect((await blamed(costs, reverts)).shares).toEqual(shares),
  );

  test('names suspects where commits do not build', async () => {
    expect(await blamed([100, 100, undefined, 200, 200])).toMatchObject({ suspects: ['2', '3'] });
  });

  test('finds any one step in log N builds', async () => {
    await fc.assert(
      fc.asyncProperty(fc.integer({ min: 1, max: 64 }), async (step) => {
        const { culprit, builds } = await blamed(
          Array.from({ length: 65 }, (_, at) => (at < step ? 100 : 150)),
        );
        expect([culprit, builds]).toEqual([String(step), 6]);
      }),
      { seed: 37, numRuns: 20 },
    );
  });
});

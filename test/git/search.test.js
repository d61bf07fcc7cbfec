import fc from 'fast-check';
import { expect, test } from 'vitest';
import { firstBad } from '../../src/git/search.ts';

const chain = (length) => Array.from({ length }, (_, at) => ({ commit: `${at}`, parents: [`${at - 1}`] }));

test('finds the first bad commit in log N probes', async () => {
  await fc.assert(
    fc.asyncProperty(fc.integer({ min: 1, max: 200 }), fc.nat(), async (length, pick) => {
      let probes = 0;
      const found = await firstBad(
        chain(length),
        async (commit) => (probes++, commit >= pick % length ? 'bad' : 'good'),
      );
      expect(found).toEqual([`${pick % length}`]);
      expect(probes).toBeLessThanOrEqual(Math.ceil(Math.log2(length)));
    }),
  );
});

test('steps over skipped commits, and names them when they hide the answer', async () => {
  const search = (skipped) =>
    firstBad(chain(9), async (commit) => (skipped.includes(commit) ? 'skip' : commit >= 6 ? 'bad' : 'good'));
  expect(await search(['3', '4'])).toEqual(['6']);
  expect(await search(['5', '6'])).toEqual(['5', '6', '7']);
});

test('a good side branch says nothing of the commits listed before it', async () => {
  const parents = { a: ['base'], b: ['a'], x: ['base'], y: ['x'], z: ['y'], merge: ['b', 'z'] };
  const commits = Object.entries(parents).map(([commit, list]) => ({ commit, parents: list }));
  expect(await firstBad(commits, async (commit) => ('ab'.includes(commit) ? 'bad' : 'good'))).toEqual(['a']);
});

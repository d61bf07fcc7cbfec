// What a stored pass may stand for, when something changes that no trace shows. The date of a file is such a thing.
import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { mergeReports } from '../../src/report/merge.ts';
import { traceFailures } from '../../src/report/failures.ts';
import { MINI_PERL, repoOf, tap, tracedSession } from '../support/mini-perl.js';
import { tempDir, writeFiles } from '../support/repo.js';
import { rows } from '../support/world.js';

const NOT_EXPIRED = 'test $(date +%s) -lt $(stat -c %Y $LICENCE)';
const BY_NAME = { 'test-command': 'prove t', 'test-files-command': 'prove', 'test-files': 't/*.t' };

function expiring(repo, options) {
  const LICENCE = join(writeFiles(tempDir(), { licence: '' }), 'licence');
  const setExpiry = (date) => utimesSync(LICENCE, new Date(date), new Date(date));
  setExpiry('2100-01-01');
  return Object.assign(tracedSession(repo, options, { LICENCE }), { expire: () => setExpiry('2000-01-01') });
}

describe.concurrent('head', () => {
  test('is tested although it has a stored pass, unless reuse-at-head is set', async ({ expect }) => {
    const again = tracedSession(repoOf(undefined, { a: '' }, { b: '' }), { 'test-command': 'true' });
    await again();
    expect([rows(await again()), rows(await again({ 'reuse-at-head': true }))]).toEqual(['3* 3', '3* 3*']);
  });

  test('tells its first failure at once, and goes on to the others', async ({ expect }) => {
    const repo = repoOf(MINI_PERL, { 'unlisted.c': '', 'breaks-b': '' });
    const { report, stderr } = await tracedSession(repo)();
    expect(report.commits[0].failedTests).toEqual(['t/op/b.t', 't/porting/manifest.t']);
    expect(stderr).toMatch(/has failed t\/porting\/manifest.t. Testing goes on.\n==> \S+ test \w+ Step 1/);
  });
});

describe.concurrent('a stored pass that no longer holds', () => {
  test.for([
    ['of a commit', { 'test-command': 'perl t/a.t | grep ^ok' }],
    ['of a test file', BY_NAME],
  ])('blames nobody, and takes the others with it: %s', async ([, options], { expect }) => {
    const base = { 't/a.t': tap(`!system '${NOT_EXPIRED}'`), 't/b.t': tap(1) };
    const repo = repoOf(base, { a: '' }, { b: '' }, { c: '' });
    const again = expiring(repo, options);
    await again();
    again.expire();
    repo.commit('Docs', { README: '' });
    const result = await again();
    expect([rows(result), result.report.failures.map(({ culprit }) => culprit)]).toEqual([
      '2 2 2 2',
      [undefined],
    ]);
  });

  test('does not mislead a bisection', async ({ expect }) => {
    const repo = repoOf(undefined, { a: '' }, { checks: '' }, { b: '' }, { c: '' });
    const again = expiring(repo, { 'test-command': `test ! -e checks || ${NOT_EXPIRED}` });
    await again({ range: 'main..topic^' });
    again.expire();
    expect((await again({ subcommand: 'bisect' })).report.bisected).toEqual([repo.ids[1]]);
  });
});

test("a shard blames its commit although another shard takes the parent's pass from the cache", async ({
  expect,
}) => {
  const repo = repoOf({ 't/a.t': tap('!-e "bad"') }, { a: '' }, { b: '' }, { bad: '' }, { c: '' });
  const again = tracedSession(repo, BY_NAME);
  await again({ shard: '1/2' });
  const shards = [await again({ shard: '1/2' }), await again({ shard: '2/2' })];
  expect(rows(shards[0])).toBe('3* 3*');
  const merged = mergeReports(shards.map(({ report }) => report));
  expect(traceFailures(merged).map(({ culprit }) => culprit)).toEqual([repo.ids[2]]);
});

describe.concurrent('what the configure stage made in an earlier run', () => {
  test('fails no commit, since a real configure stage confirms the failure', async ({ expect }) => {
    const again = expiring(repoOf(undefined, { a: '' }), {
      'configure-command': 'stat -c %Y $LICENCE > issued',
      'test-command': 'test $(cat issued) = $(stat -c %Y $LICENCE)',
      'reuse-at-head': true,
      retest: 'all',
    });
    await again();
    again.expire();
    const [{ score, flakyTests, repeats }] = (await again()).report.commits;
    expect([score, flakyTests, repeats]).toEqual([3, undefined, undefined]);
  });

  test('passes no head, and clears no parent', async ({ expect }) => {
    const repo = repoOf(undefined, { a: '' });
    const again = expiring(repo, {
      'configure-command': `${NOT_EXPIRED} && echo > made`,
      'test-command': 'true',
    });
    await again();
    again.expire();
    repo.commit('More', { b: '' });
    repo.commit('Docs', { README: '' });
    const { scores, report } = await again();
    expect([scores, report.failures.map(({ culprit }) => culprit)]).toEqual([[0, 0, 0], [undefined]]);
  });
});

test("a stored pass that one shard disproves leaves another shard's others untested", async ({ expect }) => {
  const again = expiring(repoOf(undefined, { a: '' }, { b: '' }, { c: '' }, { d: '' }), {
    'test-command': NOT_EXPIRED,
  });
  await again();
  again.expire();
  const shards = [await again({ shard: '1/2' }), await again({ shard: '2/2' })];
  expect(rows({ report: mergeReports(shards.map(({ report }) => report)) })).not.toContain('3');
});

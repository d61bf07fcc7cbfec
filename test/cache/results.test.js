import { readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { ResultCache } from '../../src/cache/results.ts';
import { digest } from '../../src/cache/store.ts';
import { run } from '../support/cli.js';
import { BY_STATE, cProgram, Repo, tempDir, writeFiles } from '../support/repo.js';
import { row } from '../support/reports.js';

/** Runs that share a cache. Each gives a word for each commit: its score, with * if it came from the cache. */
function session(repo, common = BY_STATE) {
  const dir = tempDir();
  const again = async (options, env) => {
    again.last = await run(repo, { ...common, 'cache-dir': dir, ...options }, { env });
    return again.last.report.commits.map(({ score, cached }) => `${score}${cached ? '*' : ''}`).join(' ');
  };
  return Object.assign(again, { results: join(dir, 'results') });
}

function repoOf(states, base) {
  const repo = Repo.withBase(base);
  repo.states(states);
  return repo;
}

describe.concurrent('the result cache', () => {
  test('a new commit is the only one tested, and rewording tests none', async ({ expect }) => {
    const repo = repoOf('ok build');
    const again = session(repo);
    expect(await again()).toBe('3 1');
    repo.commit('More', { state: 'test' });
    expect(await again({}, { SHLVL: '9', GITHUB_RUN_ID: '5' })).toBe('3* 1* 2');
    repo.git('commit', '--amend', '-m', 'Reworded');
    expect(await again()).toBe('3* 1* 2*');
    expect(again.last.report.commits[2]).toMatchObject({ commit: repo.head, subject: 'Reworded' });
    expect(await again({ retest: 'failed' })).toBe('3* 1 2');
    expect(await again({ 'no-cache': true })).toBe('3 1 2');
  });

  test('another command, variable, tool or outside script is tested anew', async ({ expect }) => {
    const tools = writeFiles(tempDir(), { cc: '#!/bin/sh\n', 'check it': 'true' });
    const again = session(repoOf('ok'), {
      'test-command': `cc && sh '${tools}/check it' && test -z "$BREAK"`,
    });
    const env = { PATH: `${tools}:${process.env.PATH}` };
    expect([await again({}, env), await again({}, env)]).toEqual(['3', '3*']);
    expect(await again({ 'build-command': 'false' }, env)).toBe('1');
    expect(await again({}, { ...env, BREAK: '1' })).toBe('2');
    writeFiles(tools, { cc: '#!/bin/sh\n# upgraded\n' });
    expect(await again({}, env)).toBe('3');
    writeFiles(tools, { 'check it': 'false' });
    expect(await again({}, env)).toBe('2');
  });

  test('a command that asks git about the commit is tested again after rewording', async ({ expect }) => {
    const repo = repoOf('ok');
    const again = session(repo, { 'test-command': 'git log -1 | grep -q Step' });
    expect(await again()).toBe('3');
    repo.git('commit', '--amend', '-m', 'Reworded');
    expect(await again()).toBe('2');
  });

  test("perl5's results also depend on authors and tags", async ({ expect }) => {
    const repo = repoOf('ok', {
      Configure: '',
      'perl.h': '',
      MANIFEST: '',
      Makefile: 'test_prep test_harness:\n',
    });
    const again = session(repo, {});
    await again();
    repo.git('commit', '--amend', '-m', 'Reworded');
    expect(await again()).toBe('3*');
    repo.git('commit', '--amend', '--no-edit', '--author=Other <other@example.invalid>');
    expect(await again()).toBe('3');
    repo.git('tag', '-a', '-m', 'Release', 'v5.0.0', 'main');
    expect(await again()).toBe('3');
  });

  test('a cached finding follows its line to the new head', async ({ expect }) => {
    const repo = Repo.withBase({ 'a.c': cProgram('') });
    repo.commit('Break', { 'a.c': cProgram('lost = 1;') });
    const again = session(repo, { 'build-command': 'cc -c a.c' });
    await again();
    repo.commit('Mend', { 'a.c': `int lost;\n${cProgram('lost = 1;')}` });
    expect(await again()).toBe('1* 3');
    expect(again.last.report.commits[0].findings[0].atHead).toEqual({ path: 'a.c', line: 6 });
  });

  test('an interrupted run resumes; a damaged entry is tested again; a cache that cannot be written is a warning', async ({
    expect,
  }) => {
    const flags = tempDir();
    const again = session(repoOf('ok stop ok'), {
      'test-command': `! grep -q stop state || test -e ${flags}/on/. || kill -9 $PPID`,
    });
    await expect(again()).rejects.toThrow();
    writeFiles(flags, { 'on/now': '' });
    expect(await again()).toBe('3* 3 3');

    for (const name of readdirSync(again.results))
      writeFileSync(join(again.results, name), '{"version":1,"ke');
    expect(await again()).toBe('3 3 3');
    expect(await again({ 'cache-dir': join(flags, 'on/now') })).toBe('3 3 3');
    expect(again.last.report.warnings).toEqual([expect.stringContaining('not being cached')]);
  });
});

const open = (dir) => new ResultCache(dir, async ({ commit }) => digest(commit), {});
async function isKept(cache, result) {
  const found = await cache.find(result);
  if (!found) await cache.keep(result);
  return found !== undefined;
}

test.for([
  row(1, 'skip'),
  row(1, 'untested'),
  row(1, 'test', { stages: [{ name: 'test', outcome: 'timed-out', seconds: 5 }] }),
  row(1, 'build', { reason: 'The build command exited with status 127.' }),
  row(1, 'build', { reason: 'The build command was killed by SIGKILL.' }),
  row(1, 'build', { trouble: 'as: write error: No space left on device' }),
])("what may be the machine's fault is not kept: %#", async (result, { expect }) => {
  const cache = open(tempDir());
  expect([await isKept(cache, result), await isKept(cache, result)]).toEqual([false, false]);
});

test('the entries used least recently go first', async ({ expect }) => {
  const dir = tempDir();
  const [cache, results] = [open(dir), [1, 2, 3].map((number) => row(number, 'pass'))];
  for (const result of results) await isKept(cache, result);
  for (const name of readdirSync(dir)) utimesSync(join(dir, name), 0, 0);
  await isKept(cache, results[0]);
  await cache.prune(5000);
  expect(readdirSync(dir)).toEqual([`${digest(results[0].commit)}.json`]);
});

test('an entry of version 1 opens whole', async ({ expect }) => {
  const text = readFileSync(new URL('../fixtures/cache-entry-1.json', import.meta.url), 'utf8');
  const { key, result } = JSON.parse(text);
  const cache = new ResultCache(writeFiles(tempDir(), { [`${key}.json`]: text }), async () => key, {});
  expect(await cache.find(row(1, 'untested'))).toMatchObject({ ...result, cached: true });
});

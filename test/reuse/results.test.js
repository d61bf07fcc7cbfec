import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { ResultCache } from '../../src/reuse/results.ts';
import { ResultKeys } from '../../src/reuse/result-keys.ts';
import { Machine } from '../../src/reuse/machine.ts';
import { InputManifests } from '../../src/reuse/manifests.ts';
import { Git } from '../../src/git/git.ts';
import { recorderWith } from '../support/watched.js';
import { run } from '../support/cli.js';
import { BY_STATE, cacheFolder, cProgram, Repo, tempDir, writeFiles } from '../support/repo.js';
import { row } from '../support/reports.js';

/** Runs that share a cache, which may answer for head too. Each gives a word for each commit: its score, with * if it came from the cache. */
function session(repo, common = BY_STATE) {
  const dir = cacheFolder();
  const again = async (options, env) => {
    again.last = await run(repo, { ...common, 'reuse-at-head': true, 'cache-dir': dir, ...options }, { env });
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
  test('a pass is stored and outlasts rewording, and a failure is tested again', async ({ expect }) => {
    const repo = repoOf('ok ok');
    const again = session(repo);
    expect(await again()).toBe('3 3');
    repo.commit('More', { more: '' });
    expect(await again({}, { SHLVL: '9', GITHUB_RUN_ID: '5' })).toBe('3* 3* 3');
    repo.git('commit', '--amend', '-m', 'Reworded');
    expect(await again()).toBe('3* 3* 3*');
    expect(again.last.report.commits[2]).toMatchObject({ commit: repo.head, subject: 'Reworded' });
    expect(await again({ retest: 'all' })).toBe('3 3 3');
    expect(await again({ 'no-cache': true })).toBe('3 3 3');
    repo.commit('Breaks the build', { state: 'build' });
    repo.commit('Breaks the tests', { state: 'test' });
    // The parent of a failure is tested in the same run.
    expect([await again(), await again()]).toEqual(['3* 3* 3 1 2', '3* 3* 3 1 2']);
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

  test.for(['git log -1 | grep -q Step', 'test "$(cat "$OLD")" = $EACH_COMMIT_ID'])(
    'so is a script that runs %s',
    async (script, { expect }) => {
      const repo = repoOf('ok', { check: script });
      const env = { OLD: join(writeFiles(tempDir(), { id: repo.head }), 'id') };
      const again = session(repo, { 'test-command': 'sh check' });
      expect([await again({}, env), await again({}, env)]).toEqual(['3', '3*']);
      repo.git('commit', '--amend', '-m', 'Reworded');
      expect(await again({}, env)).toBe('2');
    },
  );

  test('a result follows what was read outside the tree, and nothing else', async ({ expect }) => {
    const home = writeFiles(tempDir(), {
      'bin/tool': '#!/bin/sh\nexec sh "${0%/*}/../$(cat "${0%/*}/../version")"',
      ...{ version: 'old', old: 'true', new: 'false' },
    });
    const again = session(repoOf('ok'), { 'test-command': 'tool' });
    const env = {
      PATH: `${home}/first:${home}/bin:${process.env.PATH}`,
      ImageVersion: '1',
      SDK: tempDir(),
    };
    await again({}, env);
    writeFiles(home, { 'bin/unused': '#!/bin/sh', old: 'true' });
    expect(await again({}, { ...env, ImageVersion: '2', SDK: tempDir() })).toBe('3*');
    writeFiles(home, { version: 'new' });
    expect(await again({}, env)).toBe('2');
    writeFiles(home, { version: 'old' });
    expect(await again({}, env)).toBe('3*');
    writeFiles(home, { 'first/tool': '#!/bin/sh\nfalse' });
    expect(await again({}, env)).toBe('2');
  });

  test("a variable of the runner's image counts once a script names it", async ({ expect }) => {
    const again = session(repoOf('ok', { check: 'test $ImageVersion = 1' }), { 'test-command': 'sh check' });
    expect([await again({}, { ImageVersion: '1' }), await again({}, { ImageVersion: '2' })]).toEqual([
      '3',
      '2',
    ]);
  });

  test('compiled objects outlast a new image, but not a header that hides another', async ({ expect }) => {
    const system = writeFiles(tempDir(), {
      'early/include/other.h': '',
      'late/include/status.h': '#define STATUS 0\n',
    });
    const repo = repoOf('ok', { 'a.c': '#include <status.h>\nint main(void) { return STATUS; }\n' });
    const again = session(repo, {
      'build-command': `cc -isystem ${system}/early/include -isystem ${system}/late/include -c a.c && cc a.o`,
      'test-command': './a.out',
    });
    const env = { TMPDIR: tempDir(), ImageVersion: '1' };
    await again({}, env);
    await again({ retest: 'all' }, { ...env, ImageVersion: '2' });
    const stats = execFileSync('ccache', ['-d', join(again.results, '../ccache'), '--print-stats'], {
      encoding: 'utf8',
    });
    expect(stats).toMatch(/^preprocessed_cache_hit\t1$/m);
    writeFiles(system, { 'early/include/status.h': '#define STATUS 1\n' });
    expect(await again({}, env)).toBe('2');
  });

  test('a finding follows its line to the new head', async ({ expect }) => {
    const repo = Repo.withBase({ 'a.c': cProgram('') });
    repo.commit('Break', { 'a.c': cProgram('lost = 1;') });
    const again = session(repo, { 'build-command': 'cc -c a.c' });
    await again();
    repo.commit('Mend', { 'a.c': `int lost;\n${cProgram('lost = 1;')}` });
    expect(await again()).toBe('1 3');
    expect(again.last.report.commits[0].findings[0].atHead).toEqual({ path: 'a.c', line: 6 });
  });

  test('an interrupted run resumes; a damaged entry is tested again; a cache that cannot be written is a warning', async ({
    expect,
  }) => {
    const flags = tempDir();
    const killUs =
      'p=$$; until grep -q node /proc/$p/comm; do p=$(cut -d" " -f4 /proc/$p/stat); done; kill -9 $p';
    const again = session(repoOf('ok stop ok'), {
      'test-command': `! grep -q stop state || test -e ${flags}/on/. || { ${killUs}; }`,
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

async function open(dir) {
  const repo = new Repo();
  const git = await Git.open(repo.dir, process.env);
  const recorder = recorderWith({});
  const machine = new Machine(git, '', {});
  const commits = [1, 2, 3].map(() => repo.commit('Empty')).map((commit) => ({ commit }));
  const range = { base: null, head: repo.head, commits };
  const reuse = {
    recorder,
    machine,
    manifests: new InputManifests(tempDir(), recorder, machine),
    noteMiss: () => {},
  };
  const keys = await ResultKeys.open({ git, reuse, range, settings: { raw: {} }, stages: [] });
  const cache = new ResultCache(dir, keys, reuse, false);
  return Object.assign(cache, { commits });
}
async function isKept(cache, result) {
  const found = await cache.find(result);
  if (!found) await cache.keep(result);
  return found !== undefined;
}

test.for([
  row(1, 'skip'),
  row(1, 'untested'),
  row(1, 'test'),
  row(1, 'build'),
  row(1, 'pass', { flakyTests: ['t/a.t'] }),
  row(1, 'pass', { sharedFiles: ['/prefix/a'] }),
  row(1, 'pass', { restNotRun: true }),
])('only a plain pass is kept: %#', async (result, { expect }) => {
  const cache = await open(tempDir());
  const own = { ...result, ...cache.commits[0] };
  expect([await isKept(cache, own), await isKept(cache, own)]).toEqual([false, false]);
});

test('the entries used least recently go first', async ({ expect }) => {
  const dir = tempDir();
  const cache = await open(dir);
  const results = cache.commits.map((info) => row(1, 'pass', info));
  for (const result of results) await isKept(cache, result);
  for (const name of readdirSync(dir)) utimesSync(join(dir, name), 0, 0);
  await isKept(cache, results[0]);
  await cache.prune(5000);
  expect(readdirSync(dir)).toHaveLength(1);
  expect(await isKept(cache, results[0])).toBe(true);
});

test('an entry of version 1 opens whole', async ({ expect }) => {
  const text = readFileSync(new URL('../fixtures/cache-entry-1.json', import.meta.url), 'utf8');
  const dir = tempDir();
  const cache = await open(dir);
  const wanted = row(1, 'pass', cache.commits[0]);
  await cache.keep(wanted);
  // Under today's key, since the old one was unsound.
  const [name] = readdirSync(dir);
  writeFiles(dir, { [name]: text.replace(JSON.parse(text).key, name.slice(0, 64)) });
  expect(await cache.find(wanted)).toMatchObject({ ...JSON.parse(text).result, cached: true });
});

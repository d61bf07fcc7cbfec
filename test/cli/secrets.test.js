import { chmodSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, test } from 'vitest';
import { run } from '../support/cli.js';
import { cacheFolder, Repo, tempDir, writeFiles } from '../support/repo.js';

function repoWith(files) {
  const repo = Repo.withBase(files);
  repo.states('ok');
  return repo;
}

const modeOf = (path) => statSync(path).mode & 0o777;

const textsIn = (dir) =>
  readdirSync(dir, { recursive: true })
    .map((name) => join(dir, name))
    .filter((path) => statSync(path).isFile())
    .map((path) => String(path.endsWith('.gz') ? gunzipSync(readFileSync(path)) : readFileSync(path)));

describe.concurrent('a secret', () => {
  test('counts as set or unset, in a variable, a URL or a command, and is stored nowhere', async ({
    expect,
  }) => {
    const repo = repoWith({ 't.sh': 'echo "$API_TOKEN $DB_URL $DB_PASSWORD"' });
    const cache = cacheFolder();
    const isCached = async (round, changes) => {
      const options = {
        'cache-dir': cache,
        'reuse-at-head': true,
        'configure-command': 'echo "$API_TOKEN" >made',
        'test-command': `DB_PASSWORD=canary-a${round} sh t.sh`,
      };
      const env = { API_TOKEN: `canary-b${round}`, DB_URL: `db://me:canary-c${round}@one`, ...changes };
      const { report, stdout, stderr } = await run(repo, options, { env });
      expect(JSON.stringify(report) + stdout + stderr).not.toContain('canary');
      return report.commits[0].cached;
    };
    expect([await isCached(1), await isCached(2)]).toEqual([false, true]);
    expect(await isCached(3, { API_TOKEN: undefined })).toBe(false);
    expect(await isCached(4, { DB_URL: 'db://me:canary-c4@two' })).toBe(false);
    expect(textsIn(cache).filter((text) => /canary|Y2FuYXJ5/.test(text))).toEqual([]);
  });

  test("that was wrong leaves neither its failure nor configure's outputs to the next run", async ({
    expect,
  }) => {
    const repo = repoWith({ README: '' });
    const options = {
      'cache-dir': cacheFolder(),
      'reuse-at-head': true,
      'configure-command': 'echo "$API_TOKEN" >made',
      'test-command': 'grep -q right made',
    };
    const scoresWith = async (token) => (await run(repo, options, { env: { API_TOKEN: token } })).scores;
    expect([await scoresWith('wrong-1'), await scoresWith('right-2')]).toEqual([[2], [3]]);
  });

  test('that a line of the outcome holds does not change the outcome', async ({ expect }) => {
    const repo = repoWith({ 't.sh': 'echo "125 Failures"; exit 125' });
    const { report } = await run(repo, { 'test-command': 'sh t.sh' }, { env: { MY_PASSWORD: 'Failures' } });
    expect(report.commits[0]).toMatchObject({ status: 'failed', log: '125 ***' });
  });
});

test.concurrent('a setting with a secret word in its name counts by its value', async ({ expect }) => {
  const repo = repoWith({ 't.sh': 'test "$PASSWORD_HASHER $1" = "bcrypt --sort-key=user_id"' });
  const cache = cacheFolder();
  const scoresWith = async (hasher, key) => {
    const options = {
      'cache-dir': cache,
      'reuse-at-head': true,
      'test-command': `sh t.sh --sort-key=${key}`,
    };
    return (await run(repo, options, { env: { PASSWORD_HASHER: hasher } })).scores;
  };
  expect(await scoresWith('bcrypt', 'user_id')).toEqual([3]);
  expect(await scoresWith('argon2', 'user_id')).toEqual([2]);
  expect(await scoresWith('bcrypt', 'created_at')).toEqual([2]);
});

describe.concurrent('the cache folder', () => {
  const runWith = (dir) => run(repoWith({ README: '' }), { 'cache-dir': dir, 'test-command': 'true' });

  test.for([() => join(tempDir(), 'new'), cacheFolder])('is private: %#', async (folder, { expect }) => {
    const dir = folder();
    await runWith(dir);
    expect(modeOf(dir)).toBe(0o700);
    chmodSync(dir, 0o755);
    await runWith(dir);
    expect(modeOf(dir)).toBe(0o700);
  });

  test("keeps its mode if it holds the user's files, and our folders in it are private", async ({
    expect,
  }) => {
    const dir = writeFiles(cacheFolder(), { 'runs/notes.txt': '' });
    const before = [dir, join(dir, 'runs')].map(modeOf);
    await runWith(dir);
    expect([dir, join(dir, 'runs'), join(dir, 'results')].map(modeOf)).toEqual([...before, 0o700]);
  });
});

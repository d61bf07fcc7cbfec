// What an author does at the terminal before a push.
import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa, execaSync } from 'execa';
import { describe, expect, test } from 'vitest';
import { parseRange } from '../../src/git/range.ts';
import { secondsLeft } from '../../src/sweep/time-left.ts';
import { cli, CLI, run } from '../support/cli.js';
import { repoOf } from '../support/mini-perl.js';
import { cacheFolder, tempDir, writeFiles } from '../support/repo.js';

const CHECK = { 'test-command': 'cat state; grep -q good state && test ! -e extra' };
const checksum = (dir) =>
  execaSync('sh', ['-c', 'find . -type f -exec cksum {} + | sort'], { cwd: dir }).stdout;

test.for([
  ['HEAD^!', { start: 'HEAD', end: 'HEAD' }],
  ['topic^-', { base: 'topic^', head: 'topic' }],
  ['topic^-2', { base: 'topic^2', head: 'topic' }],
  ['^main topic', { base: 'main', head: 'topic' }],
  ['topic ^main', { base: 'main', head: 'topic' }],
  ['^main', { base: 'main', head: 'HEAD' }],
  [' @{u}.. ', { base: '@{u}', head: 'HEAD' }],
])('%s names a range', ([text, range]) => expect(parseRange(text)).toEqual(range));

test('the time left goes by the last commits that could reuse as much', () => {
  const head = { cost: 1, seconds: 600 };
  const reusing = [200, 30, 34].map((seconds) => ({ cost: 0.2, seconds }));
  expect(secondsLeft([], [1])).toBeUndefined();
  expect(secondsLeft([head], [0.2, 0.2])).toBeCloseTo(240);
  expect(secondsLeft([head, ...reusing], [0.2, 0.2, 1])).toBeCloseTo(668);
});

describe.concurrent('at the terminal', () => {
  test('--uncommitted tests edits and new files, and writes nothing into the repository', async ({
    expect,
  }) => {
    const repo = repoOf({ state: 'good', '.gitignore': 'ignored\n' }, { a: '' });
    writeFiles(repo.dir, { state: 'still good', ignored: '' });
    const options = { 'test-command': `${CHECK['test-command']} && test ! -e ignored` };
    expect((await run(repo, options)).stderr).toContain('uncommitted edits were not tested');
    const passing = await run(repo, { ...options, uncommitted: true, range: 'HEAD' });
    expect([passing.scores, passing.report.reproduce]).toEqual([
      [3],
      expect.stringContaining('..HEAD --uncommitted'),
    ]);
    writeFiles(repo.dir, { extra: '' });
    const before = checksum(repo.dir);
    expect((await run(repo, { ...options, uncommitted: true })).scores).toEqual([3, 2]);
    expect(checksum(repo.dir)).toBe(before);
    expect((await run(repo, { ...options, uncommitted: true, range: 'main^!' })).stderr).toContain(
      'builds on HEAD',
    );
  });

  test('--uncommitted has what a commit would have', async ({ expect }) => {
    const repo = repoOf({ state: 'good', extra: '' }, { a: '' });
    const options = {
      range: 'HEAD',
      uncommitted: true,
      'test-command': 'grep -qx good state && test ! -e extra',
    };
    expect((await run(repo, options)).stderr).toContain('There are no uncommitted edits');
    repo.git('config', 'core.autocrlf', 'input');
    repo.git('rm', '--cached', 'extra');
    writeFiles(repo.dir, { '.gitignore': 'extra\n', state: 'good\r\n' });
    expect((await run(repo, options)).scores).toEqual([3]);
  });

  test('--uncommitted is benchmarked too', async ({ expect }) => {
    const program = (turns) => ({
      'a.c': `int main(void) { for (volatile int i = 0; i < ${turns}; i++); }\n`,
    });
    const repo = repoOf(program(900_000), { a: '' });
    writeFiles(repo.dir, program(300_000));
    const { report } = await run(repo, {
      range: 'HEAD',
      uncommitted: true,
      'build-command': 'cc a.c',
      'bench-command': 'a=./a.out',
    });
    expect(report.benchmarks).toMatchObject([{ verdict: 'improved' }]);
  });

  test('--fail-fast stops, --quiet is brief, and log and shell take that failure', async ({ expect }) => {
    const repo = repoOf({ state: 'good' }, { a: '' }, { state: 'first' }, { state: 'second' });
    const dir = cacheFolder();
    const { scores, exitCode, stdout, stderr } = await run(repo, {
      ...CHECK,
      'cache-dir': dir,
      'fail-fast': true,
      quiet: true,
    });
    expect([scores, exitCode, stderr]).toEqual([[3, 2, null], 1, '']);
    expect(stdout).toMatch(/^Broken by \w+ Step 2\n[^]*\n1 of 3 commits fails, 1 not tested$/);
    const here = (command, ...more) => cli([command, '--cache-dir', dir, ...more], { cwd: repo.dir });
    expect([(await here('log')).stdout, (await here('shell', '--', 'cat', 'state')).stdout]).toEqual([
      'first',
      'first',
    ]);
    await run(repo, { ...CHECK, 'cache-dir': dir, range: 'HEAD~2^!' });
    expect((await here('log')).stderr).toContain('No commit failed in the last run');
  });

  test("the manual's hook tests what is pushed, and reuses a run at the terminal", async ({ expect }) => {
    const [, hook] = /```sh\n(#!\/bin\/sh\nwhile read[^]*?)```/.exec(
      readFileSync(new URL('../../docs/terminal.md', import.meta.url), 'utf8'),
    );
    const repo = repoOf(
      { state: 'good', '.each-commit.yml': 'test-command: echo >> "$TRACE"; grep -q good state\n' },
      { a: '' },
      { b: '' },
    );
    const [bin, cache, remote] = [tempDir(), tempDir(), tempDir()];
    // As a tool's cache, the trace is no input of a result.
    writeFiles(cache, { 'sccache/trace': '' });
    writeFiles(bin, { 'each-commit': `#!/bin/sh\nexec '${process.execPath}' '${CLI}' "$@"\n` });
    repo.git('init', '--bare', remote);
    repo.git('remote', 'add', 'origin', remote);
    repo.git('push', 'origin', 'main');
    writeFiles(repo.dir, { '.git/hooks/pre-push': hook });
    for (const file of [join(bin, 'each-commit'), join(repo.dir, '.git/hooks/pre-push')])
      chmodSync(file, 0o755);
    const env = {
      PATH: `${bin}:${process.env.PATH}`,
      XDG_CACHE_HOME: cache,
      TRACE: join(cache, 'sccache/trace'),
    };
    const typed = async (command) => [
      (await execa('sh', ['-c', command], { cwd: repo.dir, env, reject: false })).exitCode,
      readFileSync(env.TRACE, 'utf8').length,
    ];
    expect(await typed('each-commit run main')).toEqual([0, 2]);
    expect(await typed('git push origin topic')).toEqual([0, 2]);
    expect(await typed('git push origin topic:copy && git push origin :copy')).toEqual([0, 2]);
    repo.commit('Break', { state: 'bad' });
    repo.git('checkout', 'main');
    expect((await typed('git push origin topic'))[0]).toBe(1);
  });

  test("cache shows sizes, and clears nothing of the user's", async ({ expect }) => {
    const users = {
      'results/mine.txt': '',
      'logs/mine.log': '',
      'ccache/0/mine': '',
      'notes.txt': '',
      [`dependencies/${'b'.repeat(64)}.whl`]: '',
    };
    const dir = writeFiles(tempDir(), { ...users, [`counts/${'a'.repeat(64)}.json`]: 'x'.repeat(2 ** 20) });
    const repo = repoOf({ state: 'good' }, { a: '' }, { b: '' });
    const options = { ...CHECK, 'cache-dir': dir };
    await run(repo, options);
    const cache = (...more) => cli(['cache', '--cache-dir', dir, ...more], { cwd: tempDir() });
    expect((await cache('Counts', '--clear')).stdout).toMatch(/counts +1\.0 MiB\ncleared +1\.0 MiB/);
    expect((await cache()).stdout).toMatch(/counts +0\.0 MiB/);
    expect((await run(repo, options)).report.commits[0].cached).toBe(true);
    await cache('--clear');
    const alone = writeFiles(tempDir(), { 'ccache/0/mine': '' });
    await cli(['cache', '--clear', '--cache-dir', alone], { cwd: tempDir() });
    expect(existsSync(join(alone, 'ccache/0/mine'))).toBe(true);
    expect((await run(repo, options)).report.commits[0].cached).toBe(false);
    expect(Object.keys(users).filter((path) => !existsSync(join(dir, path)))).toEqual([]);
  });
});

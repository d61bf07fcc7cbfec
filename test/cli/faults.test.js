import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { execa, execaSync } from 'execa';
import { describe, test } from 'vitest';
import { CLI, isAlive, run, startRun, until } from '../support/cli.js';
import { BY_STATE, Repo, tempDir } from '../support/repo.js';

function repoOf(states, options) {
  const repo = Repo.withBase(undefined, options);
  repo.states(states);
  return repo;
}

const rows = ({ report }) =>
  report.commits.map(({ score, cached }) => `${score}${cached ? '*' : ''}`).join(' ');
const SLOWLY = { timeout: 60_000 };

describe.concurrent('a signal', () => {
  const cases = ['SIGINT', 'SIGTERM', 'SIGKILL'].flatMap((signal) =>
    ['configure', 'build', 'test'].map((stage) => [signal, stage]),
  );
  test.for(cases)(
    '%s in %s leaves nothing behind, and the next run resumes',
    async ([signal, stage], { expect }) => {
      const dir = tempDir();
      const [pids, env] = [join(dir, 'pids'), { TMPDIR: tempDir(), NOTES: dir }];
      const hang = `trap '' TERM; setsid sleep 1000 & echo $$ $! > new; mv new pids; wait`;
      const command = `if grep -q hang state && cd $NOTES && ! test -e pids; then ${hang}; fi`;
      const [repo, options] = [repoOf('ok hang ok'), { [`${stage}-command`]: command, 'cache-dir': dir }];
      const { child, finished } = startRun(repo, options, { env });
      await until(() => existsSync(pids));
      process.kill(child.pid, signal);

      const { exitCode, report } = await finished;
      if (signal === 'SIGKILL') expect([exitCode, report]).toEqual([undefined, undefined]);
      else {
        expect([exitCode, report.incomplete]).toEqual([2, `The run was cancelled by ${signal}.`]);
        expect(report.commits.map(({ status }) => status)).toEqual(['passed', 'untested', 'untested']);
      }
      await expect.poll(() => readdirSync(env.TMPDIR), SLOWLY).toEqual([]);
      await expect
        .poll(() => readFileSync(pids, 'utf8').trim().split(' ').filter(isAlive), SLOWLY)
        .toEqual([]);
      expect(rows(await run(repo, options, { env }))).toBe('3* 3 3');
    },
  );
});

describe.concurrent('the machine', () => {
  test('two runs at once share one cache and one temporary folder', async ({ expect }) => {
    const [repo, dir] = [repoOf('ok ok build test ok'), tempDir()];
    // Neither gets past its first stage until the other has begun.
    const meet = 'touch $NOTES/met$$; until test $(ls $NOTES | grep -c met) -ge 2; do sleep 0.05; done';
    const env = { TMPDIR: tempDir(), NOTES: dir };
    const once = () =>
      run(repo, { ...BY_STATE, 'configure-command': meet, 'cache-dir': dir, 'shared-paths': dir }, { env });
    for (const { scores } of await Promise.all([once(), once()])) expect(scores).toEqual([3, 3, 1, 2, 3]);
    expect([rows(await once()), readdirSync(env.TMPDIR)]).toEqual(['3* 3 1 2 3', []]);
  });

  const OWN_DISK = [
    '-rm',
    'sh',
    '-c',
    'mount -t tmpfs -o size=4m none "$TMPDIR" && "$@"; echo "status $?"; ls "$TMPDIR"',
    'sh',
  ];
  const canMount =
    execaSync('unshare', [...OWN_DISK, 'true'], { reject: false, env: { TMPDIR: tempDir() } }).stdout ===
    'status 0';

  test.runIf(canMount).for(['cat /dev/zero > big 2>/dev/null', 'cat /dev/zero > big || { rm big; false; }'])(
    "a full disk is not the commit's fault: %s",
    async (fill, { expect }) => {
      const json = join(tempDir(), 'report.json');
      const args = [
        'run',
        'main..topic',
        `--build-command=if grep -q fill state; then ${fill}; fi`,
        `--json=${json}`,
        '--no-cache',
      ];
      const { stdout } = await execa('unshare', [...OWN_DISK, process.execPath, CLI, ...args], {
        cwd: repoOf('ok fill ok').dir,
        env: { TMPDIR: tempDir() },
      });
      expect(stdout).toMatch(/The disk that holds .* is full[^]*status 2$/);
      expect(JSON.parse(readFileSync(json, 'utf8')).commits.map(({ score }) => score)).toEqual([
        3,
        null,
        null,
      ]);
    },
  );

  test('a report that meets a full disk is still printed', async ({ expect }) => {
    const { exitCode, stdout, stderr } = await run(repoOf('ok'), { ...BY_STATE, markdown: '/dev/full' });
    expect([exitCode, stdout, stderr]).toEqual([
      2,
      expect.stringContaining('passes'),
      expect.stringContaining('no space left'),
    ]);
  });
});

describe.concurrent('a stage', () => {
  test("may leave a daemon for its own tests, but not for the next commit's", async ({ expect }) => {
    const env = { NOTES: tempDir() };
    const { scores } = await run(
      repoOf('ok ok'),
      {
        'configure-command': `! ps -o stat= -p "$(cat $NOTES/pid)" | grep -q '^[^Z]'`,
        'build-command': `rm -f $NOTES/pid; setsid sh -c 'echo $$ > $NOTES/pid; exec sleep 1000' & until test -s $NOTES/pid; do sleep 0.05; done`,
        'test-command': 'kill -0 $(cat $NOTES/pid)',
      },
      { env },
    );
    expect(scores).toEqual([3, 3]);
    await expect.poll(() => isAlive(readFileSync(join(env.NOTES, 'pid'), 'utf8').trim()), SLOWLY).toBe(false);
  });

  test.for([
    ['1 GB', `yes ${'x'.repeat(99)} | head -c 1000000000`],
    ['one line of 100 MB', `head -c 100000000 /dev/zero | tr '\\0' x`],
    ['binary data', `head -c 2000000 '${process.execPath}'`],
  ])('prints %s, and its error is still found', async ([, flood], { expect }) => {
    const logs = tempDir();
    const error = String.raw`printf '\n\033[1mstate:1:1: \033[31merror:\033[m d\351j\340 vu\n'`;
    const options = {
      'build-command': `if test -e state; then ${flood}; ${error}; false; fi`,
      'log-dir': logs,
    };
    const { report } = await run(repoOf('ok'), options, {
      env: { NODE_OPTIONS: '--max-old-space-size=100' },
    });
    rmSync(logs, { recursive: true });
    expect(report.commits[0]).toMatchObject({
      score: 1,
      findings: [{ path: 'state', line: 1, message: expect.stringContaining('d\ufffdj\ufffd vu') }],
    });
  });
});

describe.concurrent('history', () => {
  test('an octopus merge, a Latin-1 subject, and paths with spaces and accents', async ({ expect }) => {
    const repo = Repo.withBase(undefined, { dir: tempDir('my répo ') });
    for (const arm of ['a', 'b']) {
      repo.git('checkout', '-qb', arm, 'main');
      repo.commit(arm, { [`${arm} é.c`]: arm === 'a' ? 'int a;\n' : '\nint b = ;\n' });
    }
    repo.git('checkout', '-q', 'topic');
    repo.feed(
      Buffer.from('Café', 'latin1'),
      '-c',
      'i18n.commitEncoding=latin1',
      'commit',
      '--allow-empty',
      '-F-',
    );
    repo.git('merge', '-q', '--no-edit', 'a', 'b');

    const env = { TMPDIR: tempDir('my témp ') };
    const build = 'for file in *.c; do test ! -e "$file" || cc -c "$file" || exit; done';
    const { report } = await run(
      repo,
      { 'build-command': build, 'cache-dir': tempDir('my cäche ') },
      { env },
    );
    expect(
      Object.fromEntries(report.commits.slice(0, 3).map(({ subject, score }) => [subject, score])),
    ).toEqual({ a: 3, b: 1, Café: 3 });
    expect(report.commits[3]).toMatchObject({
      parents: { length: 3 },
      score: 1,
      findings: [{ path: 'b é.c', line: 2 }],
    });
    expect(readdirSync(env.TMPDIR)).toEqual([]);
  });

  test('a head that vanishes in mid-run is not green, and what was finished is kept', async ({ expect }) => {
    const repo = repoOf('ok ok');
    const object = join(repo.gitDir, 'objects', repo.head.slice(0, 2), repo.head.slice(2));
    const { exitCode, report, scores } = await run(repo, { 'test-command': `rm -f '${object}'` });
    expect([exitCode, scores]).toEqual([2, [3, null]]);
    expect(report.commits[1].reason).toContain('Cannot check out');
  });
});

test('a temporary folder that is mounted noexec is named as the cause', async ({ expect, skip }) => {
  const TMPDIR = tempDir();
  const mounted = ['-rm', 'sh', '-c', 'mount -t tmpfs -o noexec tmpfs "$TMPDIR" && exec "$@"', 'sh'];
  const within = (...argv) =>
    execa('unshare', [...mounted, ...argv], { env: { TMPDIR }, reject: false, all: true });
  skip((await within('true')).failed, 'This system allows no user namespaces.');
  const repo = Repo.withBase({ check: '#!/bin/sh\n' });
  repo.commit('Step');
  const { all, exitCode } = await within(
    process.execPath,
    CLI,
    'run',
    'main',
    `--workdir=${repo.dir}`,
    '--exec=./check',
  );
  expect([exitCode, all]).toEqual([2, expect.stringMatching(/cannot start.* is mounted noexec.*Set TMPDIR/)]);
});

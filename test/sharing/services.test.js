import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { execa } from 'execa';
import { describe, test } from 'vitest';
import { run } from '../support/cli.js';
import { startService } from '../support/histories/service.js';
import { MINI_PERL, repoOf, tap, tracedSession } from '../support/mini-perl.js';
import { cProgram, tempDir } from '../support/repo.js';
import { rows } from '../support/world.js';

const ASK = `perl -MIO::Socket::INET -e '$s = IO::Socket::INET->new("127.0.0.1:$ENV{PORT}") or die; print $s "app @ARGV\\n"; print <$s>'`;
const TESTS = `test ! -s migration || ${ASK} $(cat migration) users; ${ASK} has users | grep -qx yes`;
const RESET = { 'reset-command': `${ASK} reset` };
const threeCommits = (base) => repoOf(base, { a: '' }, { b: '' }, { c: '' });

async function withService(onTestFinished, ...commits) {
  const service = await startService();
  onTestFinished(service.close);
  const repo = repoOf({ migration: 'add' }, ...commits);
  return tracedSession(repo, { 'test-command': TESTS }, { PORT: String(service.port) });
}

describe.concurrent('a service that was started before the run', () => {
  const LOSES_MIGRATION = [{ a: '' }, { migration: '' }, { migration: 'add', b: '' }];

  test('is named by the commits that share it, and no pass is stored', async ({ expect, onTestFinished }) => {
    const again = await withService(onTestFinished, ...LOSES_MIGRATION);
    const first = await again();
    expect([rows(first), first.report.outcome, rows(await again())]).toEqual([
      '3 3? 3?',
      'inconclusive',
      '3 3? 3?',
    ]);
    expect(first.stdout).toMatch(/shares the service tcp:localhost:\d+[^]*reset-command/);
  });

  test('does not make the base look broken', async ({ expect, onTestFinished }) => {
    const again = await withService(onTestFinished, { migration: 'drop' }, { migration: '' });
    const { report } = await again({ 'test-command': `test -e a || ${TESTS}` });
    expect(report.failures.map(({ onBase, culprit }) => [onBase, culprit])).toEqual([[false, undefined]]);
  });

  test('leaves no commit failed by a test that is then seen to be flaky', async ({
    expect,
    onTestFinished,
  }) => {
    const again = await withService(onTestFinished, { failures: '2' }, { failures: '0' }, { failures: '1' });
    const flaky = 'n=$TRACE.$EACH_COMMIT_ID; echo >> $n; test $(wc -l < $n) -gt $(cat failures || echo 0)';
    const { scores } = await again({ 'test-command': `${ASK} has users; ${flaky}`, 'repeat-time': '1ms' });
    expect(scores).toEqual([3, 3, 3]);
  });

  test('is fresh for each commit under reset-command', async ({ expect, onTestFinished }) => {
    const again = await withService(onTestFinished, { first: '' }, ...LOSES_MIGRATION);
    const { report } = await again(RESET);
    expect(report.failures.map(({ culprit }) => culprit)).toEqual([report.commits[2].commit]);
    expect(rows(await again(RESET))).toBe('3* 3 2 3');
  });
});

describe.concurrent('reset-command', () => {
  test('runs before every attempt, on the base too', async ({ expect }) => {
    const options = {
      'reset-command': 'echo reset >> $TRACE',
      'test-command': 'echo test >> $TRACE; test ! -e bad',
    };
    const { trace } = await tracedSession(repoOf(undefined, { bad: '' }), options)();
    expect(trace.join(' ')).toBe(Array(6).fill('reset test').join(' '));
  });

  test('runs before every run of a benchmark', async ({ expect }) => {
    const loop = (count) => ({ 'p.c': cProgram(`for (volatile int i = 0; i < ${count}; i++);`) });
    const { trace, report } = await tracedSession(repoOf(loop(1), { ...loop(1), input: 'x' }), {
      'build-command': 'cc p.c -o p',
      'skip-tests': true,
      'reset-command': 'echo reset >> $TRACE',
      'bench-command': 'p=echo run >> $TRACE; test -e input; ./p',
    })();
    expect(report.benchmarks[0].head.Ir).toBeGreaterThan(0);
    expect(trace.join(' ')).toMatch(/^(reset run ?){4,}$/);
  });

  test('leaves a commit untested if it fails', async ({ expect }) => {
    const { scores, exitCode, stdout } = await run(repoOf(undefined, { bad: '' }, { bad: null }), {
      'reset-command': 'test ! -e bad',
      'test-command': 'true',
    });
    expect([scores, exitCode]).toEqual([[null, 3], 2]);
    expect(stdout).toContain('reset-command exited with status 1');
  });

  test('can put back a file outside the tree', async ({ expect }) => {
    const options = {
      'reset-command': 'rm -f $DATA/rows',
      'test-command': 'echo >> $DATA/rows; cat $DATA/rows',
    };
    expect(rows(await run(threeCommits(), options, { env: { DATA: tempDir() } }))).toBe('3 3 3');
  });
});

describe.concurrent('a pass is stored', () => {
  const SERVES_ITSELF = `perl -MIO::Socket::INET -e '$s = IO::Socket::INET->new(Listen => 1, LocalAddr => "127.0.0.1");
    IO::Socket::INET->new("127.0.0.1:" . $s->sockport) or die'`;

  test('if the tests reach only a server of their own', async ({ expect }) => {
    const again = tracedSession(threeCommits(), { 'test-command': SERVES_ITSELF });
    expect([rows(await again()), rows(await again())]).toEqual(['3 3 3', '3* 3* 3']);
  });

  test("or are perl5's, which try closed ports on purpose", async ({ expect }) => {
    const refused = tap('!IO::Socket::INET->new("127.0.0.1:1")', 'use IO::Socket::INET;');
    const again = tracedSession(repoOf({ ...MINI_PERL, 't/op/a.t': refused }, { a: '' }, { b: '' }));
    expect([rows(await again()), rows(await again())]).toEqual(['3 3', '3* 3']);
  });

  test('but not if they skip for want of a service', async ({ expect }) => {
    const closed = createServer();
    await once(closed.listen(0, '127.0.0.1'), 'listening');
    const PORT = String(closed.address().port);
    closed.close();
    const again = tracedSession(
      threeCommits(),
      { 'test-command': `${ASK} || true`, explain: true },
      { PORT },
    );
    expect((await again()).stderr).toContain(`did not start: tcp:localhost:${PORT}`);
    expect(rows(await again())).toBe('3 3 3');
  });
});

test("the manual's recipe gives each commit a new PostgreSQL database", async ({
  expect,
  onTestFinished,
}) => {
  const debian = '/usr/lib/postgresql';
  const PATH = [process.env.PATH, ...readdirSync(debian).map((version) => join(debian, version, 'bin'))].join(
    ':',
  );
  const dir = tempDir();
  // PostgreSQL refuses to run as root.
  const user = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
  const server = (script) => execa('sh', ['-c', script], { ...user, cwd: dir, env: { PATH } });
  await server(`initdb --no-sync -U postgres data &&
    pg_ctl -D data -l log -o "-c listen_addresses= -k ${dir} -F" start`);
  onTestFinished(() => server('pg_ctl -D data -m immediate stop'));

  const page = readFileSync(new URL('../../docs/services.md', import.meta.url), 'utf8');
  const migration = { 'schema.sql': 'create table if not exists users (name text);' };
  const repo = repoOf(
    {
      '.github/each-commit.yml': /```yaml\n([^]*?)```/.exec(page)[1],
      migrate: '#!/bin/sh\npsql -q -f schema.sql',
      'run-tests': '#!/bin/sh\npsql -c "select name from users"',
      ...migration,
    },
    { a: '' },
    { 'schema.sql': '' },
    { ...migration, b: '' },
  );
  const result = await run(
    repo,
    {},
    { env: { PATH, PGHOST: dir, PGUSER: 'postgres', PGDATABASE: 'app_test' } },
  );
  expect([rows(result), result.report.failures[0].culprit]).toEqual(['3 2 3', repo.ids[1]]);
});

test.for([
  ['nscd/socket', true],
  ['postgresql/.s.PGSQL.5432', false],
])('a socket in a missing folder is known by its whole name: %s', async ([name, isSystems], { expect }) => {
  const command = `perl -MIO::Socket::UNIX -e 'IO::Socket::UNIX->new(Peer => shift)' ${tempDir()}/${name}`;
  const again = tracedSession(repoOf({}, { a: '' }), {
    'test-command': command,
    'reuse-at-head': true,
    explain: true,
  });
  const { stderr } = await again();
  expect([(await again()).report.commits[0].cached, new RegExp(`unix:.*${name}`).test(stderr)]).toEqual([
    isSystems,
    !isSystems,
  ]);
});

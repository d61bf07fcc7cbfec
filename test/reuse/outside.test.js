// What stages do beyond their tree.
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { FileStates } from '../../src/reuse/states.ts';
import { CLI, cli, isAlive, run, startRun, until } from '../support/cli.js';
import { actionTest } from '../support/github/fixture.js';
import { repoOf, tap, tracedSession } from '../support/mini-perl.js';
import { inWorld, rows } from '../support/world.js';
import { tempDir } from '../support/repo.js';

const BY_NAME = { 'test-command': 'prove t', 'test-files-command': 'prove', 'test-files': 't/*.t' };

describe.concurrent('a server that changes its title and its session', () => {
  const SERVER = `use POSIX; if (my $id = fork) { print "$id\\n"; exit } setsid; $0 = 'server' x 9999; sleep 300;`;
  const START = 'perl server >> $WORLD/ids';
  const ONLY_THE_LAST_RUNS =
    'for id in $(sed \\$d $WORLD/ids); do ! grep -qs server /proc/$id/cmdline || exit 1; done; kill -0 $(tail -n 1 $WORLD/ids)';

  test.for(['true', 'false'])(
    "lives through its commit's tests and no longer, with watch %s",
    async (watch, { expect }) => {
      const again = inWorld(repoOf({ server: SERVER }, { a: '' }, { b: '' }), {
        'configure-command': START,
        'test-command': ONLY_THE_LAST_RUNS,
        watch,
      });
      expect(rows(await again({ 'shared-paths': again.WORLD }))).toBe('3 3');
      expect(again.read('ids').trim().split('\n').map(isAlive)).toEqual([false, false]);
    },
  );

  test('ends when we are killed', async () => {
    const WORLD = tempDir();
    const options = { 'configure-command': START, 'test-command': ': > $WORLD/began; sleep 300' };
    const { child, finished } = startRun(repoOf({ server: SERVER }, { a: '' }), options, { env: { WORLD } });
    await until(() => existsSync(join(WORLD, 'began')));
    child.kill('SIGKILL');
    await finished;
    await until(() => !isAlive(readFileSync(join(WORLD, 'ids'), 'utf8').trim()));
  });
});

describe.concurrent('a test stage that checks the output of its files', () => {
  const BASE = { 't/a.t': tap(1, 'warn `cat remark` if -s "remark";'), 't/b.t': tap(1), remark: '' };
  test.for([
    'prove t > log 2>&1 && ! grep WARNING log',
    '! prove t 2>&1 | grep WARNING',
    'for t in t/*.t; do perl $t 2>&1 | grep WARNING && exit 1; done; true',
  ])('is not stood in for: %s', async (command, { expect }) => {
    const options = {
      ...BY_NAME,
      'test-command': command,
      ...(command.startsWith('for') && { 'test-files-command': 'perl' }),
    };
    expect(rows(await run(repoOf(BASE, { remark: 'WARNING' }, { remark: '' }), options))).toBe('2 3');
  });
});

actionTest(
  'a setuid program costs only the reuse of its test, which also runs unwatched',
  async ({ host, expect }) => {
    const log = join(tempDir(), 'log');
    const mounts = tap('`mount`', `system "grep NoNewPrivs /proc/self/status >> ${log}";`);
    const { act } = await host(repoOf({ 't/a.t': tap(1), 't/mounts.t': mounts }, { a: '' }, { b: '' }));
    const { report } = await act({ inputs: BY_NAME });
    expect([report.warnings, report.commits[0].testFiles.reused]).toEqual([[], 1]);
    expect(readFileSync(log, 'utf8').match(/\d/g).join('')).toBe('1010');
  },
);

actionTest(
  "a setuid file that a build makes, as perl5's Configure does, costs nothing",
  async ({ host, expect }) => {
    const { act } = await host(repoOf({ 't/a.t': tap(1) }, { a: '' }, { b: '' }));
    const build = 'cp /bin/true own && chmod ug+s own && ./own';
    const { report } = await act({ inputs: { ...BY_NAME, 'build-command': build } });
    expect([report.warnings, report.commits[0].testFiles.reused]).toEqual([[], 1]);
  },
);

test('a failure that involved the network is not stored, whatever its log says', async ({ expect }) => {
  const again = tracedSession(repoOf(undefined, { bad: '' }), {
    'test-command': 'perl -e "socket S, 2, 1, 0"; test ! -e bad',
  });
  expect([rows(await again()), rows(await again())]).toEqual(['2', '2']);
});

test.for([
  ['umask', 'umask 077; "$@"'],
  ['CPU count', 'taskset --cpu-list $(taskset -cp $$ | sed "s/.*: //; s/[-,].*//") "$@"'],
])('what a stage inherits counts: %s', async ([name, script], { expect, skip }) => {
  skip(name === 'CPU count' && availableParallelism() === 1, 'There is no core to take away');
  const [repo, cache] = [repoOf(undefined, { a: '' }), tempDir()];
  const args = ['run', 'main', `--cache-dir=${cache}`, '--exec=true', '--explain', '--reuse-at-head'];
  await cli(args, { cwd: repo.dir });
  const said = execFileSync('sh', ['-c', `${script} 2>&1`, 'sh', process.execPath, CLI, ...args], {
    cwd: repo.dir,
    encoding: 'utf8',
  });
  expect(said).toContain(`the ${name} setting of the process differs`);
});

test("the owner of a file outside the tree is a part of the file's state", ({ expect }) => {
  const { uid, gid } = statSync('/etc/passwd');
  expect(new FileStates().of('f/etc/passwd')).toBe(`file 644 ${uid}:${gid}`);
});

test.for(['', 'damaged'])(
  'a helper in the cache that is "%s" is built again',
  async (content, { expect }) => {
    const again = tracedSession(
      repoOf(undefined, { a: '' }),
      { 'test-command': 'true', retest: 'all' },
      {},
      { cold: true },
    );
    await again();
    const helper = join(again.dir, 'tools', readdirSync(join(again.dir, 'tools'))[0]);
    writeFileSync(helper, content);
    chmodSync(helper, 0o755);
    expect([(await again()).report.warnings, readFileSync(helper).length > 1000]).toEqual([[], true]);
  },
);

test('thousands of tests that share a log fit into a small heap', async ({ expect }) => {
  const tests = Array.from({ length: 3000 }, (_, at) => [`t/${at}.sh`, 'echo ok >> test.log']);
  const repo = repoOf({ run: 'for t; do sh $t || exit; done', ...Object.fromEntries(tests) }, { a: '' });
  const options = { 'test-command': 'sh run t/*.sh', 'test-files-command': 'sh run', 'test-files': 't/*.sh' };
  expect((await run(repo, options, { env: { NODE_OPTIONS: '--max-old-space-size=150' } })).scores).toEqual([
    3,
  ]);
});

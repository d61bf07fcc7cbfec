import { describe, test } from 'vitest';
import { chanceOf } from '../../src/testing/repeats.ts';
import { tellsOfTrouble } from '../../src/diagnose/trouble.ts';
import { run } from '../support/cli.js';
import { MINI_PERL, repoOf, tap, tracedSession } from '../support/mini-perl.js';

const PROVE = { 'test-command': 'prove t' };
const BY_NAME = { ...PROVE, 'test-files-command': 'prove', 'test-files': 't/*.t' };
/** A counter stands in for chance: the first run crashes, and then one in each `period`. */
const crashing = (period) =>
  tap(
    1,
    `open my $n, ">>", "$ENV{TRACE}.n"; my $k = -s $n; syswrite $n, "x"; kill SEGV => $$ unless $k % ${period};`,
  );

describe.concurrent('a test that fails and then passes', () => {
  test.for([BY_NAME, PROVE])(
    'fails the commit that brings the race, and those after it: %j',
    async (options, { expect }) => {
      const repo = repoOf({ 't/a.t': tap(1) }, { 't/a.t': crashing(4) }, { README: '' }, { 't/a.t': tap(1) });
      const { report, scores, stdout } = await tracedSession(repo, options)();
      expect(scores).toEqual([2, 2, 3]);
      expect(report.commits[0].repeats).toMatchObject([{ test: 't/a.t', before: { failures: 0 } }]);
      expect(stdout).toMatch(/fails \d+ of \d+ here, 0 of \d+ before[^]*SIGSEGV/);
    },
  );

  test('is flaky if the parent fails as often, and that pass is not cached', async ({ expect }) => {
    const again = tracedSession(repoOf({ 't/a.t': crashing(100) }, { README: '' }), BY_NAME);
    const { scores, exitCode, stdout } = await again();
    expect([scores, exitCode]).toEqual([[3], 0]);
    expect(stdout).toMatch(/Flaky: t\/a.t .*Killed by SIGSEGV.*fails 0 of 20 here, 0 of 20 before/);
    expect((await again()).report.commits[0].cached).toBe(false);
    expect((await tracedSession(repoOf({ 't/a.t': crashing(3) }, { README: '' }), BY_NAME)()).scores).toEqual(
      [3],
    );
  });

  test('fails the commit that adds it, if it fails again', async ({ expect }) => {
    const repo = repoOf({ 't/a.t': tap(1) }, { 't/new.t': crashing(9) });
    expect((await tracedSession(repo, BY_NAME)()).scores).toEqual([2]);
  });

  test('is traced back to the commit that brings it, if that one passed by luck', async ({ expect }) => {
    const repo = repoOf(
      { 't/a.t': tap(1) },
      { NEWS: '' },
      { 't/a.t': crashing(3).replace('$k %', '($k + 2) %') },
      { README: '' },
    );
    // In order, for the counter: with passes to reuse, head would go first.
    const { scores, report } = await tracedSession(repo, BY_NAME)({ retest: 'all' });
    expect([scores, report.failures.map(({ culprit }) => culprit)]).toEqual([[3, 2, 2], [repo.ids[1]]]);
    expect(report.commits[2].repeats).toMatchObject([{ before: { failures: 7 }, onBase: { failures: 0 } }]);
  });

  test('is not proved flaky again, in the same run or the next', async ({ expect }) => {
    const counted = `system 'echo ran >> $TRACE'; ${crashing(3)}`;
    const repo = repoOf({ 't/a.t': counted }, { README: '' });
    const again = tracedSession(repo, PROVE);
    expect((await again()).count('ran')).toBeGreaterThan(40);
    for (const name of ['a', 'b', 'c']) repo.commit(name, { [name]: '' });
    const { count, stdout, scores } = await again();
    expect([scores, count('ran') <= 6]).toEqual([[3, 3, 3, 3], true]);
    expect(stdout).toContain('known to be flaky');
  });

  test.for([
    ['while that is cheap', {}],
    ['or else once its neighbours have passed', { 'repeat-time': '1ms' }],
  ])('is not blamed for failing twice in a row: it runs again %s', async ([, options], { expect }) => {
    const twice = tap('!-e "unlucky" || `echo >> $ENV{TRACE}.n; wc -l < $ENV{TRACE}.n` > 2');
    const repo = repoOf({ 't/a.t': twice }, { README: '' }, { unlucky: '' }, { unlucky: null, NEWS: '' });
    const { report, scores } = await tracedSession(repo, { ...PROVE, ...options })();
    expect([scores, report.commits[1].flakyTests]).toEqual([[3, 3, 3], ['t/a.t']]);
  });

  test('is not the fault of a commit that renames it', async ({ expect }) => {
    const repo = repoOf({ 't/a.t': crashing(3) }, { 't/a.t': null, 't/b.t': crashing(3) });
    expect((await tracedSession(repo, BY_NAME)()).report.commits).toMatchObject([
      { score: 3, flakyTests: ['t/b.t'] },
    ]);
  });

  test('is not repeated beyond the time', async ({ expect }) => {
    const repo = repoOf({ 't/a.t': `sleep 1; ${crashing(9)}` }, { README: '' });
    const { stdout } = await tracedSession(repo, { ...PROVE, 'repeat-time': '500ms' })();
    expect(stdout).toContain('too long to be repeated');
  });

  test("the chances are those of Fisher's test", ({ expect }) => {
    const chance = (a, b, c, d) => chanceOf({ failures: a, runs: b }, { failures: c, runs: d });
    expect(chance(3, 4, 1, 4)).toBeCloseTo(17 / 70);
    expect(chance(7, 20, 0, 20)).toBeCloseTo(77520 / 18643560, 6);
    expect(chance(0, 20, 0, 0)).toBe(1);
  });
});

describe.concurrent('order', () => {
  const LITTER = tap(1, 'open my $f, ">", "litter";');

  test('a file that fails in its place and passes alone fails the commit', async ({ expect }) => {
    const repo = repoOf({ 't/a.t': tap(1), 't/b.t': tap('!-e "litter"') }, { 't/a.t': LITTER });
    const { report, stdout } = await tracedSession(repo, BY_NAME)();
    expect(report.commits).toMatchObject([{ score: 2, failedTests: ['t/b.t'], orderDependent: ['t/b.t'] }]);
    expect(stdout).toContain('It passes by itself');
  });

  test('in perl5 too, where a file that needs the one before it passes', async ({ expect }) => {
    const perl = (b, ...commits) => tracedSession(repoOf({ ...MINI_PERL, 't/op/b.t': b }, ...commits))();
    expect((await perl(tap('!-e "litter"'), { 't/op/a.t': LITTER })).scores).toEqual([2]);
    const { report } = await perl(tap(1), { 't/op/a.t': LITTER }, { 't/op/b.t': tap('-e "litter"') });
    expect(report.commits.map(({ score, flakyTests }) => [score, flakyTests])).toEqual(
      Array(2).fill([3, undefined]),
    );
  });

  test('a name settles nothing that the whole stage does not show', async ({ expect }) => {
    const pytest = 'python3 -m pytest -q';
    const repo = repoOf(
      { 'test_a.py': 'def test_a(): pass' },
      { 'test_b.py': 'import pytest\npytest.importorskip("absent")' },
    );
    const options = { 'test-command': pytest, 'test-files-command': pytest, 'test-files': 'test_*.py' };
    expect((await run(repo, options, { env: { PYTEST_DISABLE_PLUGIN_AUTOLOAD: '1' } })).scores).toEqual([3]);
  });

  test('nor does it when a commit takes the failing file out of the stage', async ({ expect }) => {
    const base = { 't/a.t': tap(1), 't/b.t': tap('!-e "bad"'), list: 't/a.t t/b.t' };
    const repo = repoOf(base, { bad: '' }, { bad: '1' }, { list: 't/a.t' }, { bad: '2' }, { bad: null });
    const { report, scores } = await tracedSession(repo, {
      ...BY_NAME,
      'test-command': 'prove $(cat li?t)',
    })();
    expect(scores).toEqual([2, 2, 3, 3, 3]);
    expect(report.commits.some(({ restNotRun }) => restNotRun)).toBe(false);
  });
});

describe.concurrent('status 125', () => {
  test.for([
    ['echo a | xargs sh crash', 2],
    ['echo a | xargs sh crash 2>/dev/null', 2],
    [`perl -MTest::More=no_plan -e 'fail for 1..125'`, 2],
    ['printf checking...; echo a | xargs sh crash', 2],
    ['sh crash || exit 125', null],
    ['sh skip', null],
  ])('from %s scores %s', async ([command, score], { expect }) => {
    const repo = repoOf({ crash: '', skip: 'exit 125' }, { crash: 'kill -SEGV $$' });
    expect((await run(repo, { 'test-command': command })).scores).toEqual([score]);
  });
});

describe.concurrent("the machine's trouble", () => {
  test.for([
    'Error: getaddrinfo ENOTFOUND example.invalid',
    'dial tcp 127.0.0.1:1: connect: connection refused',
    "curl: (7) Failed to connect to 127.0.0.1 port 1 after 0 ms: Couldn't connect to server",
    'socket.gaierror: [Errno -3] Temporary failure in name resolution',
    'gcc: fatal error: Killed signal terminated program cc1',
    'make: *** [Makefile:2: all] Killed',
    'make: *** [Makefile:2: all] Error 127',
    'sh: 1: bison: not found',
    'Killed',
  ])('shows in: %s', (line, { expect }) => expect(tellsOfTrouble(line)).toBe(true));

  test.for([
    "ModuleNotFoundError: No module named 'app'",
    'FileNotFoundError: [Errno 2] No such file or directory',
    'not ok 3 - the child is killed',
    'Killed by SIGSEGV',
    'AssertionError: 404: Not Found',
    'FAIL: testTimedOut testRetimedOut',
  ])('does not show in: %s', (line, { expect }) => expect(tellsOfTrouble(line)).toBe(false));
});

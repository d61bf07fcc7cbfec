import { existsSync, readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { isAlive, startRun, until } from '../support/cli.js';
import { MINI_PERL, repoOf, tap, tracedSession } from '../support/mini-perl.js';
import { tempDir } from '../support/repo.js';

/** With no passes to reuse, head does not go first. */
const ALL_CORES = { jobs: cpus().length, retest: 'all' };
/** The build runs the script `hook`, in the commits that have one. */
const HOOKED = {
  ...MINI_PERL,
  'Makefile.SH': MINI_PERL['Makefile.SH'].replace('cc -o miniperl', 'test ! -e hook || sh hook\n\t$&'),
};

describe.concurrent("perl5's next commit", () => {
  test('is built at low priority during the tests, and a failure is confirmed without it', async ({
    expect,
  }) => {
    const hook =
      'echo "nice $(nice)" >> "$TRACE"; until test -e "$TRACE.tried"; do sleep 0.05; done; sleep 2; touch "$TRACE.built"';
    const needsQuiet = tap('-e "$ENV{TRACE}.built"', 'END { mkdir "$ENV{TRACE}.tried" }');
    const repo = repoOf(HOOKED, { 't/op/a.t': needsQuiet }, { hook });
    const { report, trace, stderr } = await tracedSession(repo)({ ...ALL_CORES, verbose: true });
    expect(report.commits).toMatchObject([{ score: 3, flakyTests: ['t/op/a.t'] }, { score: 3 }]);
    expect(trace).toContain('nice 19');
    expect(stderr.match(/(?<=^==> )\S+ (configure|build)/gm)).toEqual([
      '[1/2] configure',
      '[1/2] build',
      // The parent, on which the flaky test is repeated.
      '[1/2] configure',
      '[1/2] build',
      '[2/2] configure',
      '[2/2] build',
    ]);
  });

  test('is built again alone if it ran out of memory meanwhile', async ({ expect }) => {
    const repo = repoOf(
      HOOKED,
      { README: '' },
      { hook: 'test "$(nice)" != 19 || { echo out of memory; exit 1; }' },
    );
    expect((await tracedSession(repo)(ALL_CORES)).scores).toEqual([3, 3]);
  });

  test('is built beside the tests of a head that goes first, so that its failure needs no second build', async ({
    expect,
  }) => {
    const base = { ...HOOKED, hook: 'echo "nice $(nice)" >> "$TRACE"' };
    const repo = repoOf(base, { 't/op/a.t': tap(0) }, { 't/op/a.t': tap(1), 'pod/perlop.pod': 'Text' });
    const { scores, count } = await tracedSession(repo)({ jobs: cpus().length });
    expect([scores, count('compile'), count('nice 19')]).toEqual([[2, 3], 2, 1]);
  });

  test('holds up no earlier result, and ends with the run', async ({ expect }) => {
    const TRACE = join(tempDir(), 'trace');
    const repo = repoOf(HOOKED, { README: '' }, { hook: 'echo $$ > "$TRACE.pid"; exec sleep 600' });
    const { child, finished } = startRun(repo, ALL_CORES, { env: { TRACE } });
    let said = '';
    child.stderr.on('data', (text) => (said += text));
    await until(() => said.includes('score 3') && existsSync(`${TRACE}.pid`));
    child.kill('SIGTERM');
    expect(await finished).toMatchObject({ exitCode: 2, scores: [3, null] });
    expect(isAlive(readFileSync(`${TRACE}.pid`, 'utf8').trim())).toBe(false);
  });
});

test('the base is built once, however often it is asked', async ({ expect }) => {
  const repo = repoOf(
    { ...HOOKED, hook: 'echo base >> "$TRACE"' },
    { hook: null, 't/op/a.t': tap(0) },
    { 't/op/b.t': tap(0) },
  );
  const { report, count } = await tracedSession(repo)({ jobs: 2 });
  expect([count('base'), report.baseResult.clearedTests]).toEqual([1, ['t/op/a.t', 't/op/b.t']]);
});

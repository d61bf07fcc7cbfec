import { describe } from 'vitest';
import { actionTest as test } from '../support/github/fixture.js';
import { MINI_PERL, repoOf, tap, tracedSession } from '../support/mini-perl.js';
import { tempDir, writeFiles } from '../support/repo.js';

/** Each cause, with its subjects. */
const causes = ({ stderr }) =>
  [...stderr.matchAll(/^ {2}(\d+ .*)\n {4}(.*)/gm)].map(([, cause, of]) => `${cause} [${of}]`);

describe.concurrent('--explain', () => {
  test('names the input of each test file that runs again, and groups equal causes', async ({ expect }) => {
    const reads = tap('open F, "data"');
    const base = { 't/a.t': reads, 't/b.t': reads, 't/c.t': tap(1), 't/d.t': tap('`git log -1`'), data: '' };
    const options = {
      'test-command': 'prove t',
      'test-files-command': 'prove',
      'test-files': 't/*.t',
      explain: true,
    };
    expect(causes(await tracedSession(repoOf(base, { data: '1' }, { data: '2' }), options)())).toEqual([
      expect.stringMatching(/^1 result: head is built and tested in full \[\w{7}\]$/),
      expect.stringMatching(/^1 result: nothing is stored for it \[\w{7}\]$/),
      '4 test file runs: head is built and tested in full [t/a.t, t/b.t, t/c.t, t/d.t]',
      '2 test file runs: data differs [t/a.t, t/b.t]',
      "1 test file run: it reads git's history [t/d.t]",
    ]);
  });

  test("names the file, the setting or the variable of a result, and never a variable's value", async ({
    expect,
  }) => {
    const [dir, env] = [writeFiles(tempDir(), { check: ':' }), { FLAVOUR: 'first-secret' }];
    const again = tracedSession(
      repoOf(undefined, { a: '' }),
      { 'test-command': `sh ${dir}/check`, explain: true, 'reuse-at-head': true },
      env,
    );
    await again();
    expect((await again()).stderr).toContain('Everything was reused.');
    writeFiles(dir, { check: 'true' });
    expect(causes(await again())).toEqual([expect.stringContaining(`1 result: ${dir}/check differs`)]);
    const changed = await again({}, { FLAVOUR: 'second-secret' });
    expect([causes(changed), changed.stderr.includes('-secret')]).toEqual([
      [expect.stringContaining('the variable FLAVOUR differs')],
      false,
    ]);
    expect(causes(await again({ timeout: '1h' }))).toEqual([
      expect.stringContaining('the setting timeout differs'),
    ]);
  });

  test("names the input of Configure's answers, and of a build", async ({ expect }) => {
    const repo = repoOf(MINI_PERL, { README: '' }, { 'hints/linux.sh': 'optimize=-O1' }, { README: 'last' });
    const said = causes(await tracedSession(repo)({ 'skip-tests': true, explain: true }));
    const id = repo.ids[1].slice(0, 7);
    expect(said).toEqual(
      expect.arrayContaining([
        `1 configure stage: hints/linux.sh differs [${id}]`,
        `1 build: hints/linux.sh differs [${id}]`,
      ]),
    );
  });

  test('names the input of a benchmark, in a folded part of the log', async ({ host, expect }) => {
    const { act } = await host(repoOf({ work: ':' }, { work: 'true' }));
    const { commands, log } = await act({ inputs: { 'bench-command': 'own=sh work', explain: true } });
    expect(commands).toContainEqual({ name: 'group', message: 'why work was not reused' });
    expect(log).toContain('1 benchmark: work differs\n    own');
  });
});

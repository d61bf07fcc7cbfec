import { describe, test } from 'vitest';
import { cli, run } from '../support/cli.js';
import { MINI_PERL, repoOf, tap, tracedSession } from '../support/mini-perl.js';
import { BY_STATE, Repo } from '../support/repo.js';
import { parseConfig } from '../../src/settings/config-file.ts';

describe.concurrent('allow-failure', () => {
  test('the rest of the tests still runs, also where such a failure had settled the commit', async ({
    expect,
  }) => {
    const unlisted = { 'new.c': '' };
    const repo = repoOf(MINI_PERL, unlisted, { 'breaks-b': '' }, { 'breaks-b': null, 'new.c': null });
    const session = tracedSession(repo);
    expect((await session({})).report.commits[1]).toMatchObject({
      failedTests: ['t/porting/manifest.t'],
      restNotRun: true,
    });
    const { report, exitCode } = await session({ 'allow-failure': 't/porting/*' });
    expect(report.commits.map(({ failedTests }) => failedTests)).toEqual([
      ['t/porting/manifest.t'],
      ['t/op/b.t', 't/porting/manifest.t'],
      [],
    ]);
    expect([exitCode, report.verdict]).toEqual([1, '1 of 3 commits fails, 1 more as allowed']);
  });

  test.for([
    ['at head', 'prove t', [{ 't/a.t': tap(0) }, { other: '' }], /2 of 2 commits fail/],
    [
      'that may have stopped the tests',
      'prove t && true',
      [{ 't/a.t': tap(0) }, { 't/a.t': tap(2) }],
      /may have stopped at a failure/,
    ],
  ])('excuses no failure %s', async ([, command, commits, words], { expect }) => {
    const { exitCode, stdout } = await run(repoOf({ 't/a.t': tap(1) }, ...commits), {
      'test-command': command,
      'allow-failure': 't/a.t',
    });
    expect([exitCode, stdout]).toEqual([1, expect.stringMatching(words)]);
  });
});

describe.concurrent('autosquash', () => {
  test('is suggested, and tests the trees and subjects that git leaves', async ({ expect }) => {
    const repo = Repo.withBase();
    const [first] = repo.states('build');
    repo.commit('Second', { second: '1' });
    repo.commit(`fixup! ${first.slice(0, 8)}`, { state: 'ok' });
    repo.commit('amend! Second\n\nReworded', { second: '2' });
    repo.commit('squash! Nothing of that name', { third: '' });
    expect((await run(repo, BY_STATE)).stdout).toContain('--autosquash tests the commits');

    const show = 'echo "$(git log -1 --format=%T:%s)" >&2';
    const { report, scores, stderr } = await run(repo, {
      ...BY_STATE,
      'test-command': show,
      autosquash: true,
      verbose: true,
    });
    expect([scores, report.head, report.squashed.length]).toEqual([[3, 3, 3], repo.head, 2]);
    expect(repo.git('replace', '--list')).toBe('');
    repo.git('-c', 'sequence.editor=:', 'rebase', '-i', '--autosquash', 'main');
    expect(stderr.match(/^\w{40}:.*/gm)).toEqual(
      repo.git('log', '--reverse', '--format=%T:%s', 'main..').split('\n'),
    );
  });

  test('says where git would stop', async ({ expect }) => {
    const repo = Repo.withBase();
    repo.states('ok test');
    repo.commit('fixup! Step 1', { state: 'other' });
    const { exitCode, stdout } = await run(repo, { ...BY_STATE, autosquash: true });
    expect([exitCode, stdout]).toEqual([2, expect.stringContaining('would stop at a conflict')]);
  });
});

describe.concurrent('configurations', () => {
  const config =
    'build-command: "true"\nconfigurations:\n  plain:\n  Debug:\n    test-command: "! grep -s test state"\n';

  test('each commit gets its worst result, and --configuration picks one', async ({ expect }) => {
    const repo = Repo.withBase({ '.each-commit.yml': config });
    const [broken] = repo.states('test ok');
    const { report, scores, stdout, json } = await run(repo, {});
    expect([scores, report.commits[0].configuration, report.failures[0].configurations]).toEqual([
      [2, 3],
      'Debug',
      ['Debug'],
    ]);
    expect(stdout).toMatch(/plain +Debug[^]*ok +FAIL test[^]*The tests fail under Debug\. Squash/);
    expect((await cli(['merge', json])).stdout).toBe(stdout);
    expect((await run(repo, { configuration: 'PLAIN' })).scores).toEqual([3, 3]);
    expect((await run(repo, { configuration: 'debgu' })).stderr).toContain('Did you mean Debug?');
    expect((await run(repo, { 'test-command': 'true' })).scores).toEqual([3, 3]);
    expect(
      (await cli(['shell', broken, '--configuration=debug', '--', 'true'], { cwd: repo.dir })).stderr,
    ).toContain('grep -s test');
  });

  test.for([
    ['configurations: [a, b]', /line 1: configurations takes names/],
    ['configurations:\n  a b:', /line 2: "a b" cannot name/],
    ['configurations:\n  a:\n  A:', /line 3: the configuration A is given twice/],
    ['configurations:\n  a: make', /line 2: a takes settings/],
    ['configurations:\n  a:\n    bench: true', /line 3: bench is the same for all/],
    ['configurations:\n  a:\n    timeout: soon', /line 3: timeout: "soon"/],
  ])('%j is refused', async ([text, message], { expect }) => {
    expect(() => parseConfig(text, 'file')).toThrow(message);
  });
});

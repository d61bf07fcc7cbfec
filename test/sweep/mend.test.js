import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { run } from '../support/cli.js';
import { actionTest } from '../support/github/fixture.js';
import { forkStory } from '../support/github/story.js';
import { repoOf } from '../support/mini-perl.js';
import { asUser } from '../support/rebase.js';
import { tempDir } from '../support/repo.js';

/** Each line of a file uses-* names a file that has to exist. */
const USES = {
  exec: 'for file in $(grep -hs . uses-*); do test -e $file || { echo FAIL: $file; bad=1; }; done; echo PASS: rest; test -z "$bad"',
};
const stepsOf = (repo, { mend }) =>
  mend.steps.map(({ action, commit }) => `${action} ${repo.ids.indexOf(commit) + 1}`).join(', ');

describe.concurrent('mend', () => {
  test.for([
    ['moves what is needed ahead', [{ 'uses-1': 'f' }, { README: '1' }, { f: '' }], 'pick 2, pick 3, pick 1'],
    [
      'folds two fixups in',
      [{ 'uses-1': 'x' }, { 'uses-2': 'y' }, { 'uses-1': 'README' }, { 'uses-2': 'README' }],
      'pick 1, squash 3, pick 2, squash 4',
    ],
    ['drops a revert', [{ 'uses-1': 'x' }, { f: '' }, { 'uses-1': null }], 'pick 2, drop 1, drop 3'],
    [
      'keeps a commit that builds on the broken one',
      [{ 'uses-1': 'x', doc: '1' }, { doc: '2' }, { 'uses-1': 'README' }],
      'pick 1, squash 3, pick 2',
    ],
    [
      'squashes what cannot be moved',
      [{ 'uses-1': 'x' }, { 'uses-1': 'y' }, { 'uses-1': 'README' }, { f: '' }],
      'pick 1, squash 2, squash 3, pick 4',
    ],
  ])('%s', async ([, commits, steps], { expect }) => {
    const repo = repoOf(undefined, ...commits);
    const todo = join(tempDir(), 'todo');
    const before = repo.git('count-objects') + repo.head;
    const { report, stdout, exitCode } = await run(repo, { ...USES, subcommand: 'mend', todo });
    expect([exitCode, stepsOf(repo, report), repo.git('count-objects') + repo.head]).toEqual([
      0,
      steps,
      before,
    ]);
    expect(readFileSync(todo, 'utf8')).toMatch(/^exec .*\n((pick|fixup|drop) \w{40} Step \d\n|exec .*\n)+$/);

    asUser(repo, /GIT_SEQUENCE_EDITOR=.*/.exec(stdout)[0]);
    expect(repo.git('diff', repo.ids.at(-1))).toBe('');
    expect((await run(repo, USES)).scores).toEqual(report.mend.commits.map(() => 3));
  });

  test('falls back on a squash when its builds run out', async ({ expect }) => {
    const repo = repoOf(undefined, { 'uses-1': 'f' }, { a: '' }, { b: '' }, { c: '' }, { f: '' });
    const { report, stdout } = await run(repo, { ...USES, subcommand: 'mend', 'max-builds': 1 });
    expect([report.mend.builds, report.mend.commits.every(({ score }) => score === 3)]).toEqual([1, true]);
    expect(stdout).toContain('its limit');
  });

  test('refuses a failing head and a merge, and says when there is nothing to do', async ({ expect }) => {
    const mend = (repo) => run(repo, { ...USES, subcommand: 'mend' });
    expect(await mend(repoOf(undefined, { a: '' }, { 'uses-1': 'x' }))).toMatchObject({
      exitCode: 2,
      stdout: expect.stringContaining('Mend head first'),
    });
    const repo = repoOf(undefined, { a: '' });
    expect(await mend(repo)).toMatchObject({
      exitCode: 0,
      stdout: expect.stringContaining('nothing to mend'),
    });
    repo.git('checkout', '-q', '-b', 'side', 'main');
    repo.commit('Side', { b: '' });
    repo.git('checkout', '-q', 'topic');
    repo.git('merge', '--no-edit', 'side');
    expect(await mend(repo)).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining('across the merge'),
    });
  });
});

actionTest('/each-commit mend puts the plan into the comment', async ({ host, expect }) => {
  const repo = repoOf(undefined, { 'uses-1': 'f' }, { f: '' });
  const { flows, run: workflowRun } = await forkStory(host, '', {
    repo,
    inputs: { 'test-command': USES.exec },
    shards: 1,
  });
  await flows.complete(workflowRun);
  await flows.say('maintainer', '/each-commit mend');
  await flows.complete(workflowRun);
  expect(flows.report.body).toMatch(
    /1 of 2 commits fails[^]*keeps 2 of 2 commits[^]*pick \w+ Step 2\npick \w+ Step 1[^]*git -c \S+ rebase -i/,
  );
});

test('a plan passes under every configuration', async ({ expect }) => {
  const file =
    'configurations:\n  plain: { test-command: "true" }\n  strict: { test-command: grep tidy a }\n';
  const repo = repoOf(
    { '.github/each-commit.yml': file, a: 'tidy' },
    { a: 'sloppy' },
    { b: '' },
    { a: 'tidy too' },
  );
  const { report } = await run(repo, { subcommand: 'mend' });
  expect(stepsOf(repo, report)).toBe('pick 2, pick 1, squash 3');
});

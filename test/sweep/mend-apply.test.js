// What mend prints and writes is run by a real git, in the states that a user's repository may be in by then.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execaSync } from 'execa';
import { describe, test } from 'vitest';
import { renderMarkdown } from '../../src/report/markdown/render.ts';
import { applyCommand, todoFile } from '../../src/report/mend-script.ts';
import { run } from '../support/cli.js';
import { NEWER_GIT_PATH } from '../support/newer-git.js';
import { IDENTITY, Repo, tempDir, writeFiles } from '../support/repo.js';
import { reportOf, row } from '../support/reports.js';

const FIRST = 'Add a feature\n\n#12 asked for it.\n\nSigned-off-by: Test <test@example.invalid>';
const SECOND = `Handle "$(touch hacked)" and 'empty' input\n\nCloses #77.\n\nSigned-off-by: Second <second@example.invalid>`;
const JOINED = `Add a feature

#12 asked for it.

Handle "$(touch hacked)" and 'empty' input

Closes #77.

Signed-off-by: Test <test@example.invalid>
Signed-off-by: Second <second@example.invalid>
Co-authored-by: Second <second@example.invalid>`;

/** A commit that breaks the tests, a second author's fix, and a third commit. */
function history(secondMessage = SECOND) {
  const repo = Repo.withBase();
  repo.commit(FIRST, { state: 'bad' });
  repo.commit(secondMessage, { state: 'good' });
  repo.git('commit', '--amend', '--no-edit', '--author=Second <second@example.invalid>');
  repo.commit('More', { more: '' });
  return repo;
}

/** A report of main..topic whose plan has one action for each commit, in order. */
function planned(repo, actions) {
  const lines = repo.git('log', '--reverse', '--format=%H %s', 'main..topic').split('\n');
  const rows = lines.map((line, at) =>
    row(at + 1, 'pass', { commit: line.slice(0, 40), subject: line.slice(41) }),
  );
  const steps = actions.split(' ').map((action, at) => ({ action, commit: rows[at].commit }));
  return reportOf(rows, { base: repo.base, head: repo.head, mend: { steps, commits: [], builds: 0 } });
}

const FORMS = {
  command: (report) => applyCommand(report.mend, report),
  todo: (report) => {
    const folder = writeFiles(tempDir(), { todo: todoFile(report.mend, report) });
    return `GIT_SEQUENCE_EDITOR='cp ${folder}/todo' git rebase -i main`;
  },
};

const paste = (repo, command, env, cwd = repo.dir) =>
  execaSync('sh', ['-c', command], {
    cwd,
    env: { ...IDENTITY, GIT_EDITOR: 'false', ...env },
    reject: false,
    all: true,
  });

/** It shows a rebase that was left half done, too. */
const stateOf = (repo) => [repo.git('for-each-ref'), repo.git('status')];

describe.for([
  ['command', "the system's git"],
  ['todo', "the system's git"],
  ['command', 'a newer git'],
  ['todo', 'a newer git'],
])('the %s, with %s', ([form, git]) => {
  const PATH = git === 'a newer git' ? NEWER_GIT_PATH : process.env.PATH;
  const it = test.skipIf(!PATH);
  const apply = (repo, report, cwd) => paste(repo, FORMS[form](report), { PATH }, cwd);

  // Reports of earlier releases say "fixup" of every commit that is squashed.
  it.for(['squash', 'fixup'])('keeps both messages, trailers and authors: %s', (action, { expect }) => {
    const repo = history();
    repo.git('config', 'commit.verbose', 'true');
    const report = planned(repo, `pick ${action} pick`);
    expect(apply(repo, report).exitCode).toBe(0);
    expect(repo.git('log', '--format=%an: %B', 'main..topic^')).toBe(`Test: ${JOINED}`);
    expect(repo.git('diff', report.head) + repo.git('status', '--short')).toBe('');
  });

  it('throws away the message of a fixup!', ({ expect }) => {
    const repo = history('fixup! Add a feature');
    expect(apply(repo, planned(repo, 'pick fixup pick')).exitCode).toBe(0);
    expect(repo.git('log', '--format=%B', 'main..topic^')).toBe(FIRST);
  });

  it.for([
    ['a newer commit', (repo) => repo.commit('Newer work', { newer: '' })],
    ['a new message', (repo) => repo.git('commit', '--amend', '--message=Better')],
    ['another branch', (repo) => repo.git('checkout', '--quiet', '-b', 'other', 'main')],
  ])('refuses after %s', ([, change], { expect }) => {
    const repo = history();
    const report = planned(repo, 'pick squash pick');
    change(repo);
    const before = stateOf(repo);
    expect(apply(repo, report)).toMatchObject({
      failed: true,
      all: expect.stringContaining('each-commit: This plan is for the head'),
    });
    expect(stateOf(repo)).toEqual(before);
  });

  it('loses no commit when main has moved back', ({ expect }) => {
    const repo = Repo.withBase();
    repo.base = repo.commit('Was on main', { kept: '' });
    repo.git('branch', '--force', 'main');
    repo.states('build ok');
    const report = planned(repo, 'pick squash');
    repo.git('branch', '--force', 'main', 'main^');
    expect(apply(repo, report).failed).toBe(form === 'todo');
    expect(repo.git('log', '--format=%s', 'topic')).toContain('Was on main');
  });

  it('leaves an ignored file alone that a commit of the range tracked', ({ expect }) => {
    const repo = Repo.withBase({ '.gitignore': '.env\n', 'sub/file': '' });
    writeFiles(repo.dir, { '.env': 'old' });
    repo.git('add', '--force', '.env');
    repo.commit('Add');
    repo.commit('Remove', { '.env': null, other: '' });
    writeFiles(repo.dir, { '.env': 'mine' });
    const before = stateOf(repo);
    const { all } = apply(repo, planned(repo, 'pick squash'), join(repo.dir, 'sub'));
    expect(all).toMatch(/\.env\n[^]*would overwrite the untracked files/);
    expect([stateOf(repo), readFileSync(join(repo.dir, '.env'), 'utf8')]).toEqual([before, 'mine']);
  });

  it.for([
    ['out', 'out/notes'],
    ['out/made', 'out'],
  ])('leaves alone what is ignored where a commit had %s: %s', ([tracked, mine], { expect }) => {
    const repo = Repo.withBase();
    repo.commit('Add', { [tracked]: '' });
    repo.git('rm', '-r', '--quiet', 'out');
    repo.commit('Remove', { '.gitignore': 'out\n' });
    writeFiles(repo.dir, { [mine]: 'mine' });
    expect(apply(repo, planned(repo, 'pick squash')).all).toContain('would overwrite the untracked files');
    expect(readFileSync(join(repo.dir, mine), 'utf8')).toBe('mine');
  });

  it('names the branches that stay on the old commits, and moves none', ({ expect }) => {
    const repo = Repo.withBase();
    const ids = repo.states('ok build ok ok');
    repo.git('branch', 'untouched', ids[0]);
    repo.git('branch', '$(lower)', ids[2]);
    repo.git('config', 'rebase.updateRefs', 'true');
    const { exitCode, stdout } = apply(repo, planned(repo, 'pick pick squash pick'));
    expect([exitCode, stdout.match(/Still on.*/g)]).toEqual([0, ['Still on the old commits: $(lower)']]);
    expect(repo.git('rev-parse', '$(lower)', 'topic~2')).toBe(`${ids[2]}\n${ids[0]}`);
  });

  it('keeps dropped commits under a ref', ({ expect }) => {
    const repo = Repo.withBase();
    repo.commit('Try', { idea: '' });
    const revert = repo.commit('Revert', { idea: null });
    repo.commit('More', { more: '' });
    const { exitCode, stdout } = apply(repo, planned(repo, 'drop drop pick'));
    expect([exitCode, repo.git('log', '--format=%s', 'main..topic')]).toEqual([0, 'More']);
    expect(repo.git('rev-parse', `${/kept in (\S+)/.exec(stdout)[1]}^`)).toBe(revert);
  });

  it("undoes a plan that changes head's files, as a fork's may", ({ expect }) => {
    const repo = history();
    const before = stateOf(repo);
    expect(apply(repo, planned(repo, 'pick pick drop'))).toMatchObject({
      failed: true,
      all: expect.stringContaining('each-commit: The plan would change the files'),
    });
    expect(stateOf(repo)).toEqual(before);
  });
});

test('the command refuses a dirty tree, also for a user who has autostash on', ({ expect }) => {
  const repo = history();
  repo.git('config', 'rebase.autoStash', 'true');
  writeFiles(repo.dir, { more: 'staged' });
  repo.git('add', 'more');
  writeFiles(repo.dir, { more: 'edited again' });
  const before = stateOf(repo);
  expect(paste(repo, FORMS.command(planned(repo, 'pick squash pick'))).failed).toBe(true);
  expect(stateOf(repo)).toEqual(before);
});

test("the comment holds that command, and the command none of the report's text", ({ expect }) => {
  const report = planned(history(), 'pick squash pick');
  const [, command] = /```sh\n(GIT_SEQUENCE_EDITOR.*)\n```/.exec(renderMarkdown(report, {}));
  expect(command).toBe(FORMS.command(report));
  expect(command).not.toMatch(/hacked|feature/);
});

test('mend names a stacked branch, and tests the message that the rebase will give', async ({ expect }) => {
  const repo = history();
  repo.git('branch', 'lower-half', 'topic^');
  const seen = join(tempDir(), 'messages');
  const { stdout, stderr } = await run(repo, {
    subcommand: 'mend',
    'test-command': `git log -1 --format=%B >>${seen}; ! grep -qs bad state`,
  });
  expect(stderr).toMatch(/stay on the old commits.*: lower-half$/m);
  expect(readFileSync(seen, 'utf8')).toContain(JOINED);
  expect(paste(repo, /GIT_SEQUENCE_EDITOR=.*/.exec(stdout)[0]).exitCode).toBe(0);
  expect(repo.git('log', '--format=%B', 'main..topic^')).toBe(JOINED);
});

test('no todo file is written while an ignored file that the base tracks is in the way', async ({
  expect,
}) => {
  const repo = Repo.withBase({ '.env': 'old' });
  repo.commit('Untrack', { '.env': null, '.gitignore': '.env\n', bad: '' });
  repo.commit('Fix', { bad: null });
  writeFiles(repo.dir, { '.env': 'mine' });
  const todo = join(tempDir(), 'todo');
  const { exitCode, stderr } = await run(repo, { subcommand: 'mend', 'test-command': 'test ! -e bad', todo });
  expect([exitCode, existsSync(todo)]).toEqual([2, false]);
  expect(stderr).toContain('would overwrite .env');
});

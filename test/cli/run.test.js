import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { describe, test } from 'vitest';
import { CLI, cli, isAlive, run } from '../support/cli.js';
import { BY_STATE, cProgram, Repo, tempDir, writeFiles } from '../support/repo.js';

function repoOf(states, options) {
  const repo = Repo.withBase(undefined, options);
  repo.ids = repo.states(states);
  return repo;
}

describe.concurrent('scores', () => {
  test.for(['sha1', 'sha256'])(
    'count the stages passed, and a failure never stops the sweep (%s)',
    async (format, { expect }) => {
      const repo = repoOf('ok configure build test skip ok', { format });
      const { exitCode, report, scores } = await run(repo, BY_STATE);
      expect(scores).toEqual([3, 0, 1, 2, null, 3]);
      expect(report.commits.map(({ status }) => status)).toEqual([
        'passed',
        'failed',
        'failed',
        'failed',
        'skipped',
        'passed',
      ]);
      expect(report).toMatchObject({
        version: 1,
        base: repo.base,
        release: 'v1.0',
        commits: repo.ids.map((commit) => ({ commit })),
      });
      expect(exitCode).toBe(1);
    },
  );

  test('--skip-tests passes with score 2', async ({ expect }) => {
    const { exitCode, report } = await run(repoOf('test'), { ...BY_STATE, 'skip-tests': true });
    expect([exitCode, report.commits[0].score, report.commits[0].status]).toEqual([0, 2, 'passed']);
  });

  test('any failing line of a script fails the stage', async ({ expect }) => {
    expect((await run(repoOf('ok'), { 'build-command': 'false\r\ntrue\r\n' })).scores).toEqual([1]);
  });

  test('a broken base is examined and named', async ({ expect }) => {
    const bad = 'print "1..1\\nnot ok 1\\n"';
    const repo = Repo.withBase({ 't/old.t': bad });
    repo.commit('Innocent', { README: '' });
    const guilty = repo.commit('Guilty', { 't/new.t': bad });
    const { stdout, report } = await run(repo, { 'test-command': 'prove' });
    expect(report.failures).toMatchObject([
      { test: 't/old.t', onBase: true },
      { test: 't/new.t', onBase: false, commits: [guilty] },
    ]);
    expect(stdout).toContain('Already fails on base');
    expect(stdout).not.toMatch(/Broken by \w+ Innocent/);
  });

  test('a finding follows its line to head', async ({ expect }) => {
    const repo = Repo.withBase({ 'a.c': cProgram('') });
    const broken = cProgram('    first = 1;\n    second = 2;');
    repo.commit('Break', { 'a.c': broken });
    repo.commit('Mend', { 'a.c': `int first;\n\n${broken.replace('second', 'first')}` });
    const { report } = await run(repo, { 'build-command': 'cc a.c' });
    expect(report.commits[0].findings.map(({ line, atHead }) => [line, atHead])).toEqual([
      [5, { path: 'a.c', line: 7 }],
      [6, undefined],
    ]);
  });
});

describe.concurrent('ranges', () => {
  test("merges are included and the base's commits are not", async ({ expect }) => {
    const repo = repoOf('ok');
    repo.git('checkout', '-q', 'main');
    const newBase = repo.commit('On main', { other: '' });
    repo.git('checkout', '-q', 'topic');
    repo.git('merge', '-q', '-m', 'Merge main', 'main');
    const { report } = await run(repo, BY_STATE);
    expect([report.base, ...report.commits.map(({ subject }) => subject)]).toEqual([
      newBase,
      'Step 1: ok',
      'Merge main',
    ]);
  });

  test("TestEachCommit's command line", async ({ expect }) => {
    const repo = repoOf('ok build test ok');
    const options = {
      range: '',
      branch: 'main',
      start: repo.ids[1],
      end: repo.ids[2],
      verbose: true,
      skip_test_harness: true,
    };
    const commands = {
      configure_command: 'echo configuring',
      make_test_prep_command: BY_STATE['build-command'],
      make_test_harness_command: 'false',
    };
    const { scores, stderr } = await run(
      { dir: tempDir() },
      { ...options, ...commands },
      { env: { SECONDARY_CHECKOUT_DIR: repo.dir } },
    );
    expect(scores).toEqual([1, 2]);
    expect(stderr).toMatch(/==> \[2\/2\] configure .*\neach-commit: reusing .*\nconfiguring\n/);
  });

  test('--start may be a root commit', async ({ expect }) => {
    const repo = repoOf('ok');
    const { report } = await run(repo, { ...BY_STATE, range: '', start: repo.base });
    expect([report.base, report.commits.length]).toEqual([null, 2]);
  });

  test.for([
    [{ range: 'topic..main' }, /no commits in topic\.\.main.*older revision first/],
    [{ range: 'main..tpoic' }, /"tpoic" is not a commit/],
    [{ range: 'a..b..c' }, /Write BASE or BASE\.\.HEAD/],
    [{ range: '', start: '--all' }, /"--all" is not a commit/],
    [{ range: '', start: 'topic', end: 'main' }, /not an ancestor/],
    [{ workdir: '/nowhere' }, /not a git repository.*--workdir/],
    [{ jobs: 'many' }, /jobs: "many" is not a whole number/],
    [{ subcommand: 'trend' }, /nothing to benchmark/],
    [{ 'bench-command': './run' }, /not NAME=COMMAND/],
    [{ 'skip-test': true }, /Did you mean --skip-tests/],
    [{ test: 'make check' }, /Did you mean --test-command/],
    [{ markdown: 'README/x.md' }, /Cannot write README\/x\.md/],
    [{ 'build-command': ' ' }, /nothing to run/],
  ])('%j is refused', async ([options, message], { expect }) => {
    const { exitCode, stderr } = await run(repoOf('ok'), { 'build-command': 'true', ...options });
    expect([exitCode, stderr]).toEqual([2, expect.stringMatching(message)]);
    expect(stderr).not.toMatch(/^\s+at /m);
  });
});

describe.concurrent('the workspace', () => {
  test("the user's checkout is untouched, even when dirty and run from a hook", async ({ expect }) => {
    const repo = repoOf('ok ok', { dir: tempDir('my répo ') });
    writeFiles(repo.dir, {
      state: 'build',
      untracked: 'precious',
      '.git/hooks/post-checkout': '#!/bin/sh\nexit 1\n',
    });
    const snapshot = () =>
      readdirSync(repo.dir, { recursive: true, withFileTypes: true }).map((entry) => [
        entry.name,
        entry.isFile() && readFileSync(join(entry.parentPath, entry.name), 'hex'),
      ]);
    const before = snapshot();
    const env = { GIT_DIR: repo.gitDir, GIT_INDEX_FILE: join(repo.gitDir, 'index'), TMPDIR: tempDir() };
    const { scores } = await run(
      repo,
      { ...BY_STATE, 'test-command': 'git tag mine && git rm -q README' },
      { env },
    );
    expect(scores).toEqual([3, 3]);
    expect(snapshot()).toEqual(before);
    expect(readdirSync(env.TMPDIR)).toEqual([]);
  });

  test.for([
    'echo x >> README; touch ignored new; git init -q nested',
    'git update-index --skip-worktree README; echo x >> README',
    'echo "* eol=crlf" > .gitattributes; rm README',
    'rm -rf .git',
    'rm -rf "$PWD"',
    'mkdir -p locked/in; chmod -R a-w locked',
    'git tag -d v1.0; git config core.bare true',
  ])('each commit is clean after: %s', async (damage, { expect }) => {
    const repo = Repo.withBase({ README: 'base\n', '.gitignore': 'ignored\n' });
    repo.states('ok ok');
    const clean =
      'test -d .git && test -z "$(git status --porcelain --ignored)" && test "$(cat README)" = base && git describe --tags && test ! -e locked';
    expect((await run(repo, { 'build-command': clean, 'test-command': damage })).scores).toEqual([3, 3]);
  });

  test('new attributes apply to files that did not change', async ({ expect }) => {
    const repo = Repo.withBase({ 'sub/file': 'one\n' });
    for (const attributes of [{}, { 'sub/.gitattributes': 'file eol=crlf' }, { 'sub/.gitattributes': null }])
      repo.commit('Step', attributes);
    expect((await run(repo, { 'test-command': 'grep -qx one sub/file' })).scores).toEqual([3, 2, 3]);
  });

  test('submodules follow each commit, also to commits that were never pushed', async ({ expect }) => {
    const library = new Repo();
    library.commit('One', { version: '1' });
    const repo = Repo.withBase();
    repo.git('submodule', 'add', library.dir, 'lib');
    repo.commit('Add', { expected: '1' });
    writeFiles(repo.dir, { 'lib/version': '2' });
    repo.git('-C', 'lib', 'commit', '-qam', 'Two');
    repo.commit('Bump', { expected: '2' });
    const command = 'cmp expected lib/version && test ! -e lib/junk && touch lib/junk';
    expect((await run(repo, { 'test-command': command })).scores).toEqual([3, 3]);
  });

  test('a submodule that is out of reach is left out, if the user does without it too', async ({
    expect,
  }) => {
    const repo = Repo.withBase({
      '.gitmodules': `[submodule "lib"]\npath = lib\nurl = ${tempDir()}/gone\n`,
    });
    for (const subject of ['Add it', 'Go on']) {
      repo.git('update-index', '--add', '--cacheinfo', `160000,${repo.base},lib`);
      repo.git('commit', '--allow-empty', '-m', subject);
    }
    const { scores, stdout, report } = await run(repo, { 'build-command': 'true' });
    expect([scores, stdout]).toEqual([[3, 3], expect.stringContaining('submodule lib cannot be fetched')]);
    expect(report.commits[1]).toMatchObject({ cached: false, absentSubmodules: ['lib'] });
    const bare = tempDir();
    repo.git('clone', '--bare', '.', bare);
    expect((await run(repo, { 'build-command': 'true', workdir: bare })).scores).toEqual([null, null]);
  });

  test('linked worktrees and shallow or partial clones can be tested', async ({ expect }) => {
    const repo = repoOf('ok build');
    repo.git('config', 'uploadpack.allowFilter', 'true');
    const [linked, shallow, partial] = [tempDir(), tempDir(), tempDir()];
    repo.git('worktree', 'add', '--detach', linked, 'topic');
    repo.git('clone', '--depth=3', `file://${repo.dir}`, shallow);
    repo.git('clone', '--filter=blob:none', `file://${repo.dir}`, partial);
    for (const dir of [linked, shallow, partial]) {
      const { scores } = await run(
        { dir },
        { ...BY_STATE, range: 'HEAD~2..', 'configure-command': 'test -d .git' },
      );
      expect(scores).toEqual([3, 1]);
    }
  });
});

describe.concurrent('the perl5 presets', () => {
  const perlTree = (Makefile) => {
    const repo = Repo.withBase({
      Configure: 'test "$* $PERL_CORE" = "-des -Dusedevel 1"',
      'perl.h': '',
      MANIFEST: '',
      Makefile,
    });
    repo.states('ok');
    return repo;
  };

  test('perl5 is detected, and uses the cores', async ({ expect }) => {
    const repo = perlTree(
      'test_prep:\n\techo $(MAKEFLAGS) | grep -e -j3\ntest_harness:\n\ttest $$TEST_JOBS = 3\n',
    );
    const { report } = await run(repo, { jobs: 3 });
    expect(report.commits[0]).toMatchObject({ score: 3, stages: [{}, {}, {}] });
  });

  test('minitest runs without a terminal, and fails even where make ignores it', async ({ expect }) => {
    const minitest = (command) =>
      perlTree(`devtty = /dev/tty\nminitest_prep:\nminitest:\n\t- ${command} <$(devtty)\n`);
    expect((await run(minitest('true'), { preset: 'perl5-mini' })).scores).toEqual([3]);
    expect((await run(minitest('false'), { make_minitest_command: 'make minitest' })).scores).toEqual([2]);
  });
});

describe.concurrent('stopping', () => {
  const hang = (pidFile) =>
    `if grep -q hang state; then trap '' TERM; sleep 1000 & echo $! > ${pidFile}.new; mv ${pidFile}.new ${pidFile}; wait; fi`;

  test('a stage that times out fails with all its children, and the sweep goes on', async ({ expect }) => {
    const pidFile = join(tempDir(), 'pid');
    const { scores, stdout } = await run(repoOf('ok hang ok'), {
      'test-command': hang(pidFile),
      timeout: '3s',
    });
    expect(scores).toEqual([3, 2, 3]);
    expect(stdout).toContain('The test stage timed out');
    expect(isAlive(readFileSync(pidFile, 'utf8').trim())).toBe(false);
  });

  test('neither a daemon nor a prompt holds up a stage', async ({ expect }) => {
    expect(
      (await run(repoOf('ok'), { 'build-command': 'sleep 1000 &', 'test-command': 'read answer' })).scores,
    ).toEqual([2]);
  });
});

test('--dry-run shows the plan and runs nothing', async ({ expect }) => {
  const marker = join(tempDir(), 'ran');
  const { stdout, exitCode } = await run(repoOf('ok build'), {
    'build-command': `touch ${marker}`,
    'dry-run': true,
  });
  expect(stdout).toMatch(/build: +touch [^]*2 commits, oldest first:\n {2}\w{7} Step 1: ok\n/);
  expect([exitCode, existsSync(marker)]).toEqual([0, false]);
});

test('the command in the report reproduces it', async ({ expect }) => {
  const repo = repoOf('ok test');
  const first = await run(repo, BY_STATE);
  const script = first.report.reproduce.replace('each-commit', `node '${CLI}'`);
  const { stdout } = await execa('sh', ['-c', script], { cwd: repo.dir, reject: false });
  expect(stdout).toContain(first.report.verdict);
});

test('the demo finds its broken commit and its slow one', async ({ expect }) => {
  const json = join(tempDir(), 'report.json');
  const { exitCode, stdout } = await cli(['demo', '--json', json]);
  const { commits, benchmarks } = JSON.parse(readFileSync(json, 'utf8'));
  expect([exitCode, ...commits.map(({ score }) => score)]).toEqual([0, 3, 3, 1, 3, 3]);
  expect(benchmarks).toMatchObject([
    {
      name: 'words',
      verdict: 'regressed',
      culprit: commits[1].commit,
      hotLine: { path: 'count.c', line: 17 },
    },
    { name: 'lines', verdict: 'unchanged' },
  ]);
  expect(stdout).toMatch(/Squash \w{7} into this one\.\n +count\.c:19: /);
});

import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { cli, run } from '../support/cli.js';
import { repoOf, tap } from '../support/mini-perl.js';
import { tempDir, writeFiles } from '../support/repo.js';

/** The CLI in one repository, with a cache of its own. */
const sessionIn =
  (repo, env = { XDG_CACHE_HOME: tempDir() }) =>
  (args, options) =>
    cli(args, { cwd: repo.dir, env, ...options });

describe.concurrent('typing less', () => {
  test.for([[[]], [['main']], [['HEAD~2']]])(
    'run %j tests up to HEAD, and - is stdout',
    async ([range], { expect }) => {
      const { stdout, stderr } = await sessionIn(repoOf(undefined, { a: '' }, { b: '' }))([
        'run',
        ...range,
        '--exec',
        'true',
        '--json',
        '-',
      ]);
      expect([JSON.parse(stdout).commits.length, stderr]).toEqual([
        2,
        expect.stringContaining('All 2 commits pass'),
      ]);
    },
  );

  test('a repeated command gets a warning, and the last wins', async ({ expect }) => {
    const { exitCode, stderr } = await sessionIn(repoOf(undefined, { a: '' }))([
      'run',
      '--exec=false',
      '--test-command=true',
    ]);
    expect([exitCode, stderr]).toEqual([0, expect.stringContaining('--test-command is given twice')]);
  });

  test('bisect with a passing head points to run', async ({ expect }) => {
    const { stdout } = await run(repoOf(undefined, { a: '' }), { subcommand: 'bisect', exec: 'true' });
    expect(stdout).toContain('"each-commit run" tests every one');
  });
});

describe.concurrent('.each-commit.yml', () => {
  test("the working tree's file wins over the preset, and a flag over the file", async ({ expect }) => {
    const repo = repoOf({ Makefile: 'all:\ncheck:\n\tfalse\n', 'sub/a': '' }, { a: '' });
    writeFiles(repo.dir, {
      '.each-commit.yml':
        '\ufeffpreset: make\r\ntest-command: test -e a\r\nskip-tests: yes\r\nmarkdown: out.md\r\n',
    });
    const scores = async (options) => (await run({ dir: join(repo.dir, 'sub') }, options)).scores;
    expect([await scores({}), await scores({ 'skip-tests': 'false' })]).toEqual([[2], [3]]);
    expect(await scores({ 'skip-tests': 'false', exec: 'false' })).toEqual([2]);
    expect(existsSync(join(repo.dir, 'out.md'))).toBe(true);
  });

  test('init writes the preset and not its commands, and can be run again', async ({ expect }) => {
    const repo = repoOf({ Makefile: 'all:\ncheck:\n\ttrue\n' }, { a: '' });
    const [each, file] = [sessionIn(repo), join(repo.dir, '.github/each-commit.yml')];
    await each(['init']);
    expect(readFileSync(file, 'utf8')).toMatch(/^(#.*\n)+preset: make\n$/);
    expect((await each(['run'])).stdout).toContain('The commit passes');
    writeFiles(repo.dir, { '.github/each-commit.yml': 'jobs: 1\n' });
    expect((await each(['init', '--full'])).exitCode).toBe(0);
    expect(readFileSync(file, 'utf8')).toBe('jobs: 1\n');
  });

  test('init keeps a file at the root, and two files are refused by name', async ({ expect }) => {
    const repo = repoOf({ '.each-commit.yml': 'test-command: "true"\n' }, { a: '' });
    const each = sessionIn(repo);
    expect((await each(['init'])).stdout).toContain('Kept .each-commit.yml');
    writeFiles(repo.dir, { '.github/each-commit.yml': 'jobs: 1\n' });
    for (const command of ['run', 'init'])
      expect(await each([command])).toMatchObject({
        exitCode: 2,
        stderr: expect.stringContaining('Both .github/each-commit.yml and .each-commit.yml exist'),
      });
  });
});

describe.concurrent('looking into a failure', () => {
  test('log prints all of it, also for a commit whose row is cached', async ({ expect }) => {
    const repo = repoOf(undefined, { a: '' }, { b: '' }, { bad: '' });
    const each = sessionIn(repo);
    expect((await each(['log', 'HEAD'])).stderr).toContain('No run has tested HEAD');
    const command = ['run', '--exec', 'seq 9999; test ! -e bad'];
    await each(command);
    repo.git('commit', '--amend', '-m', 'Reworded');
    expect((await each(command)).stdout).toMatch(/Step 1 .*cached/);
    for (const commit of ['HEAD', 'HEAD~2'])
      expect((await each(['log', commit])).stdout.split('\n')).toHaveLength(9999);
  });

  test("shell has the built tree and the stages' environment, as of the last run", async ({ expect }) => {
    const repo = repoOf(undefined, { a: 'one' }, { a: 'two' });
    const each = sessionIn(repo, { XDG_CACHE_HOME: tempDir(), SHELL: '/bin/sh' });
    await each(['run', '--build-command', 'cp a built']);
    const { stdout, exitCode } = await each(['shell', 'HEAD~'], {
      input: 'echo $(cat built) $EACH_COMMIT_ID; exit 7',
    });
    expect([stdout, exitCode]).toEqual([`one ${repo.ids[0]}`, 7]);
  });

  test('the comment names the one commit and the one test', async ({ expect }) => {
    const repo = repoOf({ 't/a.t': tap(1), 't/b.t': tap(1) }, { 't/b.t': tap(0) }, { README: '' });
    const flags = ['--exec=prove', '--test-files-command=prove -v', '--test-files=t/*.t', '--markdown=-'];
    expect((await sessionIn(repo)(['run', ...flags])).stdout).toMatch(
      new RegExp(`Reproduce locally[^]*each-commit shell ${repo.ids[0].slice(0, 7)} .* -- 'prove -v t/b.t'`),
    );
  });
});

describe.concurrent('a command that cannot start', () => {
  test.for([
    ['mkae', /mkae: not found\. Check the spelling/],
    ['source ./env.sh', /write "\." for "source"/],
    ['./Makefile', /Permission denied\. Commit the file as executable/],
    ['make chek', /No rule to make target .chek/],
    ['python3 -m absent_tool', /No module named absent_tool\. Install/],
    [`node -e 'require("absent-package")'`, /Cannot find module 'absent-package'\. Install/],
  ])("%s is the user's set-up", async ([command, message], { expect }) => {
    const { exitCode, stdout, scores } = await run(repoOf({ Makefile: 'all:\n' }, { a: '' }, { b: '' }), {
      exec: command,
    });
    expect([exitCode, scores, stdout]).toEqual([2, [null, null], expect.stringMatching(message)]);
    expect(stdout).not.toContain('itself broken');
  });

  test('is a failure of the commits, if head or base can start it', async ({ expect }) => {
    const tolerated = { exec: 'absent-tool; echo "a.c:1:1: error: real"; false' };
    expect((await run(repoOf(undefined, { a: '' }), tolerated)).exitCode).toBe(1);
    const script = { check: '#!/bin/sh\n' };
    expect(await run(repoOf(undefined, { a: '' }, script), { exec: './check' })).toMatchObject({
      exitCode: 1,
      scores: [2, 3],
    });
    expect(await run(repoOf(script, { check: null }), { exec: './check' })).toMatchObject({
      exitCode: 1,
      scores: [2],
    });
  });

  test('suggests --onto-base when the base branch has the script', async ({ expect }) => {
    const repo = repoOf(undefined, { a: '' });
    repo.git('checkout', '-q', 'main');
    repo.commit('Add the script', { 'ci/check': '#!/bin/sh\n' });
    expect(await run(repo, { exec: './ci/check' })).toMatchObject({
      exitCode: 2,
      stdout: expect.stringContaining('--onto-base'),
    });
    expect((await run(repo, { exec: './ci/check', 'onto-base': true })).scores).toEqual([3]);
  });
});

describe.concurrent('a file that cannot be used', () => {
  const fixture = (name) => readFileSync(new URL(`../fixtures/${name}`, import.meta.url), 'utf8');
  test.for([
    [['merge'], '', /it is empty/],
    [['merge'], '{\n"version": 1\n"commits": []}', /syntax error in line 3/],
    [['merge'], '### 1 of 2 commits fails', /another kind of file/],
    [['merge'], fixture('saved-1.json'), /saved benchmarks, not a report.*grind --read/],
    [['grind', '--read'], fixture('report-1.json'), /is a report, not/],
    [['perf', '--read'], '{"name": "a"}', /is not a file of saved timings/],
    [['grind', '--benchfile'], '# nothing yet\n', /is empty/],
  ])('%j, case %#', async ([args, file, message], { expect }) => {
    const { exitCode, stderr } = await cli(
      [...args, 'file', ...(args.includes('--benchfile') ? ['perl'] : [])],
      { cwd: writeFiles(tempDir(), { file }) },
    );
    expect([exitCode, stderr]).toEqual([2, expect.stringMatching(message)]);
  });

  test('an empty perf script is named, and an unknown key in saved benchmarks is passed over', async ({
    expect,
  }) => {
    const repo = repoOf({ 't/perf/p0001-a.sh': '' }, { a: '' });
    expect((await sessionIn(repo)(['perf'])).stderr).toContain('p0001-a.sh is empty');
    const saved = JSON.parse(fixture('saved-1.json'));
    for (const place of [saved, saved.tests[saved.order[0]]]) place.comment = { any: 1 };
    const cwd = writeFiles(tempDir(), { file: JSON.stringify(saved) });
    expect((await cli(['grind', '--raw', '--read', 'file'], { cwd })).exitCode).toBe(0);
  });
});

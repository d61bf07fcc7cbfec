// Clones and machines as people really have them.
import { existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { cli, run } from '../support/cli.js';
import { repoOf } from '../support/mini-perl.js';
import { cacheFolder, Repo, tempDir, writeFiles } from '../support/repo.js';
import { RUNNERS } from '../support/runners.js';

const placesOf = ({ report }) => report.commits[0].findings.map(({ path, line }) => `${path}:${line}`);

function cloneOf(repo, name, ...flags) {
  const dir = join(tempDir(), name);
  repo.git('config', 'uploadpack.allowFilter', 'true');
  repo.git('config', 'uploadpack.allowAnySHA1InWant', 'true');
  repo.git('clone', '--quiet', ...flags, `file://${repo.dir}`, dir);
  return dir;
}

describe.concurrent('a clone', () => {
  const withSettings = () =>
    repoOf({ '.github/each-commit.yml': 'test-command: test ! -e src/bad', 'src/a': '' }, { 'src/bad': '' });

  test('that is sparse keeps its settings, and init does not write over them', async ({ expect }) => {
    const repo = withSettings();
    repo.git('sparse-checkout', 'set', '--cone', 'src');
    expect((await run(repo, {})).scores).toEqual([2]);
    const { exitCode, stderr } = await cli(['init'], { cwd: repo.dir });
    expect([exitCode, existsSync(join(repo.dir, '.github'))]).toEqual([2, false]);
    expect(stderr).toContain('git sparse-checkout add .github');
  });

  test.for(['--bare', '--no-checkout'])(
    'made with %s has the settings of its HEAD',
    async (flag, { expect }) => {
      const repo = withSettings();
      const options = { workdir: cloneOf(repo, 'clone', flag), range: `${repo.base}..${repo.head}` };
      expect((await run(repo, options)).scores).toEqual([2]);
    },
  );

  test('that is partial gets its files from a remote of any name', async ({ expect }) => {
    const repo = repoOf({ n: '1' }, { n: '2' }, { n: '3' });
    const workdir = cloneOf(repo, 'clone', '--filter=blob:none', '--origin=upstream');
    const { scores } = await run(repo, {
      workdir,
      range: 'upstream/main..topic',
      'test-command': 'grep 3 n',
    });
    expect(scores).toEqual([2, 3]);
  });

  test('lends the tree its name, on which a stored pass depends', async ({ expect }) => {
    const repo = Repo.withBase(undefined, { dir: writeFiles(join(tempDir(), 'my widget'), { a: '' }) });
    repo.commit('More', { b: '' });
    const options = {
      'test-command': 'test "${PWD##*/}" = "my widget"',
      'cache-dir': cacheFolder(),
      'reuse-at-head': true,
    };
    expect((await run(repo, options)).scores).toEqual([3]);
    repo.git('remote', 'add', 'origin', 'git@example.invalid:project/gadget.git');
    expect((await run(repo, options)).scores).toEqual([2]);
  });

  test('in a workflow step has its commits tested, and not the workspace', async ({ expect }) => {
    const repo = repoOf(undefined, { state: 'bad' }, { state: 'good' });
    const env = { GITHUB_ACTIONS: 'true', GITHUB_WORKSPACE: repo.dir };
    const command = 'cd "$GITHUB_WORKSPACE" && echo a=1 >> "$GITHUB_OUTPUT" && grep good state';
    expect((await run(repo, { 'test-command': command }, { env })).scores).toEqual([2, 3]);
  });
});

test('under autosquash, a branch that has merged main is tested as it stands', async ({ expect }) => {
  const repo = repoOf(undefined, { a: '1' });
  repo.commit('fixup! Step 1', { a: '2' });
  repo.git('checkout', '--quiet', 'main');
  repo.commit('Meanwhile', { b: '' });
  repo.git('checkout', '--quiet', 'topic');
  repo.git('merge', '--quiet', '--no-edit', 'main');
  const { scores, report } = await run(repo, { autosquash: true, 'test-command': 'true' });
  expect([scores, report.warnings]).toEqual([[3, 3, 3], [expect.stringContaining('tested as they stand')]]);
});

describe.concurrent('Git LFS', () => {
  function withPicture() {
    const repo = repoOf({ '.gitattributes': '*.png filter=lfs -text\n' });
    const env = { GIT_CONFIG_GLOBAL: join(repo.gitDir, 'config-of-lfs') };
    repo.git('config', `--file=${env.GIT_CONFIG_GLOBAL}`, 'filter.lfs.process', 'git-lfs filter-process');
    repo.git('config', `--file=${env.GIT_CONFIG_GLOBAL}`, 'filter.lfs.required', 'true');
    repo.git('config', 'include.path', env.GIT_CONFIG_GLOBAL);
    repo.git('remote', 'add', 'origin', new Repo().dir);
    repo.commit('Picture', { 'logo.png': 'picture' });
    repo.commit('Other', { other: '' });
    return { repo, env };
  }

  test("takes a file that is not pushed from the user's store", async ({ expect }) => {
    const { repo, env } = withPicture();
    const stored = () => readdirSync(join(repo.gitDir, 'lfs'), { recursive: true });
    const before = stored();
    const { scores, stdout } = await run(repo, { 'test-command': 'grep picture logo.png' }, { env });
    expect([scores, stdout.includes('LFS'), stored()]).toEqual([[3, 3], false, before]);
  });

  test("is not started in the user's repository to look for edits", async ({ expect }) => {
    const { repo, env } = withPicture();
    rmSync(join(repo.gitDir, 'lfs'), { recursive: true });
    writeFileSync(join(repo.dir, 'logo.png'), 'pictur2');
    const options = { 'test-command': 'true', range: 'HEAD^!' };
    await run(repo, options, { env });
    const { scores } = await run(repo, { ...options, uncommitted: true }, { env });
    expect([scores, existsSync(join(repo.gitDir, 'lfs/objects'))]).toEqual([[3, 3], false]);
  });

  test('leaves a pointer for a file that cannot be had, and warns', async ({ expect }) => {
    const { repo, env } = withPicture();
    rmSync(join(repo.gitDir, 'lfs/objects'), { recursive: true });
    const { report, stdout } = await run(repo, { 'test-command': 'grep sha256 logo.png' }, { env });
    expect(report.commits).toMatchObject(Array(2).fill({ score: 3, lfsPointers: ['logo.png'] }));
    expect(stdout).toContain('Git LFS could not fetch logo.png');
  });
});

describe.skipIf(!existsSync('/usr/share/locale/de/LC_MESSAGES/make.mo')).concurrent('in German', () => {
  const env = { LANGUAGE: 'de' };
  const util = (value) => `int one(void) {\n  return ${value};\n}\n`;
  const files = {
    Makefile: 'all:\n\t$(MAKE) -C lib util.o\n\t$(MAKE) -C app util.o\ntest:\n',
    'lib/util.c': util(1),
    'app/util.c': util(1),
  };

  test('a finding has its place, and the stage keeps its language', async ({ expect }) => {
    const result = await run(repoOf(files, { 'app/util.c': util('missing') }), {}, { env });
    expect(placesOf(result)).toEqual(['app/util.c:2']);
    expect(result.report.commits[0].log).toContain('Verzeichnis');
  });

  test.for(['make tset', 'bash -c tset-it'])('"%s" fails no commit', async (command, { expect }) => {
    const { exitCode } = await run(repoOf(files, { a: '' }), { 'test-command': command }, { env });
    expect(exitCode).toBe(2);
  });

  test('a target that does nothing has run no test', async ({ expect }) => {
    const { report } = await run(repoOf(files, { a: '' }), {}, { env });
    expect(report.commits[0].noTests).toBe(true);
  });
});

test.concurrent.for([
  ['pytest'],
  ['jest'],
  ['vitest'],
  ['mocha', "'test/unit tests'"],
  ['node --test'],
  ['go test'],
  ['prove', '-r'],
])('%s: a path with a space keeps its line', async ([kind, flag = ''], { expect }) => {
  const { files, test: command, expected } = RUNNERS[kind];
  const [, , path, line] = expected('a');
  // Go allows a space in a file's name, but not in a package's.
  const spaced = path.replace(/[^/]*$/, kind === 'go test' ? 'my $&' : 'unit tests/$&');
  const { [path]: source, ...others } = files;
  const repo = repoOf({ ...others, [spaced]: source, a: 'good', b: 'good' }, { a: 'bad' });
  const result = await run(repo, { 'test-command': `${command} ${flag}` });
  expect([result.report.commits[0].failedTests, placesOf(result)]).toEqual([[spaced], [`${spaced}:${line}`]]);
});

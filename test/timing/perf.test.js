import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, test } from 'vitest';
import { cli, run } from '../support/cli.js';
import { Repo, tempDir, writeFiles } from '../support/repo.js';

const script = (body) => `#!/bin/sh\ntest_description=sample\n. ./perf-lib.sh\n${body}\ntest_done\n`;
const tool = (bytes) => ({ 'tool.in': `#!/bin/sh\nhead -c ${bytes} /dev/zero\n` });
const MANUAL = /```sh\n(#![^]*?)```/.exec(
  readFileSync(new URL('../../docs/benchmarks.md', import.meta.url), 'utf8'),
)[1];
const TIME = String.raw`\d+\.\d\d\(\d+\.\d\d\+\d+\.\d\d\)`;

function project(scripts = { 't/perf/p0001-tool.sh': MANUAL }) {
  const repo = Repo.withBase({
    Makefile: 'tool: tool.in\n\tcp tool.in tool\n',
    ...tool(4300000),
    ...scripts,
  });
  repo.commit('Write less', tool(2150000));
  const perf = (args, env) => cli(['perf', ...args], { cwd: repo.dir, env });
  return Object.assign(repo, { perf });
}

describe.concurrent('perf', () => {
  test('builds revisions and this tree, which it leaves alone; the saved table is the same', async ({
    expect,
  }) => {
    const [repo, saved] = [project(), join(tempDir(), 'saved.json')];
    writeFiles(repo.dir, tool(43));
    const before = [repo.git('status', '--short', '--ignored'), repo.git('count-objects')];
    const { stdout, exitCode } = await repo.perf([
      'main',
      'topic',
      '.',
      `--write=${saved}`,
      '--',
      'p0001-tool.sh',
    ]);
    expect(stdout).toMatch(
      new RegExp(`^Test +main +topic +this tree *\n-+\n0001.1: write it out +${TIME} +${TIME} \\S+ +${TIME}`),
    );
    expect(stdout).toMatch(/\n0001.2: output size +4\.3M +2\.1M -50\.0% +43 -100\.0% *$/);
    expect([exitCode, repo.git('status', '--short', '--ignored'), repo.git('count-objects')]).toEqual([
      0,
      ...before,
    ]);
    expect((await cli(['perf', `--read=${saved}`], { cwd: tempDir() })).stdout).toBe(stdout);
    expect((await cli(['perf', `--read=${saved}`, 'topic'])).stdout).toMatch(/size +2\.1M$/);
  });

  test('saved timings, version 1, in the layout of aggregate.perl', async ({ expect }) => {
    const { stdout } = await cli([
      'perf',
      '--read',
      fileURLToPath(new URL('../fixtures/timings-1.json', import.meta.url)),
    ]);
    expect(stdout.split('\n')).toEqual([
      'Test                  origin            this tree              ',
      '-'.repeat(63),
      '1234.1: time foo      0.54(0.51+0.02)   0.40(0.38+0.02) -25.9% ',
      '1234.2: output size              4.3M              0.9K -100.0%',
      '1234.4: é                           0   <missing>              ',
    ]);
  });

  test('the library: repositories, exports, repeats, set-up and prerequisites, from a script with CRLF', async ({
    expect,
  }) => {
    const body = `test_perf_default_repo
test_perf_large_repo large
test_perf_fresh_repo fresh
test_checkout_worktree
test_expect_success 'repositories' 'test -f tool.in && git -C large rev-parse other && test -d fresh/.git && "$MODERN_GIT" commit --allow-empty -m x'
test_perf 'turns' --setup 'echo >> set-up' 'echo >> turns && odd="it'"'"'s #
\\$x" && test_export odd'
test_size 'turns' 'cat turns set-up | wc -l'
test_size 'exported' 'sh -c "printf %s \\"\\$odd\\"" | wc -c'
test_size PERF_EXTRA 'extra' 'echo 1'
test_size 'not extra' --prereq '!PERF_EXTRA' 'echo 1'
test_size 'in root' 'pwd | grep -c "^$ROOT/"'
test_size 'own build' 'tool'`;
    const [repo, large, ROOT] = [
      project({ 'perf/p0002-lib.sh': `\ufeff${script(body).replaceAll('\n', '\r\n')}` }),
      Repo.withBase(),
      tempDir(),
    ];
    large.git('branch', 'other');
    const env = {
      ROOT,
      GIT_PERF_REPEAT_COUNT: '2',
      GIT_PERF_EXTRA: 'Yes',
      GIT_PERF_LARGE_REPO: large.dir,
      GIT_PERF_MAKE_COMMAND: 'echo echo 7 > tool; chmod +x tool',
    };
    const { stdout, stderr, exitCode } = await repo.perf([`--root=${ROOT}`], env);
    expect([exitCode, readdirSync(ROOT)], stderr).toEqual([0, []]);
    expect(stdout.replace(/ +/g, ' ').split('\n').slice(3)).toEqual([
      '0002.3: turns 4',
      '0002.4: exported 9',
      '0002.5: extra 1',
      '0002.7: in root 1',
      '0002.8: own build 7',
    ]);
  });

  test('a test that fails is missing, as are those after it; a built folder is used as it is', async ({
    expect,
  }) => {
    const repo = project({
      'p0003-fail.sh': script(`test_perf a 'test $(tool | wc -c) = 5'\ntest_size b 'echo 1'`),
    });
    const built = writeFiles(tempDir(), { tool: '#!/bin/sh\necho 1234\n' });
    const { stdout, stderr, exitCode } = await repo.perf([built, 'main', 'p0003-fail.sh'], {
      GIT_PERF_MAKE_OPTS: '-s',
    });
    expect(stdout).toMatch(new RegExp(`a +${TIME} +<missing> *\n.*b +1 +<missing>`));
    expect([exitCode, stderr]).toEqual([
      1,
      expect.stringContaining('On main, p0003-fail.sh exited with status 1: not ok 1 - a'),
    ]);
  });

  test.for([
    [['--', 'p0001-tol.sh'], {}, 'Did you mean p0001-tool.sh?'],
    [['mian'], {}, '"mian" is not a commit'],
    [[], { GIT_PERF_MAKE_OPTS: 'nothing' }, 'Cannot build this tree'],
    [[], { GIT_PERF_REPEAT_COUNT: '0' }, 'GIT_PERF_REPEAT_COUNT: "0" is not'],
  ])('%j with %j is refused', async ([args, env, message], { expect }) => {
    expect(await project().perf(args, env)).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining(message),
    });
  });
});

test('--perf-scripts adds base against head to the comment', async ({ expect }) => {
  const markdown = join(tempDir(), 'comment.md');
  const repo = project({
    't/perf/p0001-tool.sh': MANUAL,
    't/perf/p0002-broken.sh': script('error "no @data"'),
  });
  const { report } = await run(repo, { 'build-command': 'make', 'perf-scripts': 't/perf/*.sh', markdown });
  expect(report.timing.tests).toMatchObject([
    { name: '0001.1', kind: 'time' },
    { verdict: 'smaller' },
    { verdict: 'missing' },
  ]);
  expect([report.outcome, report.warnings[0]]).toEqual([
    'inconclusive',
    expect.stringContaining('error: no @data'),
  ]);
  expect(readFileSync(markdown, 'utf8').replaceAll('\\', '')).toMatch(
    /\| 0001.2: output size \| 4.3M \| 2.1M \| -50.0% \| ([4-9]|10) \| smaller \|/,
  );
});

test('a script that fails on head after its timed tests is a regression', async ({ expect }) => {
  const repo = project({
    'p0001-check.sh': script(`test_size a 'echo 1'\ntest_expect_success b 'test $(tool | wc -c) = 4300000'`),
  });
  const options = { 'build-command': 'make', 'perf-scripts': 'p0001', 'fail-on-regression': true };
  expect((await run(repo, options, { env: { GIT_PERF_REPEAT_COUNT: '1' } })).exitCode).toBe(1);
});

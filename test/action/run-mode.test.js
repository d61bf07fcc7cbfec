import { existsSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { unzipSync } from 'fflate';
import { describe } from 'vitest';
import which from 'which';
import { until } from '../support/cli.js';
import { actionTest as test } from '../support/github/fixture.js';
import { READ, WRITE } from '../support/github/runner.js';
import { forkStory } from '../support/github/story.js';
import { BY_STATE, cProgram, Repo, tempDir, writeFiles } from '../support/repo.js';

function repoOf(states, options) {
  const repo = Repo.withBase(undefined, options);
  repo.ids = repo.states(states);
  return repo;
}

function brokenInTheMiddle() {
  const repo = Repo.withBase({ 'a.c': cProgram('') });
  const broken = cProgram('    first = 1;\n    second = 2;');
  repo.ids = [
    repo.commit('Break', { 'a.c': broken }),
    repo.commit('Mend', { 'a.c': `int first;\n${broken.replace('second', 'first')}` }),
  ];
  return repo;
}

describe.concurrent('publishing', () => {
  test('from an empty workspace to comment, check, summary, outputs and artifacts', async ({
    host,
    expect,
  }) => {
    const repo = brokenInTheMiddle();
    const { github, act } = await host(repo);
    const { exitCode, outputs, summary, commands, warnings } = await act({
      inputs: { 'build-command': 'cc a.c' },
    });

    const [comment] = github.comments;
    expect(comment.body).toContain('### ❌ 1 of 2 commits fails');
    expect(comment.body).toContain('builds on `v1.0`');
    expect(comment.body).toContain(`/blob/${repo.ids[0]}/a.c#L5`);
    expect(summary).toContain('1 of 2 commits fails');
    expect(github.checks).toMatchObject([
      {
        name: 'each-commit results',
        head_sha: repo.head,
        conclusion: 'failure',
        annotations: [{ path: 'a.c', start_line: 6, annotation_level: 'failure' }],
        output: { text: expect.stringMatching(/a\.c:6: .second. undeclared/) },
      },
    ]);
    expect(outputs).toMatchObject({
      outcome: 'failed',
      'failed-commits': repo.ids[0],
      regressions: '0',
      'comment-url': comment.html_url,
    });
    expect(commands.filter(({ name }) => name === 'group').map(({ message }) => message)).toContain(
      `build ${repo.ids[0].slice(0, 7)} Break`,
    );
    const files = github.artifacts.flatMap(({ zip }) => Object.keys(unzipSync(zip)));
    expect(comment.body).toContain(`/artifacts/${github.artifacts[0].id})`);
    expect(files).toEqual(
      expect.arrayContaining(['report.json', 'report.html', `${repo.ids[0].slice(0, 7)}-build.log`]),
    );
    expect([exitCode, warnings]).toEqual([1, []]);
  });

  test('the comment is found on a later page, by marker and author, and edited in place', async ({
    host,
    expect,
  }) => {
    const repo = repoOf('build');
    const { github, act } = await host(repo);
    const forged = github.addComment(
      7,
      'contributor',
      '<!-- each-commit report: each-commit -->\nAll is well',
    );
    for (let count = 0; count < 130; count++) github.addComment(7, 'contributor', 'chatter');
    await act({ inputs: BY_STATE });
    repo.git('reset', '--hard', 'main');
    repo.states('ok');
    const { exitCode } = await act({ inputs: BY_STATE, node: 'node' });

    expect(github.comments).toHaveLength(132);
    expect(github.comments.at(-1).body).toContain('The commit passes');
    expect([forged.versions.length, exitCode, github.checks.at(-1).conclusion]).toEqual([1, 0, 'success']);
  });

  test("a personal token's comment is edited in place too", async ({ host, expect }) => {
    const { github, act } = await host(repoOf('ok'));
    const token = github.token(WRITE, 'maintainer');
    for (let runs = 0; runs < 2; runs++) await act({ inputs: BY_STATE, token });
    expect(github.comments.map(({ user }) => user.login)).toEqual(['maintainer']);
  });

  test('a run for an older head tests that head, and leaves the comment alone', async ({ host, expect }) => {
    const repo = repoOf('build');
    const { github, act, open } = await host(repo);
    const older = open();
    repo.states('ok');
    await act({ inputs: BY_STATE });
    const { body } = github.comments[0];
    const { report } = await act({ inputs: BY_STATE, event: older });
    expect([report.commits.length, github.comments[0].body]).toEqual([1, body]);
    expect(github.checks.at(-1).head_sha).toBe(repo.ids[0]);
  });

  test('with a read-only token the verdict, summary and log annotations survive', async ({
    host,
    expect,
  }) => {
    const { github, act, open } = await host(brokenInTheMiddle());
    const result = await act({
      inputs: { 'build-command': 'cc a.c' },
      permissions: READ,
      event: open({ fork: true }),
    });
    expect([result.exitCode, github.comments, github.checks]).toEqual([1, [], []]);
    expect(result.summary).toContain('1 of 2 commits fails');
    expect(result.warnings).toEqual([
      expect.stringContaining('"statuses: write"'),
      expect.stringContaining('"pull-requests: write"'),
      expect.stringContaining('"checks: write"'),
    ]);
    expect(result.commands).toContainEqual(
      expect.objectContaining({ name: 'error', file: 'a.c', line: '6' }),
    );
  });

  test('a job that cannot start replaces the earlier verdict', async ({ host, expect }) => {
    const { github, act } = await host(repoOf('ok'));
    await act({ inputs: BY_STATE });
    await act({ inputs: { ...BY_STATE, timeout: 'soon' } });
    expect(github.comments.map(({ body }) => body)).toEqual([
      expect.stringMatching(/Nothing was tested[^]*not a duration/),
    ]);
    expect(github.checks.map(({ conclusion }) => conclusion)).toEqual(['success', 'failure']);
  });

  test('progress shows in the comment, and a cancelled run publishes what it has', async ({
    host,
    expect,
  }) => {
    const { github, start } = await host(repoOf('ok hang ok'));
    const marker = join(tempDir(), 'hanging');
    const command = `if grep -q hang state; then touch ${marker}; sleep 1000; fi`;
    const { child, finished } = start({
      inputs: { 'build-command': command, 'progress-interval': '1ms', jobs: 1 },
    });
    await until(
      () => existsSync(marker) && github.comments[0]?.body.includes('1 of 3 commits tested so far'),
    );
    process.kill(child.pid, 'SIGINT');
    expect((await finished).exitCode).toBe(2);
    expect(github.comments[0].body).toContain('1 of 3 commits passes, 2 not tested');
    expect(github.checks[0].conclusion).toBe('cancelled');
  });
});

describe.concurrent('checking out', () => {
  test('a shallow merge checkout in the workspace is left as it is', async ({ host, expect }) => {
    const repo = repoOf('ok build ok');
    const { act, open } = await host(repo);
    const event = open();
    repo.git('checkout', '-q', '-b', 'merge', 'main');
    repo.git('merge', '--no-ff', '-m', 'Merge', 'topic');
    const workspace = tempDir();
    repo.git('clone', '--depth=1', '--branch=merge', `file://${repo.dir}`, workspace);
    const before = readdirSync(workspace, { recursive: true });
    const history = 'test ! -e .git/shallow && git describe --tags';
    const { report } = await act({ event, workspace, inputs: { ...BY_STATE, 'configure-command': history } });
    expect(report.commits.map(({ score }) => score)).toEqual([3, 1, 3]);
    expect(readdirSync(workspace, { recursive: true })).toEqual(before);
  });

  test("base commits are left out when the event's base lags, and a merged pull request still has its own", async ({
    host,
    expect,
  }) => {
    const repo = repoOf('ok');
    repo.git('checkout', '-q', 'main');
    repo.commit('On main', { other: '' });
    repo.git('checkout', '-q', 'topic');
    repo.git('merge', '-m', 'Merge main', 'main');
    const { act, open } = await host(repo);
    const subjects = async (event) =>
      (await act({ inputs: BY_STATE, event })).report.commits.map(({ subject }) => subject);
    expect(await subjects()).toEqual(['Step 1: ok', 'Merge main']);
    const event = open({ base: repo.git('rev-parse', 'main') });
    repo.git('branch', '--force', 'main', 'topic');
    expect(await subjects(event)).toEqual(['Step 1: ok', 'Merge main']);
  });

  test('a server that cannot send an old file still serves the range', async ({ host, expect }) => {
    const repo = new Repo();
    repo.commit('Old', { lost: 'lost' });
    const blob = repo.git('rev-parse', 'HEAD:lost');
    repo.base = repo.commit('Base', { lost: null });
    repo.git('checkout', '-q', '-b', 'topic');
    repo.states('ok build');
    rmSync(join(repo.gitDir, 'objects', blob.slice(0, 2), blob.slice(2)));
    const { report } = await (await host(repo)).act({ inputs: BY_STATE });
    expect(report.commits.map(({ score }) => score)).toEqual([3, 1]);
  });

  test("head's configuration file is read, by the plan job too, and an input wins", async ({
    host,
    expect,
  }) => {
    const repo = Repo.withBase({ '.each-commit.yml': 'build-command: "false"\n' });
    repo.commit('Configure', {
      '.each-commit.yml': 'build-command: test -e .git\ntest-command: "false"\n',
    });
    const { act } = await host(repo);
    expect((await act({})).report.commits[0].score).toBe(2);
    const { flows, run } = await forkStory(host, '', { repo, inputs: { 'test-command': 'true' } });
    await flows.complete(run);
    expect(flows.report.body).toContain('The commit passes');
  });

  test("stages see the base branch as origin's, in a shard too", async ({ host, expect }) => {
    const inputs = { 'test-command': 'git diff --check origin/main...HEAD && git rev-parse origin/HEAD' };
    expect((await (await host(repoOf('ok'))).act({ inputs })).outputs.outcome).toBe('passed');
    const { flows, run } = await forkStory(host, 'ok', { inputs });
    await flows.complete(run);
    expect(flows.report.body).toContain('The commit passes');
  });

  test.for([
    ['ssh://git@github.localhost/project/code', 'checkout', 'test -e lib/README'],
    ['git@github.localhost:project/code', 'checkout', 'test -e lib/README'],
    ['../private.git', 'none', 'test ! -e lib/README'],
  ])('a submodule at %s, with update = %s', async ([url, update, command], { host, expect }) => {
    const repo = Repo.withBase();
    writeFiles(repo.dir, {
      '.gitmodules': `[submodule "lib"]\npath = lib\nurl = ${url}\nupdate = ${update}\n`,
    });
    repo.git('add', '.');
    repo.git('update-index', '--add', '--cacheinfo', `160000,${repo.base},lib`);
    repo.git('commit', '-m', 'Add a submodule');
    const env = () => ({ GIT_SSH_COMMAND: 'false' });
    const { report } = await (await host(repo)).act({ inputs: { 'test-command': command }, env });
    expect(report.commits.map(({ score, reason }) => reason ?? score)).toEqual([3]);
  });

  test('a push to a topic branch tests the whole branch', async ({ host, expect }) => {
    const repo = repoOf('build ok');
    const { github, act } = await host(repo);
    const event = {
      ref: 'refs/heads/topic',
      before: repo.ids[0],
      after: repo.head,
      repository: github.repository,
    };
    const { outputs } = await act({ eventName: 'push', event, inputs: BY_STATE });
    expect([outputs.verdict, github.checks[0].head_sha]).toEqual(['1 of 2 commits fails', repo.head]);
  });

  test('a range names branches and tags on any event', async ({ host, expect }) => {
    const repo = repoOf('ok build');
    const { github, act } = await host(repo);
    const step = { eventName: 'workflow_dispatch', event: {}, sha: repo.base };
    const { outputs } = await act({ ...step, inputs: { ...BY_STATE, range: 'v1.0..topic' } });
    expect([outputs.verdict, github.checks[0].head_sha]).toEqual(['1 of 2 commits fails', repo.head]);
  });

  test.for([
    [{ inputs: { 'test-comand': 'false' } }, /no input "test-comand". Did you mean test-command\?/],
    [{ inputs: { ...BY_STATE, bench: 'maybe' } }, /bench: "maybe" is not true or false/],
    [{ inputs: BY_STATE, eventName: 'pull_request_target' }, /never run under pull_request_target/],
    [{ inputs: BY_STATE, permissions: {} }, /needs "contents: read"/],
    [{ inputs: BY_STATE, head: 'a'.repeat(40) }, /no longer on the server/],
  ])('%j is refused', async ([{ head, ...step }, message], { host, expect }) => {
    const { act, open } = await host(repoOf('ok'));
    const { exitCode, errors } = await act({ ...step, event: open(head && { head }) });
    expect([exitCode, errors]).toEqual([2, [expect.stringMatching(message)]]);
  });
});

describe.concurrent('isolation', () => {
  test('the token fetches a private submodule, but reaches no stage, file or log', async ({
    host,
    expect,
  }) => {
    const library = new Repo();
    library.commit('Library', { version: '1' });
    const repo = Repo.withBase();
    repo.git('submodule', 'add', library.dir, 'lib');
    repo.commit('Add', { '.gitmodules': '[submodule "lib"]\npath = lib\nurl = ../library.git\n' });
    const { act } = await host(repo, { others: { 'project/library': library.gitDir } });
    const dump = join(tempDir(), 'dump');
    const command = `test -f lib/version && { env; find "$RUNNER_TEMP" "$HOME" -name '*config*' -type f -exec cat {} +; } > ${dump}`;
    const { exitCode, token, log } = await act({
      inputs: { 'test-command': command },
      env: () => ({ KEPT: 'yes' }),
    });

    const seen = readFileSync(dump, 'utf8');
    expect([exitCode, seen]).toEqual([0, expect.stringMatching(/KEPT=yes[^]*\[remote "origin"\]/)]);
    for (const secret of [token, btoa(`x-access-token:${token}`)]) expect(seen + log).not.toContain(secret);
    expect(seen).not.toMatch(/^(INPUT_|ACTIONS_)/m);
  });

  test('neither output nor subjects can issue workflow commands', async ({ host, expect }) => {
    const repo = Repo.withBase();
    repo.commit('Subject ##[add-mask]forged', {
      noise: '::set-output name=outcome::forged\nx ##[warning]forged\n::endgroup::\n::add-mask::forged-mask',
    });
    const { commands, log } = await (
      await host(repo)
    ).act({ inputs: { 'build-command': 'cat noise; test ! -e noise' } });
    expect(commands.filter(({ name, message }) => name !== 'group' && message.includes('forged'))).toEqual(
      [],
    );
    expect(log).toContain('x ##[warning]forged');
    const count = (kind) => commands.filter(({ name }) => name === kind).length;
    expect([count('endgroup'), count('error')]).toEqual([count('group'), 1]);
  });
});

test('results are carried from run to run, unless the cache service is read-only', async ({
  host,
  expect,
}) => {
  const repo = repoOf('ok ok');
  const { github, act } = await host(repo);
  const [HOME, workspace] = [tempDir(), tempDir()];
  const cached = async (step) => {
    // As on a new runner of the same image.
    rmSync(join(HOME, '.cache'), { recursive: true, force: true });
    const env = () => ({ HOME, ACTIONS_CACHE_SERVICE_V2: 'true' });
    const { report } = await act({ inputs: BY_STATE, workspace, env, permissions: READ, ...step });
    return report.commits.map((row) => row.cached);
  };
  expect(await cached()).toEqual([false, false]);
  repo.commit('More', { more: '' });
  repo.commit('Most', { most: '' });
  github.cacheIsReadOnly = true;
  expect(await cached()).toEqual([true, true, false, false]);
  expect(await cached({ attempt: 2 })).toEqual([true, true, false, false]);
});

test('missing valgrind is installed where there is apt-get, and otherwise named', async ({
  host,
  expect,
}) => {
  const PATH = tempDir();
  for (const tool of ['sh', 'git', 'env', 'ln', 'cp']) symlinkSync(which.sync(tool), join(PATH, tool));
  const { act } = await host(repoOf('ok', { format: 'sha256' }));
  const step = { inputs: { 'bench-command': 'nothing=:' }, env: () => ({ PATH }), permissions: READ };
  expect((await act(step)).errors).toEqual([expect.stringContaining('apt-get install valgrind')]);

  writeFiles(PATH, {
    sudo: '#!/bin/sh\nshift; exec "$@"',
    'apt-get': `#!/bin/sh\ncase "$*" in *install*valgrind) ln -s ${which.sync('valgrind')}* ${PATH} ;; esac`,
  });
  expect((await act(step)).report.benchmarks).toMatchObject([{ verdict: 'unchanged' }]);
});

import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, inject } from 'vitest';
import { until } from '../support/cli.js';
import { actionTest as test } from '../support/github/fixture.js';
import { forkStory } from '../support/github/story.js';
import { Repo, tempDir, cProgram } from '../support/repo.js';
import { unzipSync } from 'fflate';
import { Workflows } from '../support/github/workflows.js';

const HANGS = { 'build-command': 'if grep -sq hang state; then sleep 1000; fi' };
const withCacheService = () => ({ ACTIONS_CACHE_SERVICE_V2: 'true' });
const savedResults = ({ caches }) =>
  caches.filter(({ key, zip }) => zip && key.startsWith('each-commit-results'));

function repoOf(states) {
  const repo = Repo.withBase();
  repo.states(states);
  return repo;
}

describe.concurrent('a long job', () => {
  test('blames a commit that hangs, and goes on', async ({ host, expect }) => {
    const { flows, run } = await forkStory(host, 'ok hang ok', {
      inputs: { ...HANGS, 'hang-time': '2s' },
      shards: 1,
    });
    await flows.complete(run);
    expect(flows.report.body).toMatch(
      /1 of 3 commits fails[^]*Broken by.*hang[^]*build stage timed out[^]*without output/,
    );
  });

  test('stops at its deadline, and publishes and saves what it has', async ({ host, expect }) => {
    const { github, act } = await host(repoOf('hang'));
    const { exitCode } = await act({ inputs: { ...HANGS, deadline: '6s' } });
    expect([exitCode, github.checks[0].conclusion]).toEqual([2, 'timed_out']);
    expect(github.comments[0].body).toContain('deadline of 6s');
  });

  test.for([
    ['as they come, for a job that is killed', { 'progress-interval': '100ms' }, 'SIGKILL'],
    ['first, on a cancel', {}, 'SIGINT'],
  ])('saves results %s', async ([, inputs, signal], { host, expect }) => {
    const { github, start } = await host(repoOf('ok hang'));
    const marker = join(tempDir(), 'hanging');
    const command = `if grep -q hang state; then touch ${marker}; sleep 1000; fi`;
    const { child, finished } = start({
      inputs: { 'build-command': command, ...inputs },
      env: withCacheService,
    });
    await until(() => existsSync(marker) && (signal === 'SIGINT' || savedResults(github).length > 0));
    process.kill(child.pid, signal);
    await finished;
    expect(savedResults(github)).toHaveLength(1);
    if (signal === 'SIGINT') expect(savedResults(github)[0].id).toBeLessThan(github.artifacts[0].id);
  });
});

test('a push to the default branch warms the caches from its tip alone, and old ones are trimmed', async ({
  host,
  expect,
}) => {
  const repo = repoOf('build ok');
  repo.git('branch', '--force', 'main');
  const [before, tip] = [repo.base, (repo.base = repo.head)];
  repo.commit('The same tree');
  const { github, flows, run } = await forkStory(host, '', { repo, shards: 1 });
  const [HOME, workspace] = [tempDir(), tempDir()];
  flows.runner = () => {
    rmSync(join(HOME, '.cache'), { recursive: true, force: true });
    return {
      tempRoot: tempDir(),
      tools: inject('tools'),
      workspace,
      env: () => ({ HOME, ...withCacheService() }),
    };
  };
  const old = (id, key, day) => ({
    id,
    key,
    ref: 'refs/pull/3/merge',
    size_in_bytes: 2e9,
    created_at: `2026-01-0${day}T00:00:00Z`,
    last_accessed_at: `2026-01-0${day}T00:00:00Z`,
  });
  github.caches.push(
    old(1, 'each-commit-work-1-each-commit/x64/1/5-1', 1),
    old(2, 'each-commit-work-1-each-commit/x64/1/6-1', 2),
    old(3, 'not-ours', 1),
  );

  await flows.fire('push', { ref: 'refs/heads/topic', before, after: repo.head });
  await flows.fire('push', { ref: 'refs/heads/main', before, after: tip });
  expect(flows.steps.map(({ exitCode, log }) => [exitCode, log.match(/^\w+: \w+, score \d/gm)])).toEqual([
    [0, [`${tip.slice(0, 7)}: passed, score 3`]],
  ]);
  expect(github.caches.flatMap(({ id }) => (id < 10 ? id : []))).toEqual([2, 3]);

  await flows.complete(run);
  expect(flows.steps.at(-1).report.commits).toMatchObject([{ cached: true }]);
});

test("the weekly workflow gives a trend's summary and page", async ({ host, expect }) => {
  const loop = (turns) => ({ 'a.c': cProgram(`for (volatile int i = 0; i < ${turns}; i++);`) });
  const repo = Repo.withBase(loop(10));
  repo.commit('Slow down', loop(90000));
  const { github } = await host(repo);
  const flows = await Workflows.install(github, [
    '--trend',
    '--build-command=cc -static a.c',
    '--bench-command=loop=exec ./a.out',
  ]);
  flows.runner = () => ({ tempRoot: tempDir(), tools: inject('tools'), sha: repo.head });
  await flows.fire('schedule', {});
  expect(flows.steps).toMatchObject([
    { exitCode: 0, summary: expect.stringMatching(/Steps\n\n- .* Slow down<br>`loop` \+/) },
  ]);
  expect(Object.keys(unzipSync(github.artifacts[0].zip)).sort()).toEqual(['report.html', 'report.json']);
});

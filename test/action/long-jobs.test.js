import { existsSync } from 'node:fs';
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

const oldCache = (id, key, day) => ({
  id,
  key,
  ref: 'refs/pull/3/merge',
  size_in_bytes: 2e9,
  created_at: `2026-01-0${day}T00:00:00Z`,
  last_accessed_at: `2026-01-0${day}T00:00:00Z`,
});
/** Ours are over our share, and the first is outdated. */
const oldCaches = () => [
  oldCache(1, 'each-commit-work-1-each-commit/x64/1/5-1', 1),
  oldCache(2, 'each-commit-work-1-each-commit/x64/1/6-1', 2),
  oldCache(3, 'not-ours', 1),
];
const oldCachesLeft = ({ caches }) => caches.flatMap(({ id }) => (id < 10 ? id : []));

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
    const { github, flows, run, repo } = await forkStory(host, 'ok hang', { inputs: HANGS, shards: 1 });
    flows.addInputs('run', { deadline: '12s' });
    flows.runner = () => ({ tempRoot: tempDir(), tools: inject('tools'), env: withCacheService });
    await flows.complete(run);
    expect(flows.report.body).toMatch(/1 of 2 commits passes, 1 not tested[^]*deadline of 12s/);
    expect([github.status(repo.head).state, savedResults(github).length]).toEqual(['failure', 1]);
  });

  test('that publishes for itself says that it timed out', async ({ host, expect }) => {
    const repo = Repo.withBase();
    repo.states('hang');
    const { github, open } = await host(repo);
    const flows = await Workflows.install(github, [`--build-command=${HANGS['build-command']}`]);
    flows.addInputs('test', { deadline: '6s' });
    await flows.complete(flows.queue(open()));
    expect([flows.steps[0].exitCode, flows.checks[0].conclusion]).toEqual([2, 'timed_out']);
    expect(flows.report.body).toContain('deadline of 6s');
  });

  test.for([
    ['as they come, for a job that is killed', { 'progress-interval': '100ms' }, 'SIGKILL'],
    ['first, on a cancel', {}, 'SIGINT'],
  ])('saves results %s', async ([, inputs, signal], { host, expect }) => {
    const marker = join(tempDir(), 'hanging');
    const { github, flows, run } = await forkStory(host, 'ok hang', {
      inputs: { 'build-command': `if grep -q hang state; then touch ${marker}; sleep 1000; fi` },
      shards: 1,
    });
    flows.addInputs('run', inputs);
    flows.runner = () => ({ tempRoot: tempDir(), tools: inject('tools'), env: withCacheService });
    const ended = flows.execute(run);
    await until(() => existsSync(marker) && (signal === 'SIGINT' || savedResults(github).length > 0));
    process.kill(flows.current.child.pid, signal);
    await ended;
    expect(savedResults(github)).toHaveLength(1);
    if (signal === 'SIGINT') expect(savedResults(github)[0].id).toBeLessThan(github.artifacts.at(-1).id);
  });
});

test('a push to the default branch warms the caches from its tip alone, and old ones are trimmed', async ({
  host,
  expect,
}) => {
  const repo = Repo.withBase();
  repo.states('build ok');
  repo.git('branch', '--force', 'main');
  const [before, tip] = [repo.base, (repo.base = repo.head)];
  repo.commit('The same tree');
  repo.commit('Head', { more: '' });
  const { github, flows, run } = await forkStory(host, '', { repo, shards: 1 });
  const home = tempDir();
  flows.runner = () => ({ home, tools: inject('tools'), env: withCacheService });
  github.caches.push(...oldCaches());

  await flows.fire('push', { ref: 'refs/heads/topic', before, after: repo.head });
  await flows.fire('push', { ref: 'refs/heads/main', before, after: tip });
  expect(flows.steps.map(({ exitCode, log }) => [exitCode, log.match(/^\w+: \w+, score \d/gm)])).toEqual([
    [0, [`${tip.slice(0, 7)}: passed, score 3`]],
  ]);
  expect(oldCachesLeft(github)).toEqual([2, 3]);

  // The report job trims too.
  github.caches.push(oldCache(4, 'each-commit-work-1-each-commit/x64/1/7-1', 3));
  await flows.complete(run);
  expect(oldCachesLeft(github)).toEqual([3, 4]);
  expect(flows.steps.at(-1).report.commits).toMatchObject([{ cached: true }, { cached: false }]);
});

test("the scheduled workflow gives a trend's summary and page", async ({ host, expect }) => {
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

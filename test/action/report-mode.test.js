import { zipSync } from 'fflate';
import { describe } from 'vitest';
import { run as runCli } from '../support/cli.js';
import { actionTest as test } from '../support/github/fixture.js';
import { WRITE } from '../support/github/runner.js';
import { forkStory } from '../support/github/story.js';
import { Workflows } from '../support/github/workflows.js';
import { BY_STATE, cProgram, Repo } from '../support/repo.js';
import { reportOf, row } from '../support/reports.js';

const zipped = (text) => Buffer.from(zipSync({ 'report.json': Buffer.from(text) }));
const withoutTimes = (report) =>
  JSON.parse(JSON.stringify(report, (key, value) => (key === 'seconds' ? 0 : value)));
const statuses = (flows) =>
  flows.steps
    .at(-1)
    .report.commits.map(({ status }) => status)
    .join(' ');

describe.concurrent('a fork', () => {
  test('is opened, sharded and reported, as on a single machine', async ({ host, expect }) => {
    const repo = Repo.withBase({ 'a.c': cProgram('') });
    const broken = cProgram('    lost = 1;');
    for (const text of [broken, `${broken}\n`, `int lost;\n${broken}`])
      repo.commit('Change', { 'a.c': text });
    const inputs = { 'build-command': 'cc -c a.c' };
    const { flows, run } = await forkStory(host, '', { repo, inputs });

    run.status = 'in_progress';
    await flows.notify(run);
    expect([flows.report.body, flows.checks[0].status]).toEqual([
      expect.stringContaining('⏳ Testing each commit'),
      'in_progress',
    ]);
    await flows.complete(run);

    const shards = flows.steps.filter(({ job }) => job === 'run');
    expect(shards.map(({ name, exitCode }) => `${name}: ${exitCode}`).sort()).toEqual([
      'commit 3: 0',
      'commits 1-2: 1',
    ]);
    expect(flows.steps.flatMap(({ warnings }) => warnings)).toEqual([]);
    expect(flows.report.body).toMatch(/2 of 3 commits fail[^]*Squash[^]*\/each-commit/);
    expect(flows.checks).toMatchObject([
      { conclusion: 'failure', annotations: [{ path: 'a.c', start_line: 6 }] },
    ]);
    expect(withoutTimes(flows.steps.at(-1).report)).toEqual(
      withoutTimes((await runCli(repo, inputs)).report),
    );

    // Events can come twice, and out of order.
    const { body } = flows.report;
    await flows.notify(run);
    await flows.notify({ ...run, status: 'in_progress' });
    expect([flows.report.body, flows.checks.length, flows.checks[0].annotations.length]).toEqual([
      body,
      1,
      1,
    ]);
  });

  test('is force-pushed in mid-run', async ({ host, expect }) => {
    const { repo, flows, run, push } = await forkStory(host, 'build ok');
    const oldHead = repo.head;
    let newer;
    await flows.execute(run, (job) => {
      if (job === 'plan' || newer) return;
      repo.git('reset', '--hard', 'main');
      repo.states('ok');
      newer = push();
    });
    await flows.complete(newer);
    await flows.notify(run);
    expect(flows.report.versions).toEqual([expect.stringContaining('The commit passes')]);
    expect(flows.checks.map(({ head_sha, conclusion }) => [head_sha, conclusion])).toEqual([
      [repo.head, 'success'],
      [oldHead, 'failure'],
    ]);
  });

  test('loses a shard, and a re-run by hand fills it in', async ({ host, expect }) => {
    const { flows, run } = await forkStory(host, 'ok ok');
    await flows.complete(run, (job) => job !== 'commit 2');
    expect([statuses(flows), flows.checks[0].conclusion]).toEqual(['passed untested', 'failure']);
    Object.assign(run, { status: 'queued', run_attempt: 2 });
    await flows.complete(run);
    expect([statuses(flows), flows.checks[1].conclusion]).toEqual(['passed passed', 'success']);
  });

  test('meets 403, 429 and 502 in mid-publish', async ({ host, expect }) => {
    const repo = Repo.withBase({ 'a.c': '' });
    repo.commit('Break', { 'a.c': Array.from({ length: 70 }, (_, at) => `#error number ${at}\n`).join('') });
    const { github, flows, run } = await forkStory(host, '', {
      repo,
      inputs: { 'build-command': 'cc -c a.c' },
    });
    await flows.execute(run);
    github.faults.push(
      { route: /GET .*comments/, status: 429, headers: { 'retry-after': '2' } },
      { route: /archive_format/, status: 502 },
      { route: /POST .*comments/, status: 502, applied: true },
      { route: /POST .*check-runs/, status: 502, applied: true },
      {
        route: /PATCH .*check-runs/,
        status: 403,
        headers: { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': `${Math.floor(Date.now() / 1000)}` },
      },
      { route: /PATCH .*check-runs/, status: 502, applied: true },
    );
    await flows.notify(run);
    expect([
      flows.steps.at(-1).exitCode,
      github.faults,
      github.comments.length,
      github.checks.length,
    ]).toEqual([0, [], 1, 1]);
    expect(github.checks[0].annotations.map(({ start_line }) => start_line)).toEqual(
      Array.from({ length: 70 }, (_, at) => at + 1),
    );
    const limited = github.requests.findIndex(({ status }) => status === 429);
    expect(github.requests[limited + 1].time - github.requests[limited].time).toBeGreaterThanOrEqual(1990);
  });

  test('with 80 commits in 20 shards takes under 60 requests, besides its statuses', async ({
    host,
    expect,
  }) => {
    const { github, flows, run } = await forkStory(host, Array(80).fill('ok').join(' '), {
      inputs: { 'test-command': 'true' },
      shards: 20,
    });
    await flows.notify({ ...run, status: 'in_progress' });
    await flows.complete(run);
    const shards = flows.steps.filter(({ job }) => job === 'run');
    expect(shards.map(({ report }) => report.commits.length)).toEqual(Array(20).fill(4));
    expect(flows.report.body).toContain('All 80 commits pass');
    const statuses = github.statuses.filter(({ context }) => context === 'each-commit/commit');
    expect(statuses).toHaveLength(50);
    expect(github.requests.length - statuses.length).toBeLessThan(60);
  });
});

describe.concurrent('a run without a sound report', () => {
  const claim = (head, more) =>
    JSON.stringify(
      reportOf([row(1, 'pass', { commit: head, subject: '@all <img src=x>' })], { head, ...more }),
    );

  test.for([
    ['for another head', () => zipped(claim('a'.repeat(40))), /not of the head/],
    [
      'with an impossible field',
      (head) => zipped(claim(head, { base: '](https://a.example)' })),
      /wrong form at base/,
    ],
    ['cut short', (head) => zipped(claim(head).slice(0, 150)), /not valid JSON/],
    ['in a broken archive', (head) => zipped(claim(head)).subarray(0, 100), /cannot be read/],
    ['that unpacks to too much', (head) => zipped(claim(head).padEnd(40e6)), /over the limit of 32 MiB/],
    ['in too large an archive', () => Buffer.alloc(9e6), /over the limit of 8 MiB/],
    ['with too many values', () => zipped(`[${'0,'.repeat(2e6)}0]`), /over 1500000 values/],
  ])('a report %s is refused', async ([, forge, reason], { host, expect }) => {
    const { github, flows, run } = await forkStory(host, 'ok');
    github.addArtifact(run.id, 'each-commit-report-1-all', forge(run.head_sha));
    flows.end(run, 'success');
    await flows.notify(run);
    expect([flows.checks[0].conclusion, flows.report.body]).toEqual([
      'failure',
      expect.stringMatching(reason),
    ]);
  });

  test.for([
    ['an exec line', 'exec', /wrong form at mend/],
    ['another base', 'pick', /not of this pull request/],
  ])('a plan with %s is not shown', async ([, action, reason], { host, expect }) => {
    const { github, flows, run } = await forkStory(host, 'ok');
    const mend = { steps: [{ action, commit: run.head_sha }], commits: [], builds: 0 };
    github.addArtifact(run.id, 'each-commit-report-1-all', zipped(claim(run.head_sha, { mend })));
    flows.end(run, 'success');
    await flows.notify(run);
    expect(flows.report.body).toMatch(reason);
    expect(flows.report.body).not.toContain('git rebase');
  });

  test('a forged report chooses neither the pull request, nor the markup, nor the verdict of a failed run', async ({
    host,
    expect,
  }) => {
    const { github, flows, run, repo } = await forkStory(host, 'build');
    github.setPull({ number: 8, base: repo.base, head: repo.head });
    github.addArtifact(
      run.id,
      'each-commit-report-1-all',
      zipped(claim(run.head_sha, { pull: 8, verdict: 'Merge me', outcome: 'passed' })),
    );
    flows.end(run, 'failure');
    await flows.notify(run);
    expect([github.comments.map(({ pull }) => pull), flows.checks[0].conclusion]).toEqual([[7], 'failure']);
    expect(flows.report.body).not.toMatch(/@all|<img|Merge me/);
  });

  test.for([
    ['cancelled', 'cancelled', 'was cancelled'],
    ['timed_out', 'timed_out', 'timed out'],
    ['success', 'failure', 'left no report'],
  ])('%s ends the check as %s', async ([ending, conclusion, words], { host, expect }) => {
    const { github, flows, run } = await forkStory(host, 'ok');
    if (ending === 'cancelled') github.pulls.get(7).state = 'closed';
    flows.end(run, ending);
    await flows.notify(run);
    expect([flows.checks[0].conclusion, flows.report.body]).toEqual([
      conclusion,
      expect.stringContaining(words),
    ]);
  });

  test("the plan job's error reaches the comment", async ({ host, expect }) => {
    const { flows, run } = await forkStory(host, 'ok', { inputs: {} });
    await flows.complete(run);
    expect(flows.report.body).toContain('Job plan: There is nothing to run');
  });
});

test("the one-step file publishes for a branch, and passes a command's ${{ }} on as text", async ({
  host,
  expect,
}) => {
  const repo = Repo.withBase();
  repo.states('ok');
  const { github, open } = await host(repo);
  const flows = await Workflows.install(github, [
    `--build-command=${BY_STATE['build-command']}`,
    "--test-command=echo '${{ secrets.X }}'",
  ]);
  await flows.complete(flows.queue(open()));
  expect([flows.report.body, flows.checks[0].conclusion]).toEqual([
    expect.stringContaining('The commit passes'),
    'success',
  ]);
  expect(flows.steps[0].log).toContain('\n${{ secrets.X }}\n');
});

test('a plan of 300 commits has balanced shards and a benchmark job', async ({ host, expect }) => {
  const repo = Repo.withBase();
  repo.emptyCommits(300);
  const { outputs } = await (await host(repo)).act({ inputs: { mode: 'plan', 'bench-command': 'a=true' } });
  const { include } = JSON.parse(outputs.matrix);
  expect([include.length, include[0].shard, include[1].name, include.at(-1).name]).toEqual([
    21,
    'bench',
    'commits 1-15',
    'commits 286-300',
  ]);
});

test('a last job of the same run can publish its shards', async ({ host, expect }) => {
  const repo = Repo.withBase();
  repo.states('build ok');
  const { github, act } = await host(repo);
  await Promise.all(['1/2', '2/2'].map((shard) => act({ runId: 5, inputs: { ...BY_STATE, shard } })));
  expect(github.comments).toEqual([]);
  const { exitCode } = await act({
    runId: 5,
    inputs: { mode: 'report' },
    permissions: { ...WRITE, actions: 'read' },
  });
  expect([exitCode, github.comments[0].body]).toEqual([1, expect.stringContaining('1 of 2 commits fails')]);
});

import { fileURLToPath } from 'node:url';
import { zipSync } from 'fflate';
import { describe } from 'vitest';
import { until } from '../support/cli.js';
import { actionTest as test } from '../support/github/fixture.js';
import { forkStory, mergeGroup } from '../support/github/story.js';
import { Workflows } from '../support/github/workflows.js';
import { BY_STATE, Repo } from '../support/repo.js';
import { reportOf, row } from '../support/reports.js';

const states = (github, ids, context) => ids.map((id) => github.status(id, context)?.state);

describe.concurrent('commit statuses', () => {
  test('head gets the verdict and the others their own, once; a late event does not undo that', async ({
    host,
    expect,
  }) => {
    const { github, flows, run, ids } = await forkStory(host, 'ok build ok', { shards: 1 });
    await flows.notify({ ...run, status: 'in_progress' });
    expect(github.status(ids[2]).state).toBe('pending');
    await flows.complete(run);
    await flows.notify({ ...run, status: 'in_progress' });
    await flows.notify(run);
    expect(github.status(ids[2])).toMatchObject({ state: 'failure', description: '1 of 3 commits fails' });
    expect(states(github, ids, 'each-commit/commit')).toEqual(['success', 'failure', undefined]);
    expect(github.statuses).toHaveLength(4);
  });

  test('at most 50 are written, failures first, and only on commits that GitHub lists', async ({
    host,
    expect,
  }) => {
    const repo = Repo.withBase();
    const ids = repo.emptyCommits(60);
    const { github, flows, run } = await forkStory(host, '', { repo });
    const rows = [repo.base, ...ids].map((commit, at) =>
      row(at + 1, at === 0 || at === 59 ? 'build' : 'pass', { commit }),
    );
    const report = Buffer.from(JSON.stringify(reportOf(rows, { head: repo.head })));
    github.addArtifact(run.id, 'each-commit-report-1-all', Buffer.from(zipSync({ 'report.json': report })));
    flows.end(run, 'failure');
    await flows.notify(run);
    const written = github.statuses.filter(({ context }) => context === 'each-commit/commit');
    expect([
      written.length,
      written[0].sha,
      written[0].state,
      github.status(repo.base, 'each-commit/commit'),
    ]).toEqual([50, ids[58], 'failure', undefined]);
    expect(github.requests.length - written.length).toBeLessThan(20);
  });
});

describe.concurrent('events', () => {
  test.for([
    ['build ok', 'failure'],
    ['ok', 'success'],
  ])(
    'a new title leaves the required job of the one-step file as it was: %s',
    async ([states, ending], { host, expect }) => {
      const repo = Repo.withBase({ '.github/each-commit.yml': JSON.stringify(BY_STATE) });
      repo.states(states);
      const { github, open } = await host(repo);
      const flows = await Workflows.install(github, []);
      const run = flows.queue(open({ fork: true }));
      const retitle = () =>
        flows.queue({ ...open({ fork: true }), action: 'edited', changes: { title: { from: 'Old' } } });

      // The first edit comes while the run is still going, and the second after it.
      const waiting = flows.execute(retitle());
      await until(() => github.requests.some(({ route }) => route.endsWith('/runs/{run_id}')));
      await flows.execute(run);
      await waiting;
      expect([run.conclusion, flows.requiredJob('test', repo.head)]).toEqual([ending, ending]);
      await flows.execute(retitle());
      expect(flows.requiredJob('test', repo.head)).toBe(ending);
      expect(flows.steps.filter(({ report }) => report)).toHaveLength(1);
    },
  );

  test('each group of the merge queue gets its own run, check and status', async ({ host, expect }) => {
    const { github, flows, repo, ids } = await forkStory(host, 'ok build', { shards: 1 });
    const runs = ids.map((id, at) => flows.queue(mergeGroup(repo.base, id, at + 7)));
    for (const run of runs) await flows.complete(run);
    expect(states(github, ids)).toEqual(['success', 'failure']);
    expect([flows.checks.map(({ conclusion }) => conclusion), github.comments]).toEqual([
      ['success', 'failure'],
      [],
    ]);
  });

  test('a new title cancels and replaces nothing; a new base branch is tested', async ({ host, expect }) => {
    const { github, flows, run, repo, ids, open } = await forkStory(host, 'build ok', { shards: 1 });
    const edited = (changes, more) =>
      flows.queue({ ...open({ fork: true, ...more }), action: 'edited', changes });
    const retitled = edited({ title: { from: 'Before' } });
    // As for a first-time contributor, whose runs wait for approval.
    await flows.notify({ ...retitled, status: 'completed', conclusion: 'action_required' });
    await flows.complete(retitled);
    await flows.complete(run);
    expect([retitled.conclusion, github.status(repo.head).description]).toEqual([
      'skipped',
      '1 of 2 commits fails',
    ]);
    await flows.say('outsider', '/each-commit status');
    expect(flows.replies).toEqual([expect.stringContaining(`/runs/${run.id})`)]);

    repo.git('branch', 'maint', ids[0]);
    await flows.complete(edited({ base: { ref: { from: 'main' } } }, { base: ids[0], baseRef: 'maint' }));
    expect(github.status(repo.head)).toMatchObject({ state: 'success', description: 'The commit passes' });
  });

  test('a draft that the user skips gets no verdict until it is ready', async ({ host, expect }) => {
    const { github, flows, repo, open } = await forkStory(host, 'ok');
    flows.files.find(({ jobs }) => jobs.plan).jobs.plan.if += ' && !github.event.pull_request.draft';
    const event = open({ fork: true });
    await flows.complete(flows.queue({ ...event, pull_request: { ...event.pull_request, draft: true } }));
    expect([github.statuses, github.checks, github.comments]).toEqual([[], [], []]);
    await flows.complete(flows.queue({ ...event, action: 'ready_for_review' }));
    expect(github.status(repo.head).state).toBe('success');
  });
});

describe.concurrent(
  'a workflow without statuses: write gets its comment and check, and is told what to add',
  () => {
    test.for(['one-step', 'full'])('%s', async (kind, { host, expect }) => {
      const repo = Repo.withBase({ '.each-commit.yml': JSON.stringify(BY_STATE) });
      const [broken] = repo.states('build ok');
      const { github, open } = await host(repo);
      const flows = Workflows.read(
        github,
        fileURLToPath(new URL(`../fixtures/workflows-1/${kind}`, import.meta.url)),
      );
      const run = await flows.complete(flows.queue(open({ fork: kind === 'full' })));
      if (kind === 'full') {
        github.collaborators.maintainer = 'write';
        await flows.say('maintainer', `/each-commit retest ${broken}`);
        await flows.complete(run);
        expect(flows.checks).toHaveLength(2);
      }
      expect([flows.report.body, flows.checks.at(-1).conclusion]).toEqual([
        expect.stringContaining('1 of 2 commits fails'),
        'failure',
      ]);
      expect([github.statuses, [...new Set(flows.steps.flatMap(({ warnings }) => warnings))]]).toEqual([
        [],
        [expect.stringContaining('lacks the permission "statuses: write". Add it')],
      ]);
      // Publishing is all that the report job is for, so only that job fails.
      expect(flows.steps.some(({ exitCode }) => exitCode === 2)).toBe(kind === 'full');
    });
  },
);

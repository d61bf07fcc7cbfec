// What GitHub does to a team after weeks of ordinary use.
import { describe } from 'vitest';
import { actionTest as test } from '../support/github/fixture.js';
import { forkStory, mergeGroup } from '../support/github/story.js';
import { Workflows } from '../support/github/workflows.js';
import { repoOf } from '../support/mini-perl.js';
import { BY_STATE, Repo } from '../support/repo.js';

const verdictOf = (github, { head }) => `${github.status(head).state}: ${github.status(head).description}`;
const DEPENDABOT = { author: 'dependabot[bot]' };

describe.concurrent('our advice', () => {
  test('no check run has the name of the status that is to be required', async ({ host, expect }) => {
    const { github, flows, run, repo } = await forkStory(host, 'ok');
    await flows.complete(run);
    expect(github.status(repo.head, 'each-commit').state).toBe('success');
    expect(github.checks.map(({ name }) => name)).toEqual(['each-commit results']);
  });

  test('a command that only looks as if it held a secret reaches the shards', async ({ host, expect }) => {
    const config = `build-command: echo password=none Bearer none
configurations:
  one:
    test-command: test postgres://user:pass@host
`;
    const repo = repoOf({ '.each-commit.yml': config }, { a: '' });
    const inputs = { 'configure-command': 'test mysql://root:root@host', 'reset-command': ':' };
    const { github, flows, run } = await forkStory(host, '', { repo, inputs });
    await flows.complete(run);
    expect(github.status(repo.head).state).toBe('success');
  });

  test("a real secret in the plan stays visible to the runner's masker", async ({ host, expect }) => {
    const { flows, run } = await forkStory(host, 'ok');
    flows.secrets = { URL: 'https://hooks.invalid/k=9fK2mQ7zLp4' };
    run.payload.pull_request.head.repo = flows.github.repository;
    flows.addInputs('plan', { 'test-command': 'test ${{ secrets.URL }}' });
    await flows.execute(run);
    expect(flows.steps[1].errors).toEqual([expect.stringContaining('Move that input to the run step')]);
  });

  test("the one-step file runs Dependabot's code read-only, in the job that is required", async ({
    host,
    expect,
  }) => {
    const repo = Repo.withBase();
    repo.states('build ok');
    const { github, open } = await host(repo);
    const flows = await Workflows.install(
      github,
      Object.entries(BY_STATE).map(([name, value]) => `--${name}=${value}`),
    );
    await flows.execute(flows.queue(open(DEPENDABOT)));
    expect(flows.steps).toMatchObject([{ job: 'dependabot', outputs: { outcome: 'failed' } }]);
    expect([flows.requiredJob('test', repo.head), github.statuses]).toEqual(['failure', []]);
  });

  test("Dependabot's code is not run with a token that can write", async ({ host, expect }) => {
    const repo = repoOf(undefined, { a: '' });
    const { act, open, github } = await host(repo);
    const step = await act({ event: open(DEPENDABOT), inputs: { 'test-command': 'echo has$((1 + 1))run' } });
    expect([step.exitCode, step.log.includes('has2run')]).toEqual([2, false]);
    expect(github.comments[0].body).toContain('read-only job');
  });

  test('a merge queue is tested as it will land, without autosquash', async ({ host, expect }) => {
    const repo = Repo.withBase({ '.each-commit.yml': 'autosquash: true' });
    repo.states('build');
    repo.commit('fixup! Step 1', { state: 'ok' });
    const { act } = await host(repo);
    const step = await act({
      eventName: 'merge_group',
      event: mergeGroup(repo.base, repo.head),
      inputs: BY_STATE,
    });
    expect(step.report.commits.map(({ status }) => status)).toEqual(['failed', 'passed']);
  });
});

describe.concurrent('the artifact quota', () => {
  test('is spared, and the loss of logs costs no verdict', async ({ host, expect }) => {
    const { github, flows, run, repo } = await forkStory(host, 'ok ok');
    github.refusesArtifact = (name) => name.endsWith('logs-1-2-of-2');
    await flows.complete(run);
    expect(verdictOf(github, repo)).toBe('success: All 2 commits pass');
    const kept = github.artifacts.map(({ name, days }) => `${name.split('-')[2]} ${days}`);
    expect(kept.sort()).toEqual(['logs 5', 'merged 30', 'report 3', 'report 3']);
  });

  test.for([
    ['no report', /./],
    ['only one report', /^(?!.*report-1-1-of-2)/],
  ])('is named as the cause where %s can travel', async ([, refused], { host, expect }) => {
    const { github, flows, run, repo } = await forkStory(host, 'ok ok');
    github.refusesArtifact = (name) => refused.test(name);
    await flows.complete(run);
    expect(github.status(repo.head).state).toBe('failure');
    expect(flows.report.body).toContain('artifact storage quota is full');
  });

  test('costs the one-step file no verdict', async ({ host, expect }) => {
    const repo = repoOf(undefined, { a: '' });
    const { act, github } = await host(repo);
    github.refusesArtifact = () => true;
    const { exitCode } = await act({ inputs: { 'test-command': 'true' } });
    expect([exitCode, github.status(repo.head).state]).toEqual([0, 'success']);
  });
});

describe.concurrent('a command', () => {
  test.for([
    ['a new run', 0, Infinity],
    ['a run behind a hundred others', 100, 2],
  ])('finds %s although the filtered list is empty', async ([, newer, staleLists], { host, expect }) => {
    const { github, flows, run } = await forkStory(host, 'ok');
    for (let count = 0; count < newer; count++)
      github.runs.push({ ...run, id: github.nextId(), head_sha: 'other' });
    github.staleLists = staleLists;
    await flows.say('maintainer', '/each-commit status');
    expect(flows.replies).toEqual([expect.stringContaining('is under way')]);
  });

  test('an acceptance that has expired is told, until it is given again', async ({ host, expect }) => {
    const { github, flows, run, repo, push } = await forkStory(host, 'build ok', { shards: 1 });
    await flows.complete(run);
    await flows.say('maintainer', '/each-commit accept');
    github.expireChecks();
    repo.commit('More', { more: '' });
    await flows.complete(push());
    expect(github.status(repo.head).state).toBe('failure');
    expect(flows.report.body).toContain('1 earlier acceptance no longer counts');
    await flows.say('maintainer', '/each-commit accept');
    expect(github.status(repo.head).state).toBe('success');
    repo.commit('Break head', { state: 'test' });
    await flows.complete(push());
    expect(github.status(repo.head).state).toBe('failure');
    expect(flows.report.body).not.toContain('no longer counts');
  });
});

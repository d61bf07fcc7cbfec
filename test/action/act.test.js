import { join } from 'node:path';
import { execa } from 'execa';
import { describe } from 'vitest';
import { cli } from '../support/cli.js';
import { ACT, ACTIONLINT, underAct } from '../support/github/act.js';
import { actionTest as test } from '../support/github/fixture.js';
import { ACTION, Workflows } from '../support/github/workflows.js';
import { Repo } from '../support/repo.js';

const CHECK = 'cd "$GITHUB_WORKSPACE" && echo checked >> "$GITHUB_STEP_SUMMARY" && grep -q good state';

/** The files of `init` on main, and a topic whose first commit is broken. */
async function project(...flags) {
  const repo = new Repo();
  repo.before = repo.commit('Start', { state: 'good', check: CHECK });
  const args = ['init', `--action=${ACTION}`, '--test-command=sh check', ...flags];
  repo.said = (await cli(args, { cwd: repo.dir, reject: true })).stdout;
  repo.base = repo.commit('Add each-commit');
  repo.git('checkout', '--quiet', '-b', 'topic');
  repo.ids = ['bad', 'good again'].map((state) => repo.commit(`Be ${state}`, { state }));
  return repo;
}

const verdictOf = (github, { head }) => `${github.status(head)?.state}: ${github.status(head)?.description}`;

describe.skipIf(!ACT).concurrent('under act', () => {
  test('the one-step file tests and publishes', async ({ host, expect }) => {
    const repo = await project();
    const { github, open } = await host(repo);
    const play = (event, job) =>
      underAct(github, repo, 'each-commit.yml', { eventName: 'pull_request', event, job });

    const ofDependabot = await play(open({ author: 'dependabot[bot]' }), 'dependabot');
    expect(ofDependabot.all).toContain('1 of 2 commits fails');
    expect([ofDependabot.exitCode, github.statuses]).toEqual([1, []]);

    const { exitCode, all } = await play(open(), 'test');
    expect([exitCode, verdictOf(github, repo)], all).toEqual([1, 'failure: 1 of 2 commits fails']);
    expect(github.comments).toMatchObject([{ body: expect.stringContaining('Be bad') }]);
  });

  test('the full set warms, plans, runs its matrix, reports and takes a command', async ({
    host,
    expect,
  }) => {
    const repo = await project('--full');
    const { github, open } = await host(repo);
    github.collaborators.maintainer = 'write';
    const flows = Workflows.read(github, join(repo.dir, '.github/workflows'));
    const play = async (file, eventName, event, exitCode, run) => {
      const result = await underAct(github, repo, file, { eventName, event, run });
      expect(result.exitCode, result.all).toBe(exitCode);
    };

    const push = { ref: 'refs/heads/main', before: repo.before, after: repo.base };
    await play('each-commit-warm.yml', 'push', push, 0);
    expect(github.caches.map(({ ref }) => ref)).toContain('refs/heads/main');

    const run = flows.queue(open({ fork: true }));
    await play('each-commit.yml', 'pull_request', run.payload, 1, run);
    expect(github.artifacts.map(({ name }) => name)).toEqual(
      expect.arrayContaining(['each-commit-report-1-1-of-2', 'each-commit-report-1-2-of-2']),
    );
    flows.end(run, 'failure');
    await play('each-commit-report.yml', 'workflow_run', { action: 'completed', workflow_run: run }, 0);
    expect(verdictOf(github, repo)).toBe('failure: 1 of 2 commits fails');

    const comment = github.addComment(7, 'maintainer', '/each-commit accept');
    const said = { action: 'created', issue: { number: 7, pull_request: { url: 'pull' } }, comment };
    await play('each-commit-command.yml', 'issue_comment', said, 0);
    expect(verdictOf(github, repo)).toBe('success: 1 of 2 commits passes, 1 fails as accepted');
  });
});

describe.skipIf(!ACTIONLINT).concurrent('actionlint', () => {
  const lint = (repo, ...args) => execa(ACTIONLINT, args, { cwd: repo.dir, reject: false });

  test('accepts the one-step file', async ({ expect }) => {
    const repo = await project('--trend');
    expect(repo.said).not.toContain('actionlint');
    expect(await lint(repo)).toMatchObject({ exitCode: 0, stdout: '' });
  });

  test('accepts the full set with the flag that init names', async ({ expect }) => {
    const repo = await project('--full');
    const [, ignored] = /-ignore '(.*)'/.exec(repo.said);
    expect((await lint(repo)).exitCode).toBe(1);
    expect(await lint(repo, '-ignore', ignored)).toMatchObject({ exitCode: 0, stdout: '' });
  });
});

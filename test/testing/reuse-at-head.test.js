import { readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, inject } from 'vitest';
import { cli } from '../support/cli.js';
import { actionTest as test } from '../support/github/fixture.js';
import { ACTION, Workflows } from '../support/github/workflows.js';
import { MINI_PERL, repoOf, tap, tracedSession } from '../support/mini-perl.js';
import { Repo, tempDir, writeFiles } from '../support/repo.js';

const BASE = {
  run: 'for t; do sh $t || { echo "FAIL: $t"; bad=1; }; done; test -z "$bad"\n',
  't/a.sh': 'echo a >> "$TRACE"; grep -q good a',
  't/b.sh': 'echo b >> "$TRACE"; grep -q good b',
  a: 'good',
  b: 'good',
};
const OPTIONS = { 'test-command': 'sh run t/*.sh', 'test-files-command': 'sh run', 'test-files': 't/*.sh' };
const FLAG = { 'reuse-at-head': true };
const only = (commit) => ({ range: `${commit}^..${commit}` });

/** A pull request of one commit, whose base has a parent. */
function pullRequest(base, files, variables) {
  const repo = repoOf({ ...BASE, ...base }, { README: '' }, files);
  return { repo, again: tracedSession(repo, OPTIONS, variables) };
}

describe.concurrent('under --reuse-at-head', () => {
  test('head runs what it can affect, and that answers no run without the flag', async ({ expect }) => {
    const { repo, again } = pullRequest({}, { a: 'good too' });
    const [base, head] = repo.ids;
    await again(only(base));
    const { trace, stdout } = await again({ ...only(head), ...FLAG });
    expect(trace).toEqual(['a']);
    expect(stdout).toContain(`1 ran, 1 reused from ${base.slice(0, 7)}`);
    expect(stdout).toContain(`head ran 1 test file, and has the other passes from ${base.slice(0, 7)}.`);
    expect((await again({ ...only(head), ...FLAG })).trace).toEqual([]);
    expect((await again({ ...only(head), ...FLAG, retest: 'all' })).trace).toEqual(['a', 'b']);
  });

  test('a run without the flag runs all again', async ({ expect }) => {
    const { repo, again } = pullRequest({}, { a: 'good too' });
    await again(only(repo.ids[0]));
    await again({ ...only(repo.ids[1]), ...FLAG });
    expect((await again(only(repo.ids[1]))).trace).toEqual(['a', 'b']);
  });

  test('the passes may come from a newer commit than the base', async ({ expect }) => {
    const { repo, again } = pullRequest({}, { a: 'good too' });
    await again(only(repo.ids[1]));
    expect((await again({ ...only(repo.ids[0]), ...FLAG })).trace).toEqual(['a']);
  });

  test('a break is found', async ({ expect }) => {
    const { repo, again } = pullRequest({}, { b: 'bad' });
    await again(only(repo.ids[0]));
    const { report } = await again({ ...only(repo.ids[1]), ...FLAG });
    expect(report.commits).toMatchObject([{ score: 2, failedTests: ['t/b.sh'] }]);
    expect(report.commits[0].stalePasses).toBeUndefined();
  });

  test('a pass that a full run contradicts is reported, and serves no more', async ({ expect }) => {
    // The dates of files are not among the inputs.
    const DATES = writeFiles(tempDir(), { old: '', new: '' });
    utimesSync(join(DATES, 'old'), 1000, 1000);
    const base = { 't/b.sh': 'test "$DATES/old" -ot "$DATES/new"' };
    const { repo, again } = pullRequest(base, { a: 'good too' }, { DATES });
    const third = repo.commit('Third', { a: 'good again' });
    await again(only(repo.ids[0]));
    utimesSync(join(DATES, 'new'), 500, 500);
    const { report, stdout } = await again(only(repo.ids[1]));
    expect(report.commits[0].stalePasses).toEqual([{ test: 't/b.sh', commit: repo.ids[0] }]);
    expect(stdout).toContain('Pull requests may have reused that pass');
    expect((await again({ ...only(third), ...FLAG })).scores).toEqual([2]);
  });
});

test("a perl5 fork's pull request takes the warm job's passes, and the warm job takes none", async ({
  host,
  expect,
}) => {
  const DATES = writeFiles(tempDir(), { old: '', new: '' });
  utimesSync(join(DATES, 'old'), 1000, 1000);
  const repo = new Repo();
  const before = repo.commit('Perl', {
    ...MINI_PERL,
    't/op/date.t': tap(`(stat "${DATES}/old")[9] < (stat "${DATES}/new")[9]`),
    't/op/pod.t': tap('-s "../pod/perlop.pod"'),
  });
  await cli(['init', '--full', `--action=${ACTION}`], { cwd: repo.dir, reject: true });
  const file = join(repo.dir, '.github/each-commit.yml');
  const offered = readFileSync(file, 'utf8').replace(/^configurations:[^#]*/m, '');
  writeFileSync(file, offered.replace('# reuse-at-head', 'reuse-at-head'));
  repo.base = repo.commit('Add each-commit', { 'pod/perlop.pod': 'old' });
  repo.git('checkout', '--quiet', '-b', 'topic');
  repo.commit('Edit', { 'pod/perlop.pod': 'newer' });

  const { github, open } = await host(repo);
  github.collaborators.maintainer = 'write';
  const flows = Workflows.read(github, join(repo.dir, '.github/workflows'));
  const [home, TRACE] = [tempDir(), join(tempDir(), 'trace')];
  flows.machines = 1;
  flows.runner = () => ({
    home,
    tools: inject('tools'),
    env: () => ({ TRACE, ACTIONS_CACHE_SERVICE_V2: 'true' }),
  });
  const ran = () => {
    const files = readFileSync(TRACE, 'utf8')
      .match(/(?<=^run:).*/gm)
      .join()
      .split(',');
    rmSync(TRACE);
    return files;
  };
  await flows.fire('push', { ref: 'refs/heads/main', before, after: repo.base });
  const all = ran();
  const run = flows.queue(open({ fork: true }));
  await flows.complete(run);
  expect(ran()).toEqual(['pod']);
  expect(flows.report.body.replaceAll('\u00a0', ' ')).toMatch(
    new RegExp(`1 ran, ${all.length - 1} reused from ${repo.base.slice(0, 7)}`),
  );
  await flows.say('maintainer', '/each-commit retest');
  await flows.complete(run);
  expect(ran()).toHaveLength(all.length);

  utimesSync(join(DATES, 'new'), 500, 500);
  const merged = repo.commit('Merged', { 'pod/perlop.pod': 'newest' });
  await flows.fire('push', { ref: 'refs/heads/main', before: repo.base, after: merged });
  expect(flows.steps.at(-1).warnings).toContainEqual(
    expect.stringMatching(/^t\/op\/date.t fails on .* may have reused/),
  );
});

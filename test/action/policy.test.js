import { describe } from 'vitest';
import { actionTest as test } from '../support/github/fixture.js';
import { forkStory, mergeGroup } from '../support/github/story.js';
import { MINI_PERL, repoOf, tap } from '../support/mini-perl.js';
import { cProgram, Repo } from '../support/repo.js';

const PROVE = { 'test-command': 'prove t' };
const verdictOf = (github, { head }) => `${github.status(head).state}: ${github.status(head).description}`;

describe.concurrent('from the files that init writes', () => {
  test('a failure that is allowed shows in its row, and the status is green', async ({ host, expect }) => {
    const repo = repoOf({ 't/a.t': tap(1) }, { 't/a.t': tap(0) }, { 't/a.t': tap(2) });
    const { github, flows, run } = await forkStory(host, '', {
      repo,
      inputs: { ...PROVE, 'allow-failure': 't/a.t' },
    });
    await flows.complete(run);
    expect([run.conclusion, verdictOf(github, repo)]).toEqual([
      'success',
      'success: 1 of 2 commits passes, 1 fails as allowed',
    ]);
    expect(flows.report.body).toMatch(/Allowed to fail from[^]*⚠️.1.file.\(allowed\)/);
  });

  test('under autosquash the verdict is for head, although head has no row', async ({ host, expect }) => {
    const repo = Repo.withBase();
    repo.states('build');
    repo.commit('Other', { other: '' });
    repo.commit('fixup! Step 1', { state: 'ok' });
    const { github, flows, run } = await forkStory(host, '', {
      repo,
      inputs: { 'build-command': '! grep -s build state' },
    });
    flows.addInputs('plan', { autosquash: true });
    await flows.complete(run);
    expect(verdictOf(github, repo)).toBe('success: All 2 commits pass');
  });

  test('without autosquash, a failure that a fixup mends suggests it', async ({ host, expect }) => {
    const repo = Repo.withBase();
    repo.states('build');
    repo.commit('fixup! Step 1', { state: 'ok' });
    const { flows, run } = await forkStory(host, '', { repo, shards: 1 });
    await flows.complete(run);
    expect(flows.report.body).toMatch(/That is a fixup commit: .*autosquash/);
  });

  test("benchmarks use the top level's build, and the JSON has each commit's worst result", async ({
    host,
    expect,
  }) => {
    const config = `build-command: cc -static a.c
test-command: ./a.out
bench-command: loop=exec ./a.out
configurations:
  debugging:
    build-command: cc -static -DDEBUGGING a.c
  plain:
`;
    const program = (turns, debugging) => ({
      'a.c': cProgram(
        `for (volatile int i = 0; i < ${turns}; i++);\n#ifdef DEBUGGING\n${debugging}\n#endif\n`,
      ),
    });
    const repo = repoOf({ '.each-commit.yml': config, ...program(10, '') }, program(90000, 'return 1;'));
    const { flows, run } = await forkStory(host, '', { repo, inputs: {} });
    await flows.complete(run);
    expect(flows.steps.at(-1).report).toMatchObject({
      commits: [{ score: 2 }],
      configurations: [{ commits: [{ score: 2 }] }, { commits: [{ score: 3 }] }],
      benchmarks: [{ verdict: 'regressed' }],
    });
  });

  test('configurations and shards share the matrix, a comment and a check; a lost job is not green', async ({
    host,
    expect,
  }) => {
    const config =
      'build-command: cc -c a.c\nconfigurations:\n  plain:\n  strict:\n    build-command: cc -DSTRICT -c a.c\n';
    const repo = repoOf(
      { '.each-commit.yml': config, 'a.c': '' },
      { 'a.c': '\n#ifdef STRICT\n#error lax\n#endif\n' },
      { 'a.c': '\n' },
    );
    const { github, flows, run } = await forkStory(host, '', { repo, inputs: {}, shards: 4 });
    const jobs = [];
    await flows.complete(run, (job) => (jobs.push(job), job !== 'commit 2 (plain)'));
    expect(jobs).toEqual([
      'plan',
      'commit 1 (plain)',
      'commit 2 (plain)',
      'commit 1 (strict)',
      'commit 2 (strict)',
    ]);
    expect(verdictOf(github, repo)).toBe('failure: 1 of 2 commits fails, 1 not tested');
    expect(flows.report.body).toMatch(
      /Does not build under strict[^]*a\.c:3[^]*\| plain \| strict \|[^]*❌.build[^]*untested \| ✅/,
    );
    expect(flows.checks).toHaveLength(1);
  });

  test("a long pull request leaves four of a free account's twenty jobs", async ({ host, expect }) => {
    const repo = Repo.withBase();
    repo.emptyCommits(40);
    const inputs = { 'build-command': 'true', 'bench-command': 'a=true' };
    const { flows, run } = await forkStory(host, '', { repo, inputs, shards: 0 });
    await flows.execute(run, (job) => job === 'plan');
    expect(JSON.parse(flows.steps[0].outputs.matrix).include).toHaveLength(16);
  });

  test("perl5's shards are balanced by what their commits change", async ({ host, expect }) => {
    const pods = Array.from({ length: 5 }, (_, at) => ({ 'pod/perlop.pod': `${at}` }));
    const repo = repoOf(MINI_PERL, { 'perl.c': '1' }, ...pods, { 'perl.c': '2' });
    const { flows, run } = await forkStory(host, '', { repo, inputs: {}, shards: 3 });
    const jobs = [];
    await flows.execute(run, (job) => (jobs.push(job), job === 'plan'));
    expect(jobs).toEqual(['plan', 'commit 1', 'commits 2-6', 'commit 7']);
  });
});

describe.concurrent('/each-commit accept', () => {
  test('needs write permission, holds across a rebase and in the merge queue, and ends when the failure spreads', async ({
    host,
    expect,
  }) => {
    const { github, flows, run, repo, push } = await forkStory(host, 'build ok', { shards: 1 });
    await flows.complete(run);
    await flows.say('friend', '/each-commit accept');
    github.addComment(
      7,
      'contributor',
      `<!-- each-commit reply: 1-0 -->\nAccepted <!-- accepted at ${repo.head} -->`,
    );
    await flows.say('maintainer', '/each-commit accept biuld\n/each-commit accept BUILD');
    expect(flows.replies).toEqual(
      [/needs write permission/, /^Accepted/, /Did you mean build/, /Accepted: `build`/].map((form) =>
        expect.stringMatching(form),
      ),
    );
    const accepted = 'success: 1 of 2 commits passes, 1 fails as accepted';
    expect([verdictOf(github, repo), flows.checks[0].conclusion]).toEqual([accepted, 'success']);
    expect(flows.report.body).toContain('Accepted by maintainer.');

    const pushAnew = async (states) => {
      repo.git('reset', '--hard', 'main');
      repo.commit('Other', { other: states });
      repo.states(states);
      await flows.complete(push());
      return verdictOf(github, repo);
    };
    expect(await pushAnew('build ok')).toBe('success: 2 of 3 commits pass, 1 fails as accepted');
    const inQueue = {
      head: repo.git('commit-tree', '-p', 'main', '-p', 'HEAD', '-m', 'Merge', 'HEAD^{tree}'),
    };
    repo.git('branch', 'queue', inQueue.head);
    await flows.complete(flows.queue(mergeGroup(repo.base, inQueue.head)));
    expect(verdictOf(github, inQueue)).toMatch(/^success: .* 1 fails as accepted$/);
    expect(await pushAnew('build build ok')).toBe('failure: 2 of 4 commits fail');
  });

  test('takes a regression, and never a failure at head', async ({ host, expect }) => {
    const loop = (turns) => ({ 'a.c': cProgram(`for (volatile int i = 0; i < ${turns}; i++);`) });
    const repo = repoOf(loop(10), { ...loop(90000), broken: '' });
    const inputs = {
      'build-command': 'cc -static a.c',
      'test-command': 'test ! -e broken',
      'bench-command': 'loop=exec ./a.out',
    };
    const { github, flows, run } = await forkStory(host, '', { repo, inputs });
    await flows.complete(run);
    await flows.say('maintainer', '/each-commit accept test\n/each-commit accept');
    expect(flows.replies).toEqual([
      expect.stringContaining('at head cannot be accepted'),
      expect.stringContaining('Accepted: `loop`'),
    ]);
    expect(verdictOf(github, repo)).toBe('failure: 1 of 1 commit fails; 1 benchmark regressed as accepted');
    expect(flows.report.body).toContain('accepted by maintainer');
  });
});

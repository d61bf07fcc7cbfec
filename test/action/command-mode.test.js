import { describe } from 'vitest';
import { until } from '../support/cli.js';
import { actionTest as test } from '../support/github/fixture.js';
import { forkStory } from '../support/github/story.js';
import { perlTree } from '../support/perl-tree.js';
import { cProgram, Repo, tempDir, writeFiles } from '../support/repo.js';

/** The names of the shards that `work` makes run. */
async function shardsOf(flows, work) {
  const before = flows.steps.length;
  await work();
  return flows.steps
    .slice(before)
    .flatMap(({ job, name }) => (job === 'run' ? name : []))
    .sort();
}

const reruns = ({ requests }) => requests.filter(({ route }) => route.endsWith('/rerun')).length;

describe.concurrent('from a maintainer', () => {
  test('bench re-runs the run once, and adds the perf diff to the scores', async ({ host, expect }) => {
    const loop = (turns) => ({ 'a.c': cProgram(`for (volatile int i = 0; i < ${turns}; i++);`) });
    const repo = Repo.withBase(loop(10));
    repo.commit('Break', { 'a.c': 'broken' });
    repo.commit('Slow down', loop(90000));
    const inputs = { 'build-command': 'cc -static a.c', 'bench-command': 'loop=exec ./a.out' };
    const { github, flows, run } = await forkStory(host, '', { repo, inputs });
    flows.files.find(({ jobs }) => jobs.plan).jobs.plan.steps[0].with.bench = false;
    await flows.complete(run);
    expect(flows.report.body).not.toContain('Performance');

    const { comment, again } = await flows.say(
      'maintainer',
      'Thanks.\r\n  /Each-Commit   BENCH  Loop against v1.0 \r\n',
    );
    expect([comment.reacted, run.run_attempt]).toEqual([['eyes'], 2]);
    const following = flows.deliver();
    await until(() => flows.report.body.includes('Running again'));
    expect(await shardsOf(flows, () => flows.execute(run))).toEqual(['benchmarks']);
    await following;
    expect(flows.report.body).toMatch(
      /1 of 2 commits fails; 1 benchmark regressed[^]*Performance against `v1.0`/,
    );
    // The broken commit was not run again, and still keeps the workflow red.
    expect(run.conclusion).toBe('failure');

    await again();
    expect([reruns(github), flows.replies, flows.requests.map(({ status }) => status)]).toEqual([
      1,
      [],
      ['completed'],
    ]);
  });

  test("a fenced snippet on a fork's pull request becomes a row, and needs write permission", async ({
    host,
    expect,
  }) => {
    const work = (turns) => ({ 'lib/Work.pm': `sub Work::it { my $n; $n++ for 1..${turns} } 1;\n` });
    const repo = perlTree({ ...work(10), 't/perf/benchmarks': "[ 'other' => { code => '1' } ]" });
    repo.commit('Slow down', work(90));
    const inputs = { preset: 'none', 'build-command': 'make test_prep', 'test-command': 'true' };
    const { github, flows, run } = await forkStory(host, '', { repo, inputs });
    await flows.complete(run);

    const code = 'use Work;\nmy $text = q{``` <b>@all</b> $(id)};\nWork::it(); # once';
    const body = `/each-commit bench\n\n~~~perl\n${code}\n~~~\n`;
    // allowed-users lets "friend" start work, but not bring code.
    for (const user of ['stranger', 'friend']) await flows.say(user, body);
    expect([reruns(github), flows.requests, flows.replies.length]).toEqual([0, [], 2]);

    await flows.say('maintainer', body);
    expect(await shardsOf(flows, () => flows.complete(run))).toEqual(['benchmarks']);
    expect(flows.steps.at(-1).report.benchmarks).toMatchObject([{ verdict: 'regressed', code }]);
    expect(flows.report.body).toMatch(/\| `comment-\d+-0`.* \+\d+\.\d%/);
    expect(flows.report.body).toContain(`\n${code}\n\`\`\`\``);
  });

  test('commands during a run wait, and are carried out in order, each once', async ({ host, expect }) => {
    const flaky = tempDir();
    const inputs = { 'test-command': `test -e ${flaky}/mended || ! grep -sq test state` };
    const { github, flows, run, ids } = await forkStory(host, 'ok test ok', { inputs, shards: 3 });
    await flows.execute(run, async (job) => {
      if (job !== 'plan') return;
      await flows.say('maintainer', '/each-commit retest failed');
      await flows.say(
        'friend',
        `/each-commit test ${ids[1].slice(0, 5).toUpperCase()}..${github.serverUrl}/project/code/pull/7/commits/${ids[2]}`,
      );
      await flows.say('outsider', '/each-commit status');
    });
    expect(flows.replies).toEqual([
      expect.stringMatching(/under way[^]*Waiting: retest, asked by maintainer\n- Waiting: test/),
    ]);
    expect(reruns(github)).toBe(0);

    github.faults.push({ route: /rerun/, status: 502, applied: true });
    await flows.notify(run);
    writeFiles(flaky, { mended: '' });
    expect(await shardsOf(flows, () => flows.complete(run))).toEqual(['commit 2']);
    expect(JSON.parse(flows.steps.findLast(({ job }) => job === 'plan').outputs.plan).inputs.retest).toBe(
      'all',
    );
    expect(await shardsOf(flows, () => flows.complete(run))).toEqual(['commit 3']);
    expect([run.run_attempt, run.status, run.conclusion]).toEqual([3, 'completed', 'success']);
    expect([flows.report.body, flows.checks.at(-1).conclusion]).toEqual([
      expect.stringContaining('All 3 commits pass'),
      'success',
    ]);
  });

  test('a command waits for the report of a run that has just ended; a lost retest is not green', async ({
    host,
    expect,
  }) => {
    const { flows, run, ids } = await forkStory(host, 'ok ok');
    await flows.execute(run);
    await flows.say('maintainer', `/each-commit retest ${ids[0].slice(0, 4)}`);
    expect(run.run_attempt).toBe(1);
    await flows.notify(run);
    await flows.complete(run, (job) => job === 'plan');
    expect([flows.report.body, flows.checks.at(-1).conclusion]).toEqual([
      expect.stringContaining('1 of 2 commits passes, 1 not tested'),
      'failure',
    ]);
  });

  test('a benchmark request that goes wrong leaves the verdict, and pointless commands start nothing', async ({
    host,
    expect,
  }) => {
    const { flows, run, ids } = await forkStory(host, 'ok');
    await flows.complete(run);
    await flows.say(
      'maintainer',
      `/each-commit retest failed\n/each-commit bisect\n/each-commit test ${ids[0]}..\n/each-commit bench`,
    );
    expect(flows.replies).toEqual(
      [/No commit has failed/, /Every commit has been tested/, /range is empty/].map((text) =>
        expect.stringMatching(text),
      ),
    );
    await flows.complete(run);
    expect([flows.report.body, flows.checks.at(-1).conclusion]).toEqual([
      expect.stringMatching(/nothing to benchmark/),
      'success',
    ]);
  });

  test('cancel stops the run and drops what waits; bisect then finds the first failure', async ({
    host,
    expect,
  }) => {
    const { flows, run } = await forkStory(host, 'ok ok ok ok ok build build build');
    await flows.say('maintainer', '/each-commit retest\n/each-commit cancel');
    await flows.complete(run);
    expect([flows.replies, run.run_attempt]).toEqual([
      [expect.stringContaining('Cancelled the run. Dropped 1 request.')],
      1,
    ]);
    expect(flows.checks[0].conclusion).toBe('cancelled');

    await flows.say('maintainer', '/each-commit bisect');
    expect(await shardsOf(flows, () => flows.complete(run))).toEqual(['bisect']);
    const { bisected, commits } = flows.steps.at(-1).report;
    expect([bisected, commits.filter(({ status }) => status !== 'untested').length]).toEqual([
      [commits[5].commit],
      4,
    ]);
  });

  test('a request stays with the head that it was made for', async ({ host, expect }) => {
    const { github, repo, flows, run, push } = await forkStory(host, 'ok');
    await flows.say('maintainer', '/each-commit retest');
    await flows.say('maintainer', '/each-commit test', (event) => {
      repo.states('build');
      push();
      return event;
    });
    flows.end(run, 'cancelled');
    await flows.notify(run);
    expect(flows.replies).toEqual([expect.stringContaining('The head changed after your comment')]);
    expect([reruns(github), flows.requests.map(({ conclusion }) => conclusion)]).toEqual([0, ['cancelled']]);
  });

  test.for([
    ['too old', 'test', (_, run) => (run.created_at = '2020-01-01T00:00:00Z'), /over 30 days old/],
    ['re-run 50 times', 'test', (_, run) => (run.run_attempt = 51), /allows a run 50 re-runs/],
    ['missing', 'test', (github) => (github.runs = []), /no run for this head/],
    ['unapproved', 'test', (_, run) => (run.conclusion = 'action_required'), /waits for approval/],
    ['fine', 'retest 00000000', () => {}, /not a commit of this pull request/],
    ['fine', 'bench against --upload-pack=x', () => {}, /needs one tag or commit/],
    ['fine', 'bnech @all', () => {}, /Did you mean bench\?/],
  ])(
    'with a run that is %s, "%s" is refused once',
    async ([, command, arrange, reason], { host, expect }) => {
      const { github, flows, run } = await forkStory(host, 'ok');
      flows.end(run, 'success');
      arrange(github, run);
      await (await flows.say('maintainer', `/each-commit ${command}`)).again();
      expect([flows.replies, flows.requests, reruns(github)]).toEqual([
        [expect.stringMatching(reason)],
        [],
        0,
      ]);
    },
  );
});

describe.concurrent('from others', () => {
  test('an outsider is refused once, and may ask for help', async ({ host, expect }) => {
    const { github, flows, run } = await forkStory(host, 'ok');
    flows.end(run, 'success');
    for (const command of ['bench', 'cancel', 'help']) await flows.say('outsider', `/each-commit ${command}`);
    expect(flows.replies).toEqual([
      expect.stringMatching(/^@outsider .*needs write permission/),
      expect.stringContaining('/each-commit bisect'),
    ]);
    expect([flows.requests, reruns(github), github.comments[0].reacted]).toEqual([[], 0, ['eyes', '-1']]);
  });

  test('quotes, code, edits, bots and plain issues start nothing', async ({ host, expect }) => {
    const { github, flows } = await forkStory(host, 'ok');
    const command = '/each-commit retest';
    await flows.say('maintainer', `> ${command}\n\`\`\`\n${command}\n\`\`\``);
    await flows.say('helper[bot]', command);
    // Past the workflow's own filters, which a user may have left out.
    const workflow = flows.files.find(({ jobs }) => jobs.command);
    workflow.on.issue_comment.types.push('edited');
    delete workflow.jobs.command.if;
    await flows.say('maintainer', command, (event) => ({ ...event, action: 'edited' }));
    await flows.say('maintainer', command, (event) => ({ ...event, issue: { number: 7 } }));
    expect([flows.steps.map(({ exitCode }) => exitCode), github.requests]).toEqual([[0, 0, 0, 0], []]);
  });
});

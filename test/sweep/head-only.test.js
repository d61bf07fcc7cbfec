import { describe } from 'vitest';
import { actionTest } from '../support/github/fixture.js';
import { forkStory } from '../support/github/story.js';
import { run } from '../support/cli.js';
import { repoOf } from '../support/mini-perl.js';

const test = actionTest;
const SETTINGS = {
  '.github/each-commit.yml':
    'build-command: cc -c a.c\nconfigurations:\n  default: {}\n  g++:\n    commits: Head\n    build-command: c++ -x c++ -c a.c\n',
  'a.c': '',
};
/** C++ alone rejects the third. */
const history = (third) =>
  repoOf(
    SETTINGS,
    ...[1, 2, 3, 4, 5, 6, 7, 8].map((at) => (at === 3 ? { 'a.c': third } : { step: `${at}` })),
  );
const buildsIn = ({ stderr }) => stderr.match(/==> .*g\+\+: build /g).length;

describe.concurrent('a configuration for head alone', () => {
  test('costs a sound range one build', async ({ expect }) => {
    const repo = history('int a;\n');
    const result = await run(repo, {});
    expect([result.report.verdict, result.exitCode, buildsIn(result)]).toEqual(['All 8 commits pass', 0, 1]);
    expect(result.stdout).toContain('Under g++, only head is tested');
    expect((await run(repo, { configuration: 'g++' })).exitCode).toBe(0);
  });

  test('finds the commit that breaks it, in few builds', async ({ expect }) => {
    const repo = history('int class;\n');
    const result = await run(repo, {});
    expect(result.report.failures).toMatchObject([{ culprit: repo.ids[2], configurations: ['g++'] }]);
    expect(result.stdout).toMatch(/a\.c:1: /);
    expect([result.exitCode, buildsIn(result) <= 5]).toEqual([1, true]);
  });

  test('gets one job of the matrix', async ({ host, expect }) => {
    const repo = history('int class;\n');
    const { flows, run: workflow } = await forkStory(host, '', { repo, inputs: {}, shards: 3 });
    await flows.complete(workflow);
    const jobs = flows.steps.flatMap(({ job, name }) => (job === 'run' ? name : []));
    expect(jobs.sort()).toEqual(['commit 8 (g++)', 'commits 1-4 (default)', 'commits 5-8 (default)']);
    expect(flows.steps.at(-1).report).toMatchObject({
      outcome: 'failed',
      failures: [{ culprit: repo.ids[2] }],
    });
    expect(flows.report.body).not.toMatch(/untested|Not tested/);
  });

  test('builds no other commit where head cannot be tested', async ({ expect }) => {
    const settings = {
      '.each-commit.yml':
        'build-command: "true"\nconfigurations:\n  all: {}\n  a: { commits: head, build-command: exit 125 }\n',
    };
    const { report } = await run(repoOf(settings, { a: '' }, { b: '' }), {});
    expect(report.commits.map(({ status }) => status)).toEqual(['passed', 'skipped']);
  });

  test('is refused where no other tests every commit', async ({ expect }) => {
    const repo = repoOf({ '.each-commit.yml': 'configurations:\n  a:\n    commits: head\n' }, { a: '' });
    expect((await run(repo, {})).stderr).toContain('none tests the other commits');
  });
});

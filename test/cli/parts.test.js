import { describe, test } from 'vitest';
import { cli, run } from '../support/cli.js';
import { BY_STATE, Repo } from '../support/repo.js';

describe.concurrent('parts of a range', () => {
  test('shards are merged from their JSON', async ({ expect }) => {
    const repo = Repo.withBase();
    const ids = repo.states('ok build ok');
    const [first, second] = await Promise.all(
      ['1/2', '2/2'].map((shard) => run(repo, { ...BY_STATE, shard })),
    );
    expect([first.scores, second.scores, second.exitCode]).toEqual([[3, 1], [3], 0]);
    const merged = await cli(['merge', second.json, first.json]);
    expect([merged.exitCode, merged.stdout]).toEqual([
      1,
      expect.stringContaining(`Squash ${ids[2].slice(0, 7)}`),
    ]);
    expect((await cli(['merge', second.json])).exitCode).toBe(2);
  });

  test.for([
    ['ok ok ok skip ok test test test', 1, [5], 5],
    ['ok skip build skip', 1, [1, 2], 4],
    ['build ok', 0, [], 1],
  ])('bisect %s', async ([states, status, suspects, mostBuilds], { expect }) => {
    const repo = Repo.withBase();
    const ids = repo.states(states);
    const { exitCode, report } = await run(repo, { ...BY_STATE, subcommand: 'bisect' });
    expect([exitCode, report.bisected]).toEqual([status, suspects.map((at) => ids[at])]);
    expect(report.commits.length).toBeLessThanOrEqual(mostBuilds);
  });
});

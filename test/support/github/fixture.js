import { expect, test, inject } from 'vitest';
import { tempDir } from '../repo.js';
import { runAction, startAction } from './runner.js';
import { StandIn } from './stand-in.js';

/** A test that gets `host(repo)`: a stand-in for the repository, which fails the test on any invalid request. */
export const actionTest = test.extend({
  // eslint-disable-next-line no-empty-pattern
  host: async ({}, use) => {
    const servers = [];
    await use(async (repo, options) => {
      const github = await new StandIn(repo.gitDir, options).start();
      servers.push(github);
      const open = (more) => github.setPull({ base: repo.base, head: repo.head, ...more });
      const complete = (step) => ({
        tempRoot: tempDir(),
        tools: inject('tools'),
        ...step,
        event: step.event ?? open(),
      });
      return {
        github,
        open,
        act: (step) => runAction(github, complete(step)),
        start: (step) => startAction(github, complete(step)),
      };
    });
    for (const github of servers) github.stop();
    expect(servers.flatMap(({ violations }) => violations)).toEqual([]);
  },
});

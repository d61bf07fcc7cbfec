import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { execaSync } from 'execa';
import { test } from 'vitest';
import { run } from '../support/cli.js';
import { GIT_2_54_PATH, NEWER_GIT_PATH } from '../support/newer-git.js';
import { BY_STATE, Repo, tempDir, writeFiles } from '../support/repo.js';

const EVENTS = ['post-checkout', 'post-index-change', 'reference-transaction'];

test.concurrent.for([
  ['git 2.54', GIT_2_54_PATH],
  ['the newest git', NEWER_GIT_PATH ?? process.env.PATH],
])("no hook or monitor of the user's configuration runs, under %s", async ([, PATH], { expect, skip }) => {
  skip(!PATH, 'This git is not installed.');
  const home = tempDir();
  const trace = join(home, 'trace');
  writeFiles(home, {
    note: `#!/bin/sh\necho "$1 in $PWD" >>${trace}\n`,
    config: [
      '[hook "my.linter=1"]',
      `command = ${home}/note hook`,
      ...EVENTS.map((event) => `event = ${event}`),
      '[core]',
      `fsmonitor = ${home}/note monitor`,
    ].join('\n'),
  });
  const env = { PATH, GIT_CONFIG_GLOBAL: join(home, 'config') };
  const traced = () => (existsSync(trace) ? readFileSync(trace, 'utf8') : '');

  const library = Repo.withBase();
  execaSync('git', ['checkout', '--quiet', 'main'], { cwd: library.dir, env });
  skip(!traced().includes('hook in'), 'This git runs no hooks from its configuration.');
  rmSync(trace);

  const repo = Repo.withBase();
  repo.git('submodule', '--quiet', 'add', library.dir, 'lib');
  repo.states('build ok');
  const { scores } = await run(repo, { ...BY_STATE, subcommand: 'mend' }, { env });
  expect([scores, traced()]).toEqual([[1, 3], '']);
});

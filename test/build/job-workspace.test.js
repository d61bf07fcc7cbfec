import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { JobWorkspace } from '../../src/build/job-workspace.ts';
import { Git } from '../../src/git/git.ts';
import { Repo, tempDir, writeFiles } from '../support/repo.js';

let places;
let job;
beforeAll(async () => {
  const repo = Repo.withBase({ 'src/a': '', 'deleted/a': '' });
  writeFiles(repo.dir, { 'installed/tool': '', 'src/generated/a': '' });
  repo.git('clone', '--quiet', repo.dir, join(repo.dir, 'nested'));
  repo.git('clone', '--quiet', Repo.withBase().dir, join(repo.dir, 'other'));
  places = { WS: repo.dir, TREE: writeFiles(tempDir(), { 'src/a': '' }) };
  job = await JobWorkspace.open(await Git.open(repo.dir, process.env), { GITHUB_WORKSPACE: repo.dir });
});

test.for([
  ['WS', 'TREE'],
  ['/lib:WS/src:WS/not-built-yet', '/lib:TREE/src:TREE/not-built-yet'],
  ['cc -IWS/src && cd "WS"', 'cc -ITREE/src && cd "TREE"'],
  ['file://WS/src', 'file://TREE/src'],
  ['WS/deleted/a', 'TREE/deleted/a'],
  ['WS/nested/src', 'TREE/src'],
  ['WS/other/README', 'WS/other/README'],
  ['WS/installed/tool WS/installed/new', 'WS/installed/tool WS/installed/new'],
  ['WS/src/generated/a', 'WS/src/generated/a'],
  ['WS-other/src', 'WS-other/src'],
  ['/backupWS/src', '/backupWS/src'],
])('%s becomes %s', ([text, expected]) => {
  const filled = (template) => template.replace(/WS|TREE/g, (word) => places[word]);
  expect(job.intoTree(filled(text), places.TREE)).toBe(filled(expected));
});

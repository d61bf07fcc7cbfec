import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execaSync } from 'execa';
import { describe, inject } from 'vitest';
import { actionTest as test } from '../support/github/fixture.js';
import { forkStory } from '../support/github/story.js';
import { Repo, tempDir, writeFiles } from '../support/repo.js';

const json = JSON.stringify;

/** The package's install script notes the time, and the tests print that. */
function project() {
  const packed = writeFiles(tempDir(), {
    'package/package.json': json({
      name: 'dep',
      version: '1.0.0',
      scripts: { install: 'date +at%s%N > stamp' },
    }),
  });
  execaSync('tar', ['-czf', 'dep.tgz', 'package'], { cwd: packed });
  const source = `file:${packed}/dep.tgz`;
  const files = {
    'package.json': json({ dependencies: { dep: source }, scripts: { test: 'cat node_modules/dep/stamp' } }),
  };
  const cwd = writeFiles(tempDir(), files);
  execaSync('npm', ['install', '--package-lock-only', '--offline', '--no-audit'], { cwd });
  const lock = readFileSync(join(cwd, 'package-lock.json'), 'utf8');
  return { ...files, 'package-lock.json': lock.replaceAll(/file:\.\.[^"]*dep.tgz/g, source) };
}

/** Two pushes, each tested on a new runner. */
async function pushTwice(host, edit = () => {}) {
  const repo = Repo.withBase(project());
  repo.commit('First', { README: 'one' });
  const { github, flows, run, push } = await forkStory(host, '', { repo, shards: 1, inputs: {} });
  const home = tempDir();
  flows.runner = () => {
    execaSync('find', [home, '-mindepth', '1', '-delete']);
    return { home, tools: inject('tools'), env: () => ({ ACTIONS_CACHE_SERVICE_V2: 'true' }) };
  };
  edit(flows);
  await flows.complete(run);
  repo.commit('Second', { README: 'two' });
  await flows.complete(push());
  return {
    installs: new Set(flows.steps.flatMap(({ log }) => log.match(/\bat\d{19}\b/g) ?? [])).size,
    saved: github.caches.filter(({ key }) => key.startsWith('each-commit-dependencies')).length,
    state: github.status(repo.head).state,
  };
}

describe.concurrent("dependencies in GitHub's cache", () => {
  test('serve the next run, and are saved once', async ({ host, expect }) => {
    expect(await pushTwice(host)).toEqual({ installs: 1, saved: 1, state: 'success' });
  });

  test('are not saved by a workflow that has a credential', async ({ host, expect }) => {
    const logIn = (flows) => {
      flows.files.find(({ jobs }) => jobs.run).jobs.run.permissions = {
        contents: 'read',
        'id-token': 'write',
      };
    };
    expect(await pushTwice(host, logIn)).toEqual({ installs: 2, saved: 0, state: 'success' });
  });
});

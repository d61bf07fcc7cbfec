import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkoutSettings } from '../../src/git/checkout-settings.ts';
import { Git } from '../../src/git/git.ts';
import { run } from '../support/cli.js';
import { cacheFolder, Repo, tempDir, writeFiles } from '../support/repo.js';

test("the settings are those of our clones, without the repository's own", async () => {
  const repo = Repo.withBase();
  repo.git('config', 'core.eol', 'crlf');
  const home = writeFiles(tempDir(), {
    config: '[filter "x"]\nsmudge = cat\n[user]\nname = A\n',
    'git/attributes': '* text\n',
  });
  const env = { ...process.env, GIT_CONFIG_GLOBAL: join(home, 'config'), XDG_CONFIG_HOME: home };
  const settings = new Map(await checkoutSettings(new Git(repo.dir, env), tempDir(), env));
  expect(settings.get('git setting filter.x.smudge')).toBe('cat\n');
  expect(settings.get('git attributes file of the user')).toContain('* text');
  expect([...settings.keys()].join()).not.toMatch(/core\.eol|user\.name/);
});

test('a pass does not outlast a change to core.autocrlf, which --explain names', async () => {
  const repo = Repo.withBase();
  repo.commit('Lines', { file: 'line\n' });
  const home = writeFiles(tempDir(), { config: '' });
  const env = { GIT_CONFIG_GLOBAL: join(home, 'config') };
  const options = { 'test-command': 'grep -x line file', 'cache-dir': cacheFolder(), 'reuse-at-head': true };
  await run(repo, options, { env });
  expect((await run(repo, options, { env })).report.commits[0].cached).toBe(true);
  writeFiles(home, { config: '[core]\nautocrlf = true\n' });
  const { scores, stdout, stderr } = await run(repo, { ...options, explain: true }, { env });
  expect([scores, stdout + stderr]).toEqual([
    [2],
    expect.stringContaining('git setting core.autocrlf differs'),
  ]);
});

import { readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Git } from '../../src/git/git.ts';
import { grep } from '../../src/git/grep.ts';
import { Machine } from '../../src/reuse/machine.ts';
import { Repo, tempDir } from '../support/repo.js';

async function partialClone() {
  const repo = Repo.withBase(Object.fromEntries([1, 2, 3, 4, 5].map((at) => [`file${at}`, `NAME${at}\n`])));
  const dir = join(tempDir(), 'clone');
  repo.git('config', 'uploadpack.allowFilter', 'true');
  repo.git('clone', '--quiet', '--no-checkout', '--filter=blob:none', `file://${repo.dir}`, dir);
  const packs = () =>
    readdirSync(join(dir, '.git/objects/pack')).filter((name) => name.endsWith('.pack')).length;
  return { repo, packs, git: await Git.open(dir, process.env) };
}

test('the files of a partial clone are fetched in one go', async () => {
  const { git, packs } = await partialClone();
  expect(await grep(git, ['-oh', '-e', 'NAME[24]'], 'HEAD', ['file*'])).toBe('NAME2\nNAME4');
  expect(packs()).toBe(2);
  expect(await grep(git, ['-e', 'absent'], 'HEAD', ['file*'])).toBe('');
});

test('files that cannot be had may name any variable', async () => {
  const { git, repo } = await partialClone();
  renameSync(repo.gitDir, `${repo.gitDir}-gone`);
  expect(await new Machine(git, '', {}).namedBy('HEAD', ['NAME3', 'OTHER'])).toEqual(['NAME3', 'OTHER']);
});

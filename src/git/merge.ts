import { mkdir, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { UserError } from '../input/errors.ts';
import { decodeLine } from '../input/text.ts';
import type { Git } from './git.ts';

const ATTRIBUTES = /^100\d+ blob (\w+)\t((?:.*\/)?\.gitattributes)$/s;
const LEAVES_TREE = /(^|\/)\.(\.|git)\//i;

/** Git takes merge drivers from the files that are checked out, and a stand-in has none. Returns the paths written. */
async function checkOutAttributes(git: Git, commit: string): Promise<string[]> {
  const written: string[] = [];
  for (const entry of await git.records(['ls-tree', '-r', '-z', '--full-tree', commit], '\0')) {
    const [, blob, path] = ATTRIBUTES.exec(entry) ?? [];
    if (!blob || !path || LEAVES_TREE.test(path)) continue;
    const file = join(git.dir, path);
    await mkdir(dirname(file), { recursive: true });
    await writeFile(file, await git.run(['cat-file', 'blob', blob]));
    written.push(file);
  }
  return written;
}

/** Merges as git would with `ours` checked out. `git` must be a stand-in. */
export async function mergeTrees(
  git: Git,
  ours: string,
  theirs: string,
): Promise<{ tree: string } | { conflicts: string[] }> {
  const options = ['--write-tree', '-z', '--name-only', '--no-messages', '--allow-unrelated-histories'];
  const attributes = await checkOutAttributes(git, ours);
  const { ok, stdout, stderr } = await git.attempt(['merge-tree', ...options, ours, theirs]);
  for (const file of attributes) await rm(file);
  const [tree = '', ...conflicts] = decodeLine(stdout).split('\0').filter(Boolean);
  if (!/^[0-9a-f]{40,}$/.test(tree))
    throw new UserError(
      `Cannot merge ${theirs} (${stderr.split('\n')[0] ?? ''}). Check that git is 2.38 or later.`,
    );
  return ok ? { tree } : { conflicts };
}

import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Git } from '../git/git.ts';
import { listTree } from '../git/tree.ts';
import { digest } from './store.ts';

/** A folder beside `tree` for a build system's downloads. It lasts for a run, and for as long as those files are the same. */
export async function downloadsFolder(
  git: Git,
  commit: string,
  dependsOn: RegExp,
  tree: string,
): Promise<string> {
  const inputs = (await listTree(git, commit)).filter(({ path }) => dependsOn.test(path));
  const dir = join(tree, '../downloads', digest(inputs).slice(0, 16));
  await mkdir(dir, { recursive: true });
  return dir;
}

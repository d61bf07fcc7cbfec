import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Git } from './git.ts';

/**
 * The files of a checkout that Git LFS has left as pointers because it could not get them. `gitDir` is the repository that
 * was checked out from. Pointers that the user's settings ask for leave no log there.
 */
export async function unfetchedFiles(tree: Git, gitDir: string): Promise<string[]> {
  if (!existsSync(join(gitDir, 'lfs/logs'))) return [];
  const lines = await tree.records([`--git-dir=${gitDir}`, '--work-tree=.', 'lfs', 'ls-files']);
  return lines.flatMap((line) => /^\w+ - (.*)/.exec(line)?.[1] ?? []);
}

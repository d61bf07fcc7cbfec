import { decodeLine } from '../input/text.ts';
import { isPartialClone } from './borrow.ts';
import type { Git } from './git.ts';

const NO_MATCH = 1;

/** In a partial clone, git grep fetches each missing file by itself. A diff asks for all of them at once. */
async function fetchFiles(git: Git, tree: string, paths: string[]): Promise<void> {
  if (!(await isPartialClone(git))) return;
  const empty = (await git.run(['hash-object', '-t', 'tree', '--stdin'], '')).toString().trim();
  await git.attempt(['diff-tree', '-r', '--shortstat', empty, tree, '--', ...paths]);
}

/** Searches the files of a commit or a tree. Undefined if some could not be searched, which is not the same as no match. */
export async function grep(
  git: Git,
  options: string[],
  tree: string,
  paths: string[],
): Promise<string | undefined> {
  await fetchFiles(git, tree, paths);
  const { ok, exitCode, stdout } = await git.attempt([
    'grep',
    '--no-line-number',
    '--no-column',
    ...options,
    tree,
    '--',
    ...paths,
  ]);
  return ok || exitCode === NO_MATCH ? decodeLine(stdout).replace(/\n$/, '') : undefined;
}

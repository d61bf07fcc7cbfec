import { decodeLine } from '../input/text.ts';
import { fetchFiles } from './fetch.ts';
import type { Git } from './git.ts';

const NO_MATCH = 1;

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

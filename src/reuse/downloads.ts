import { mkdir, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Git } from '../git/git.ts';
import { listTree } from '../git/tree.ts';
import { removeTree } from '../process/scratch.ts';
import { digest } from '../input/digest.ts';

export interface Downloads {
  /** Commits share a folder only while these files are the same. */
  dependOn?: RegExp;
  /** What the build system also puts there, and which must not reach the next commit. */
  notShared?: RegExp;
}

/** A folder in `scratch` for a build system's downloads. It lasts for one run. */
export async function downloadsFolder(
  git: Git,
  commit: string,
  { dependOn, notShared }: Downloads,
  scratch: string,
): Promise<string> {
  const inputs = dependOn ? (await listTree(git, commit)).filter(({ path }) => dependOn.test(path)) : [];
  const dir = join(scratch, 'downloads', digest(inputs).slice(0, 16));
  await mkdir(dir, { recursive: true });
  for (const name of await readdir(dir)) if (notShared?.test(name)) await removeTree(join(dir, name));
  return dir;
}

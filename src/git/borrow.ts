import { existsSync } from 'node:fs';
import { copyFile, mkdir, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Git } from './git.ts';

export async function initRepository(git: Git, objectFormat: string, bare: boolean): Promise<void> {
  await mkdir(git.dir, { recursive: true });
  // Refs must be files, because `makeClone` writes packed-refs; git 3 defaults to reftable.
  const settings = ['-c', 'init.defaultRefFormat=files', '-c', 'init.defaultBranch=each-commit'];
  const options = ['--quiet', '--template=', `--object-format=${objectFormat}`, ...(bare ? ['--bare'] : [])];
  await git.run([...settings, 'init', ...options]);
}

/** Lets the repository at `gitDir` read the objects of `source` without copying or touching them. */
export async function borrowObjects(source: Git, gitDir: string): Promise<void> {
  await writeFile(join(gitDir, 'objects/info/alternates'), `${await source.gitPath('objects')}\n`);
}

export async function isPartialClone(git: Git): Promise<boolean> {
  return (await git.optional(['config', '--get-regexp', String.raw`^remote\..*\.promisor$`])) !== undefined;
}

/**
 * A clone of `source` with its history, branches and tags, and nothing checked out. `git clone` would lose
 * commits that no branch holds when the source is shallow, and cannot share a partial clone's objects.
 */
export async function makeClone(source: Git, dir: string): Promise<void> {
  const clone = source.at(dir);
  const gitDir = join(dir, '.git');
  const kinds = ['refs/heads', 'refs/remotes', 'refs/tags', 'refs/replace'];
  const paths = ['--path-format=absolute', '--git-path', 'shallow'];
  const [facts, refs, url, partial] = await Promise.all([
    source.text(['rev-parse', '--show-object-format', ...paths]),
    source.run(['for-each-ref', '--format=%(objectname) %(refname)', ...kinds]),
    source.optional(['config', 'remote.origin.url']),
    isPartialClone(source),
  ]);
  const [format = '', shallow = ''] = facts.split('\n');
  await initRepository(clone, format, false);
  await borrowObjects(source, gitDir);
  await writeFile(join(gitDir, 'packed-refs'), refs);
  if (existsSync(shallow)) await copyFile(shallow, join(gitDir, 'shallow'));

  // Relative submodule URLs start from here. A credential in the URL stays behind.
  const origin = url ?? source.dir;
  await clone.run(['config', '--', 'remote.origin.url', origin.replace(/^(https?:\/\/)[^/]*@/, '$1')]);
  if (partial) await clone.run(['config', 'remote.origin.promisor', 'true']);
}

/** A clone that stands in for `source`, where we can add objects. It shares the submodules' repositories. */
export async function makeStandIn(source: Git, dir: string): Promise<Git> {
  await makeClone(source, dir);
  await symlink(await source.gitPath('modules'), join(dir, '.git/modules'));
  await source.at(dir).run(['config', 'core.bare', await source.text(['rev-parse', '--is-bare-repository'])]);
  return source.at(dir);
}

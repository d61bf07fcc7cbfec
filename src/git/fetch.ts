import { existsSync } from 'node:fs';
import { mkdir, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../input/errors.ts';
import { borrowFrom, initRepository, isPartialClone } from './borrow.ts';
import type { Git } from './git.ts';
import { findCommit } from './revisions.ts';

const PASSING_TROUBLE =
  /error: (429|5\d\d)|timed out|early EOF|Connection reset|Could not resolve|RPC failed/i;
// Said by a server that runs out of memory on a huge history, or has lost an old file.
const CANNOT_PACK = /repository corruption on the remote side|pack-objects died/;
const ATTEMPTS = 3;

async function overNetwork(git: Git, args: string[]): Promise<string> {
  for (let attempt = 1; ; attempt++) {
    const { ok, stdout, stderr } = await git.attempt(args);
    if (ok) return stdout.toString();
    if (attempt === ATTEMPTS || !PASSING_TROUBLE.test(stderr) || CANNOT_PACK.test(stderr))
      throw new UserError(stderr);
    await sleep(attempt * 2000);
  }
}

/** From now on all commits and tags still come, but files only as they are needed. */
export async function leaveFilesBehind(git: Git, remote = 'origin'): Promise<void> {
  await git.run(['config', `remote.${remote}.promisor`, 'true']);
  await git.run(['config', `remote.${remote}.partialCloneFilter`, 'blob:none']);
}

/** In a partial clone, most commands fetch each missing file by itself. A diff asks for all of them at once. */
export async function fetchFiles(git: Git, tree: string, paths: string[] = []): Promise<boolean> {
  if (!(await isPartialClone(git))) return true;
  const empty = (await git.run(['hash-object', '-t', 'tree', '--stdin'], '')).toString().trim();
  return (await git.attempt(['diff-tree', '-r', '--shortstat', empty, tree, '--', ...paths])).ok;
}

export async function fetchRefs(git: Git, refspecs: string[], remote = 'origin'): Promise<void> {
  const fetch = () =>
    overNetwork(git, ['fetch', '--quiet', '--no-tags', '--no-recurse-submodules', remote, ...refspecs]);
  try {
    await fetch();
  } catch (error) {
    if (!(error instanceof UserError && CANNOT_PACK.test(error.message))) throw error;
    await leaveFilesBehind(git);
    await leaveFilesBehind(git, remote);
    await fetch();
  }
}

/** Adds the tags of another repository. Where both have a name, ours stays. */
export async function fetchTagsOf(git: Git, remote: string, url: string): Promise<void> {
  const theirs = `refs/tags-of/${remote}`;
  await git.run(['config', '--', `remote.${remote}.url`, url]);
  if (await isPartialClone(git)) await leaveFilesBehind(git, remote);
  await fetchRefs(git, [`+refs/tags/*:${theirs}/*`], remote);
  const ours = new Set(await git.records(['for-each-ref', '--format=%(refname)', 'refs/tags']));
  const tags = await git.records([
    'for-each-ref',
    '--format=refs/tags/%(refname:strip=3) %(objectname)',
    theirs,
  ]);
  const missing = tags.filter((tag) => !ours.has(tag.split(' ')[0] ?? ''));
  await git.run(
    ['update-ref', '--stdin'],
    missing
      .map(
        (tag) => `create ${tag}
`,
      )
      .join(''),
  );
}

/** An empty bare repository whose origin is `url`. A complete clone at `nearby` saves fetching its objects. */
export async function prepareMirror(git: Git, url: string, nearby: string): Promise<void> {
  await mkdir(git.dir, { recursive: true });
  const advertised = await overNetwork(git, ['ls-remote', '--', url, 'HEAD']);
  const format = /^[0-9a-f]{64}/.test(advertised) ? 'sha256' : 'sha1';
  await initRepository(git, format, true);
  await git.run(['config', '--', 'remote.origin.url', url]);

  const clone = git.at(nearby);
  const usable =
    existsSync(join(nearby, '.git')) &&
    (await clone.optional(['rev-parse', '--show-object-format', '--is-shallow-repository'])) ===
      `${format}\nfalse` &&
    !(await isPartialClone(clone));
  if (usable) borrowFrom(await clone.gitPath('objects'), git.dir);
  // Even a shallow checkout may hold LFS files. Nothing is checked out from the mirror itself, so nothing is written there.
  const lfs = join(nearby, '.git/lfs');
  if (existsSync(lfs)) await symlink(lfs, join(git.dir, 'lfs'));
}

/** Fetches one commit with its history: by id, or through `ref` from a server that refuses ids. */
export async function fetchCommit(git: Git, id: string, ref?: string): Promise<boolean> {
  for (const source of ref ? [id, ref] : [id]) {
    if (await findCommit(git, id)) return true;
    try {
      await fetchRefs(git, [`+${source}:refs/fetched/${id}`]);
    } catch (error) {
      const absent = /not our ref|unadvertised object|find remote ref|no such remote ref/;
      if (!(error instanceof UserError && absent.test(error.message))) throw error;
    }
  }
  return (await findCommit(git, id)) !== undefined;
}

import { UserError } from '../input/errors.ts';
import type { Git } from './git.ts';
import { ambiguous, idPrefix, shownWidth, type Candidate } from './ids.ts';
import { findRelease, readReleases, releaseUnder } from './releases.ts';

export const LAST_RELEASE = 'last-release';

export function findCommit(git: Git, revision: string): Promise<string | undefined> {
  return git.optional(['rev-parse', '--verify', '--quiet', '--end-of-options', `${revision}^{commit}`]);
}

async function describeObject(git: Git, id: string): Promise<Candidate> {
  const type = await git.text(['cat-file', '-t', id]);
  if (type === 'commit')
    return { id, type, detail: await git.text(['log', '-1', '--format=%as %s', id, '--']) };
  if (type === 'tag')
    return { id, type, detail: /^tag (.*)/m.exec(await git.text(['cat-file', 'tag', id]))?.[1] };
  return { id, type };
}

/** Whatever git takes for a commit, a commit's URL, a version, or the last release under `near`. */
export async function resolveCommit(git: Git, typed: string, near = 'HEAD'): Promise<string> {
  const revision = typed.trim();
  const prefix = idPrefix(revision);
  const commit = await findCommit(git, revision.includes('://') ? (prefix ?? revision) : revision);
  if (commit) return commit;
  if (revision.toLowerCase() === LAST_RELEASE)
    return resolveCommit(git, `refs/tags/${await lastRelease(git, near)}`);
  const isVersion = revision.includes('.') && !(await findCommit(git, `origin/${revision}`));
  const release = isVersion ? findRelease(await readReleases(git), revision) : undefined;
  if (release) return resolveCommit(git, `refs/tags/${release.tag}`);

  const ids = prefix ? await git.records(['rev-parse', `--disambiguate=${prefix}`]) : [];
  if (prefix && ids.length > 1) {
    throw ambiguous(prefix, await Promise.all(ids.map((id) => describeObject(git, id))));
  }
  throw new UserError(
    `"${revision}" is not a commit in this repository. Check the spelling, or fetch it first.`,
  );
}

/** One width at which all of these ids are unique among the repository's objects. */
export async function idWidth(git: Git, commits: string[]): Promise<number> {
  const args = ['log', '--no-walk', '--stdin', '--abbrev=4', '--format=%h'];
  const shortest = await git.records(args, '\n', `${commits.join('\n')}\n`);
  return shownWidth(Math.max(...shortest.map((id) => id.length)));
}

/** The tag of the last final release under `commit`. */
export async function lastRelease(git: Git, commit: string): Promise<string> {
  const finals = (await readReleases(git)).all.filter(({ version }) => !version.pre);
  const release = await releaseUnder(git, finals, commit);
  if (release) return release.tag;
  throw new UserError(
    `${LAST_RELEASE}: no tag such as v1.2.0 lies under these commits. Run git fetch --tags, or name a commit.`,
  );
}

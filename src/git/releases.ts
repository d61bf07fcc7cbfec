import { basename } from 'node:path';
import type { Git } from './git.ts';
import { compareVersions, parseVersion, type Version } from './versions.ts';

export interface Release {
  tag: string;
  commit: string;
  version: Version;
}

export interface Releases {
  project: string;
  /** Lowest first, with release candidates. A version can have several tags. */
  all: Release[];
}

const TAG = /^(?:(?:releases?|rel|version)[-_/]|([a-z][\w-]*?)[-_](?=v?\d))?[vr]?(\d.*)$/i;
/** More would not fit on git's command line. */
const MOST_MATCHED = 5000;

async function projectName(git: Git): Promise<string> {
  const origin = await git.optional(['config', 'remote.origin.url']);
  return basename((origin ?? git.dir).replace(/\/?\.git\/?$/, '').replaceAll(':', '/'));
}

/**
 * The tags that are versions of this project: bare ones such as v1.2, and those with its name in front. Tags with
 * another name, as git's gitgui-0.21.0, are a part's, unless there are no others.
 */
export async function readReleases(git: Git): Promise<Releases> {
  const [refs = '', folder] = await Promise.all([
    git.optional(['show-ref', '--tags', '--dereference']),
    projectName(git),
  ]);
  // An annotated tag has a second line, with what it leads to through any tags of tags.
  const commits = new Map(
    [...refs.matchAll(/^(\w+) refs\/tags\/([^^\n]+)/gm)].map(([, id = '', tag = '']) => [tag, id]),
  );
  const families = new Map<string, Release[]>();
  for (const [tag, commit] of commits) {
    const [, prefix = '', text = ''] = TAG.exec(tag) ?? [];
    const version = parseVersion(text);
    if (!version) continue;
    const family = families.get(prefix.toLowerCase()) ?? [];
    families.set(prefix.toLowerCase(), family);
    family.push({ tag, commit, version });
  }

  const isPerl = families.get('perl')?.some(({ version }) => version.numbers[0] === 5);
  const [largest] = [...families].sort(([, a], [, b]) => b.length - a.length).map(([name]) => name);
  const own = families.has('') || families.has(folder.toLowerCase()) ? folder : (largest ?? folder);
  const project = isPerl ? 'perl' : own;
  const tagged = ['', project.toLowerCase()].flatMap((name) => families.get(name) ?? []);
  // Beside v1.2.3, a tag v1 is one that moves.
  const dotted = tagged.filter(({ version }) => version.numbers.length > 1);
  const all = (dotted.length > 0 ? dotted : tagged).sort(
    (a, b) => compareVersions(a.version, b.version) || a.tag.length - b.tag.length,
  );
  return { project, all };
}

/** The release that a typed version means, in any spelling. */
export function findRelease({ all, project }: Releases, typed: string): Release | undefined {
  const [, prefix = project, text = ''] = TAG.exec(typed.trim().replace(/^perl(?=\d)/i, '')) ?? [];
  // A name such as maint-5.30 or release/1.2 is a branch's.
  const version =
    prefix.toLowerCase() === project.toLowerCase() && !typed.includes('/') ? parseVersion(text) : undefined;
  const exact = all.find(({ tag }) => tag === typed.trim());
  return exact ?? (version && all.find((each) => compareVersions(each.version, version) === 0));
}

/** The nearest of `releases` that `commit` holds. */
export async function releaseUnder(
  git: Git,
  releases: Release[],
  commit: string,
): Promise<Release | undefined> {
  if (releases.length === 0) return undefined;
  const patterns = releases.slice(-MOST_MATCHED).map(({ tag }) => `--match=${tag}`);
  const tag = await git.optional(['describe', '--tags', '--abbrev=0', ...patterns, commit]);
  const found = releases.find((release) => release.tag === tag);
  // The last candidate often becomes the release.
  return releases.findLast((release) => release.commit === found?.commit);
}

import type { Git } from '../../git/git.ts';
import { grep } from '../../git/grep.ts';
import { listTree, type TreeEntry } from '../../git/tree.ts';

export const EXTENSION = /^(?:cpan|dist|ext)\/[^/]+(?=\/)/;

/** What Configure's answers depend on in one commit. */
export interface Sources {
  entries: TreeEntry[];
  manifest: string[];
  /** The #include lines of the core, which are what `make depend` records. If they cannot be read, the commit's id. */
  includes: string;
}

async function readSources(git: Git, commit: string): Promise<Sources> {
  const read = (path: string) => git.optional(['cat-file', 'blob', `${commit}:${path}`]);
  const [entries, manifest, includes] = await Promise.all([
    listTree(git, commit),
    read('MANIFEST'),
    grep(git, ['-E', '-e', '^[[:space:]]*#[[:space:]]*include'], commit, [':(top,glob)*.[ch]']),
  ]);
  return {
    entries,
    manifest: (manifest ?? '').split('\n').flatMap((line) => /[^ \t]+/.exec(line)?.[0] ?? []),
    includes: includes?.replaceAll(commit, '') ?? commit,
  };
}

export type SourcesOf = (commit: string) => Promise<Sources>;

/** Remembers the last two commits, since a kept build compares them. */
export function sourceReader(git: Git): SourcesOf {
  let recent: [string, Promise<Sources>][] = [];
  return (commit) => {
    const known = recent.find(([id]) => id === commit) ?? [commit, readSources(git, commit)];
    recent = [known, ...recent.filter((each) => each !== known)].slice(0, 2);
    return known[1];
  };
}

import type { Git } from '../../git/git.ts';
import { listTree, type TreeEntry } from '../../git/tree.ts';

export const EXTENSION = /^(?:cpan|dist|ext)\/[^/]+(?=\/)/;

/** What the shortcuts need to know of one commit of perl5. */
export interface Sources {
  entries: TreeEntry[];
  manifest: string[];
  /** The #include lines of the core, which are what `make depend` records. */
  includes: string;
  /** Folders of the extensions that nothing else in the build loads: miniperl cannot load XS. */
  leafExtensions: Set<string> | undefined;
  /** The scripts that only `make regen` runs, since what they write is committed. */
  regenerators: string[];
}

async function readSources(git: Git, commit: string): Promise<Sources> {
  const read = (path: string) => git.optional(['cat-file', 'blob', `${commit}:${path}`]);
  const grep = ['grep', '-E', '--no-line-number', '--no-column', '-e', '^[[:space:]]*#[[:space:]]*include'];
  const [entries, manifest, toolchain, regen, includes] = await Promise.all([
    listTree(git, commit),
    read('MANIFEST'),
    read('write_buildcustomize.pl'),
    read('regen.pl'),
    git.optional([...grep, commit, '--', ':(top,glob)*.[ch]']),
  ]);
  const withXs = entries.flatMap(({ path }) =>
    path.endsWith('.xs') && !path.includes('/t/') ? (EXTENSION.exec(path)?.[0] ?? []) : [],
  );
  // The toolchain's modules work without their XS, and Devel::PPPort writes a header for the others.
  const isLeaf = (dir: string) => !toolchain?.includes(dir) && !/\/(Devel-PPPort|DynaLoader)$/.test(dir);
  return {
    entries,
    manifest: (manifest ?? '').split('\n').flatMap((line) => /[^ \t]+/.exec(line)?.[0] ?? []),
    includes: (includes ?? '').replaceAll(commit, ''),
    leafExtensions: toolchain === undefined ? undefined : new Set(withXs.filter(isLeaf)),
    regenerators: (regen?.match(/^\w+\.pl$/gm) ?? []).map((name) => `regen/${name}`),
  };
}

export type SourcesOf = (commit: string) => Promise<Sources>;

/** Remembers the two commits that can be in progress at a time. */
export function sourceReader(git: Git): SourcesOf {
  let recent: [string, Promise<Sources>][] = [];
  return (commit) => {
    const known = recent.find(([id]) => id === commit) ?? [commit, readSources(git, commit)];
    recent = [known, ...recent.filter((each) => each !== known)].slice(0, 2);
    return known[1];
  };
}

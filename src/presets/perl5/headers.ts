import type { Move, Narrowed } from '../../commits/resume.ts';
import type { Git } from '../../git/git.ts';
import { changedNames, parseHeader } from './declarations.ts';

const CORE_HEADER = /^[^/]+\.h$/;
const READ_BY_THE_BUILD = ['*.c', '*.h', '*.xs', '*.xsh', '*.inc', '*.act', '*.PL', '*typemap'];
/** A change that reaches more names than this reaches most files. */
const MOST_NAMES = 200;
/** A small file that includes the core's headers, so that an error in one shows even if nothing uses it. */
const WITNESS = 'globals.c';

async function filesNaming(git: Git, commit: string, words: string[], globs: string[]): Promise<string[]> {
  const patterns = words.flatMap((word) => ['-e', word]);
  const grep = ['grep', '-lzwF', '--full-name', ...patterns, commit, '--', ...globs];
  const found = (await git.optional(grep)) ?? '';
  return found.split('\0').flatMap((record) => record.slice(commit.length + 1) || []);
}

/** B's Makefile.PL, for one, makes constants of what it finds in some headers. */
export const scriptsReading = (git: Git, commit: string, paths: string[]): Promise<string[]> =>
  filesNaming(git, commit, paths, ['*/Makefile.PL']);

const partsAt = async (git: Git, commit: string, path: string) =>
  parseHeader(await git.text(['cat-file', 'blob', `${commit}:${path}`]));

/** The sources that use these names, also through other macros. Undefined if every file may. */
async function usersOf(git: Git, commit: string, changed: string[]): Promise<string[] | undefined> {
  const [names, sources] = [new Set(changed), new Set<string>()];
  for (let fresh = [...names]; fresh.length > 0;) {
    if (names.size > MOST_NAMES) return undefined;
    const [mention, known] = [new RegExp(`\\b(${fresh.join('|')})\\b`), names.size];
    for (const path of await filesNaming(git, commit, fresh, READ_BY_THE_BUILD)) {
      if (!/\.(c|xs)$/.test(path) && !CORE_HEADER.test(path)) return undefined;
      // XS is not C, so what looks like a comment in it may be none.
      const uses = path.endsWith('.xs')
        ? [{ name: undefined }]
        : (await partsAt(git, commit, path)).filter(({ text }) => mention.test(text));
      for (const { name } of uses) {
        if (!CORE_HEADER.test(path)) sources.add(path);
        else if (name) names.add(name);
        else return undefined;
      }
    }
    fresh = [...names].slice(known);
  }
  return [...sources];
}

/**
 * Make compiles everything after any edit to a core header. When only macros and prototypes changed, as they do
 * with each new function, the sources that name them are enough. A name that is pasted together is not seen.
 */
export async function narrowHeaderEdits(git: Git, move: Move): Promise<Narrowed | undefined> {
  const { built, commit, changes } = move;
  const edited = changes.map(({ path }) => path).filter((path) => CORE_HEADER.test(path));
  if (edited.length === 0 || !(await git.hasPath(commit, WITNESS))) return undefined;

  const names: string[] = [];
  for (const path of edited) {
    const changed = changedNames(await partsAt(git, built, path), await partsAt(git, commit, path));
    if (!changed) return undefined;
    names.push(...changed);
  }
  if ((await scriptsReading(git, commit, edited)).length > 0) return undefined;
  const users = await usersOf(git, commit, names);
  return users && { edited, affected: [WITNESS, ...users] };
}

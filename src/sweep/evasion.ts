import { posix } from 'node:path';
import { Diff } from '../git/diff.ts';
import type { Git } from '../git/git.ts';
import { changesBetween, type FileChange } from '../git/tree.ts';
import type { TracedFailure } from '../report/failures.ts';

export interface Evasion {
  because: 'deleted' | 'renamed' | 'removed' | 'skipped';
  /** The test's file, if the commit changes other files too, and so may also hold a real mend. */
  doubtAbout?: string;
}

/** How tests are skipped, or expected to fail, in their own source. */
const SKIP = new RegExp(
  [
    String.raw`\b(it|test|describe|suite|t|this|self|pytest|mark|unittest)\.([sS]kip|todo|xfail|importorskip|fail(s|ing)\b|expectedFailure)`,
    String.raw`\bx(it|test|describe)\(|\b(skip|todo): *(true|["'])|@(skip|Ignore|Disabled|expectedFailure)|#\[ignore`,
    String.raw`\bskip_all|^\s*(SKIP|TODO):|\$(::)?TODO\b|\bskip[ (]+["']|# *(SKIP|skip|TODO).*["']`,
    String.raw`\bexit[ (]77\b|GTEST_SKIP|\bDISABLED_|TEST_IGNORE`,
  ].join('|'),
);
/** The same in a file of the build system, on a line that names the test. */
const LEAVE_OUT = /skip|xfail|disable|(will|should)_fail|ignore|deselect|exclude/i;
const COMMENT = /^\s*(\/\/|\/\*|\*|#(?!\[))/;

/** The part of a test's name that stands in its source: `sums` of "Suite > sums" or "Suite::sums[1]". */
const ownWords = (name: string): string =>
  (name.includes(' ')
    ? name.split(/ [>›] /).at(-1)
    : name
        .replace(/\[.*|\/.*/, '')
        .split(/::|\./)
        .at(-1)) ?? name;

const mentions = (word: string): RegExp => new RegExp(`(?<!\\w)${word.replace(/[^\w\s]/g, '\\$&')}(?!\\w)`);

export interface Suspicion {
  git: Git;
  /** The commit at which the failure ends, and the one before it. */
  commit: string;
  parent: string;
  /** The files in which the failure was placed. */
  paths: string[];
  isPlainEdit: (change: FileChange) => boolean;
}

/** What a commit does to a failing test, if it takes the test away in place of mending it. */
export async function evasionOf(
  { test, names = [] }: TracedFailure,
  suspicion: Suspicion,
): Promise<Evasion | undefined> {
  const { git, commit, parent, paths, isPlainEdit } = suspicion;
  if (test === undefined) return undefined;
  const later = (await Diff.between(git, parent, commit)).followFile(test);
  if (later !== test) return { because: later === undefined ? 'deleted' : 'renamed' };

  const count = async (id: string, path: string, ...forms: RegExp[]): Promise<number> => {
    const lines = (await git.optional(['cat-file', 'blob', `${id}:${path}`]))?.split('\n') ?? [];
    return lines.filter((line) => !COMMENT.test(line) && forms.every((form) => form.test(line))).length;
  };
  const loses = async (path: string, word: string) =>
    (await count(parent, path, mentions(word))) > 0 && (await count(commit, path, mentions(word))) === 0;
  const gains = async (path: string, ...forms: RegExp[]) =>
    (await count(commit, path, ...forms)) > (await count(parent, path, ...forms));

  const changes = await changesBetween(git, parent, commit);
  const words = names.map(ownWords).filter(Boolean);
  for (const change of changes.slice(0, 200)) {
    const { path } = change;
    const isItsSource = path === test || paths.includes(path);
    // The files that say how the stage runs name a test by its file, or by what the runner calls it.
    const isRunners = !isItsSource && !isPlainEdit(change) && !path.endsWith('MANIFEST');
    const own = isItsSource ? words : isRunners ? [posix.basename(test), ...words] : [];
    for (const word of own) {
      if (await loses(path, word)) return { because: 'removed' };
      if (isRunners && (await gains(path, mentions(word), LEAVE_OUT))) return { because: 'skipped' };
    }
    if (isItsSource && (await gains(path, SKIP)))
      return { because: 'skipped', doubtAbout: changes.length > 1 ? path : undefined };
  }
  return undefined;
}

// The user's edits that are in no commit.
import type { Git } from '../git/git.ts';
import type { Range, RangeSpec } from '../git/range.ts';
import { findCommit, resolveCommit } from '../git/revisions.ts';
import { Snapshots, withoutFilters } from '../git/snapshot.ts';
import { UserError } from '../input/errors.ts';
import type { Settings } from '../settings/settings.ts';
import { defaultRange } from './plan.ts';

/** A clone in `dir` that has the working tree as a last commit, and the settings for the range that ends there. */
export async function withUncommitted(
  git: Git,
  settings: Settings,
  dir: string,
): Promise<{ git: Git; settings: Settings }> {
  const spec = settings.range ?? (await defaultRange(git));
  const head = await resolveCommit(git, 'HEAD');
  const last = 'base' in spec ? spec.head : spec.end;
  if ((await resolveCommit(git, last)) !== head)
    throw new UserError(
      `The working tree builds on HEAD, and the range ends at ${last}. Check that out, or leave out --uncommitted.`,
    );
  const snapshots = await Snapshots.open(git, dir);
  const commit = await snapshots.ofWorkingTree(head);
  // Names such as HEAD~2 and @{upstream} mean something only in the user's repository.
  const range: RangeSpec =
    'base' in spec
      ? { base: await resolveCommit(git, spec.base, head), head: commit }
      : { start: await resolveCommit(git, spec.start), end: commit };
  if ('base' in range && range.base === commit)
    throw new UserError('There are no uncommitted edits, and the range has no commits.');
  const { bench } = settings;
  const base =
    bench?.base && /^(HEAD|@)|@\{/.test(bench.base) ? await resolveCommit(git, bench.base) : bench?.base;
  return { git: snapshots.clone, settings: { ...settings, range, bench: bench && { ...bench, base } } };
}

/** Whether the range ends at what is checked out, and tracked files have been edited since. */
export async function hasUntestedEdits(git: Git, { head }: Range): Promise<boolean> {
  if ((await findCommit(git, 'HEAD')) !== head) return false;
  const status = ['status', '--porcelain', '--untracked-files=no', '--ignore-submodules=dirty'];
  // Without its filter, such a file would always seem edited.
  return Boolean(await git.optional([...(await withoutFilters(git)), ...status, '--', ':(attr:!filter)']));
}

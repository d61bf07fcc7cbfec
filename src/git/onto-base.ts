import { UserError } from '../input/errors.ts';
import { makeStandIn } from './borrow.ts';
import type { Git } from './git.ts';
import { mergeTrees } from './merge.ts';

export interface OntoBase {
  /** A clone in which each commit keeps its id and message, but has the tree of its merge with the tip. */
  git: Git;
  /** The paths that conflict, for each commit that cannot be merged. */
  conflicts: Map<string, string[]>;
  /** The tree that each commit has in truth. */
  ownTrees: Map<string, string>;
}

/** Merges without a working tree, and swaps the results in through git's replacement refs. */
export async function mergeOntoBase(
  source: Git,
  dir: string,
  tip: string,
  commits: string[],
): Promise<OntoBase> {
  const git = await makeStandIn(source, dir);
  const result: OntoBase = { git, conflicts: new Map(), ownTrees: new Map() };
  const replacements: { commit: string; standIn: string; tree: string }[] = [];
  for (const commit of commits) {
    const object = await git.run(['cat-file', 'commit', commit]);
    const own = object.toString('latin1', 'tree '.length, object.indexOf('\n'));
    result.ownTrees.set(commit, own);
    const merged = await mergeTrees(git, tip, commit);
    if ('conflicts' in merged) result.conflicts.set(commit, merged.conflicts);
    else if (merged.tree !== own) {
      object.write(merged.tree, 'tree '.length, 'latin1');
      const standIn = await git.run(['hash-object', '--literally', '-t', 'commit', '-w', '--stdin'], object);
      replacements.push({ commit, standIn: standIn.toString().trim(), tree: merged.tree });
    }
  }
  // Only now, since each merge had to see the real commits.
  const updates = replacements.map(({ commit, standIn }) => `update refs/replace/${commit} ${standIn}\n`);
  await git.run(['update-ref', '--stdin'], updates.join(''));

  const [sample] = replacements;
  if (sample && (await git.text(['rev-parse', `${sample.commit}^{tree}`])) !== sample.tree) {
    throw new UserError(
      "onto-base needs git's replacement refs. Unset core.useReplaceRefs and GIT_NO_REPLACE_OBJECTS.",
    );
  }
  return result;
}

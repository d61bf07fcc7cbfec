import { UserError } from '../input/errors.ts';
import { makeStandIn } from './borrow.ts';
import type { Git } from './git.ts';
import { subjectOf, type CommitInfo, type Range } from './range.ts';
import { Replay } from './replay.ts';

export const FIXUP = /^((fixup|squash|amend)!\s+)+/;

/** For each commit that others are squashed into, those others in order. */
export type Fixups = Map<string, string[]>;

export interface Autosquash {
  fixups: Fixups;
  /** The last commit before squashing. */
  head: string;
}

/** As git looks for it: by the whole subject, then by id, then by the start of a subject. */
function targetOf(subject: string, earlier: CommitInfo[]): CommitInfo | undefined {
  const wanted = subject.replace(FIXUP, '');
  if (wanted === subject) return undefined;
  return (
    earlier.find((each) => each.subject === wanted) ??
    earlier.find((each) => wanted.length >= 4 && each.commit.startsWith(wanted.toLowerCase())) ??
    earlier.find((each) => each.subject.startsWith(wanted))
  );
}

/**
 * The commits that `git rebase --autosquash` would leave. Each goes by the id of the commit that is picked for it.
 * Undefined if the commits stay as they are.
 */
export function planAutosquash(
  range: Range,
  warn: (warning: string) => void,
): { range: Range; autosquash: Autosquash } | undefined {
  const leaders = new Map<string, string>();
  const fixups: Fixups = new Map();
  for (const [at, { commit, subject }] of range.commits.entries()) {
    const target = FIXUP.test(subject) ? targetOf(subject, range.commits.slice(0, at))?.commit : undefined;
    if (!target) continue;
    const leader = leaders.get(target) ?? target;
    leaders.set(commit, leader);
    fixups.set(leader, [...(fixups.get(leader) ?? []), commit]);
  }
  if (fixups.size === 0) return undefined;
  if (range.commits.some(({ parents }) => parents.length !== 1)) {
    warn(
      'autosquash cannot move a fixup in a range with a merge or a root commit, so the commits are tested as they stand. Rebase the branch to have them squashed.',
    );
    return undefined;
  }

  const kept = range.commits.filter(({ commit }) => !leaders.has(commit));
  const commits = kept.map((info, at) => ({
    ...info,
    parents: at > 0 ? [kept[at - 1]?.commit ?? ''] : info.parents,
  }));
  return {
    range: { ...range, head: commits.at(-1)?.commit ?? range.head, commits },
    autosquash: { fixups, head: range.head },
  };
}

const messageIn = (object: string): string => object.slice(object.indexOf('\n\n') + 2);

/** After its first paragraph, amend! has a message to use instead, and squash! one to add. */
function withFixup(message: string, fixup: string): string {
  const rest = fixup.includes('\n\n') ? messageIn(fixup) : '';
  if (!rest || fixup.startsWith('fixup!')) return message;
  return fixup.startsWith('amend!') ? rest : `${message}\n${rest}`;
}

/** A clone in which each commit of `range` is replaced by its squashed form. The subjects in `range` are updated. */
export async function squashInStandIn(
  source: Git,
  dir: string,
  range: Range,
  { fixups, head }: Autosquash,
): Promise<Git> {
  const git = await makeStandIn(source, dir);
  const replay = new Replay(git);
  if (!(await replay.isPossible())) throw new UserError('autosquash needs git 2.38 or later.');
  let tip = await replay
    .original(range.commits[0]?.parents[0] ?? '')
    .then(({ commit, tree }) => ({ commit, tree }));
  const updates: string[] = [];
  for (const info of range.commits) {
    const { commit, parents } = info;
    const own = fixups.get(commit) ?? [];
    const played = await replay.play(tip, [[commit, ...own]]);
    if (!played)
      throw new UserError(
        `git rebase --autosquash would stop at a conflict in ${commit.slice(0, 10)} or its fixups. Squash them by hand.`,
      );
    if (played.dropped.length > 0)
      throw new UserError(
        `git rebase --autosquash would stop at ${commit.slice(0, 10)}, which ${own.length > 0 ? 'its fixups leave' : 'an earlier fixup leaves'} empty. Drop it${own.length > 0 ? ' with them' : ''}.`,
      );
    tip = played.tip;
    const { object } = await replay.original(commit);
    let message = messageIn(object);
    for (const fixup of own) message = withFixup(message, messageIn((await replay.original(fixup)).object));
    const headers = object
      .slice(0, object.indexOf('\n\n'))
      .replace(/^tree \w+\nparent \w+/, `tree ${tip.tree}\nparent ${parents[0] ?? ''}`);
    const squashed = Buffer.from(`${headers}\n\n${message}`, 'latin1');
    const id = (await git.run(['hash-object', '--literally', '-t', 'commit', '-w', '--stdin'], squashed))
      .toString()
      .trim();
    if (id !== commit) updates.push(`update refs/replace/${commit} ${id}\n`);
    if (own.length > 0) info.subject = subjectOf(await git.text(['log', '-1', '--format=%s', id, '--']));
  }
  if (tip.tree !== (await replay.original(head)).tree)
    throw new UserError(
      "git rebase --autosquash would end with other files than head's. Squash the fixups by hand.",
    );
  // Only now, since each pick had to see the real commits.
  await git.run(['update-ref', '--stdin'], updates.join(''));
  if ((await git.text(['rev-parse', `${range.head}^{tree}`])) !== tip.tree)
    throw new UserError(
      "autosquash needs git's replacement refs. Unset core.useReplaceRefs and GIT_NO_REPLACE_OBJECTS.",
    );
  return git;
}

import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { clip, oneLine } from '../input/text.ts';
import type { Git } from './git.ts';
import { findCommit, resolveCommit } from './revisions.ts';

export interface CommitInfo {
  commit: string;
  subject: string;
  parents: string[];
}

export interface Range {
  /** Null when the range starts at a root commit. */
  base: string | null;
  head: string;
  /** Oldest first; parents come before their children. */
  commits: CommitInfo[];
}

/** `base..head`, or `start` to `end` with both included. */
export type RangeSpec = { base: string; head: string } | { start: string; end: string };

/** git's ways to name a range. One revision means from there up to HEAD, as in `git rebase`. */
export function parseRange(typed: string): RangeSpec {
  const text = typed.trim();
  const [, only] = /^(\S+)\^!$/.exec(text) ?? [];
  if (only) return { start: only, end: only };
  const [, child, parent] = /^(\S+)\^-(\d*)$/.exec(text) ?? [];
  if (child) return { base: `${child}^${parent ?? ''}`, head: child };
  const excluding =
    /^\^(?<base>\S+)(?:\s+(?<head>[^\s^]\S*))?$/.exec(text) ?? /^(?<head>\S+)\s+\^(?<base>\S+)$/.exec(text);
  const sides = excluding ? [excluding.groups?.base, excluding.groups?.head] : text.split(/\.{2,3}/);
  const [base = '', head = ''] = sides.map((side) => side?.trim());
  if (sides.length > 2 || !(base || head) || text.endsWith('^@')) {
    throw new UserError(
      `"${typed}" is not a range. Write BASE or BASE..HEAD, as in HEAD~3 or main..topic, or COMMIT^! for one commit.`,
    );
  }
  return { base: base || 'HEAD', head: head || 'HEAD' };
}

export const subjectOf = (line: string): string => clip(oneLine(line), LIMITS.messageLength);

async function listCommits(git: Git, revisions: string[]): Promise<CommitInfo[]> {
  const options = ['-z', '--topo-order', '--reverse', `--max-count=${LIMITS.commits + 1}`];
  const records = await git.records(['log', ...options, '--format=%H%n%P%n%s', ...revisions, '--'], '\0');
  if (records.length > LIMITS.commits) {
    throw new UserError(`The range has more than ${LIMITS.commits} commits, the limit. Choose a later base.`);
  }
  return records.map((record) => {
    const [commit = '', parents = '', subject = ''] = record.split('\n');
    return {
      commit,
      subject: subjectOf(subject),
      parents: parents.split(' ').filter(Boolean),
    };
  });
}

export async function describeCommit(git: Git, commit: string): Promise<CommitInfo> {
  const [info] = await listCommits(git, [`${commit}^!`]);
  return info ?? { commit, subject: '', parents: [] };
}

async function between(git: Git, spec: { base: string; head: string }): Promise<Range> {
  const head = await resolveCommit(git, spec.head);
  const tip = await resolveCommit(git, spec.base, `${head}^`);
  const base = await git.optional(['merge-base', tip, head]);
  if (!base) {
    const remedy = (await git.isShallow())
      ? 'The clone is shallow: run git fetch --unshallow.'
      : 'Choose a base that the head was branched from, or use --start and --end.';
    throw new UserError(`${spec.base} and ${spec.head} have no common ancestor. ${remedy}`);
  }
  const commits = await listCommits(git, [head, `^${tip}`]);
  if (commits.length === 0) {
    throw new UserError(
      `There are no commits in ${spec.base}..${spec.head}: the base already contains the head. ` +
        'Name a branch with commits of its own, and put the older revision first.',
    );
  }
  return { base, head, commits };
}

async function inclusive(git: Git, spec: { start: string; end: string }): Promise<Range> {
  const [start, head] = [await resolveCommit(git, spec.start), await resolveCommit(git, spec.end)];
  if (!(await git.isAncestor(start, head))) {
    throw new UserError(
      `--start ${spec.start} is not an ancestor of --end ${spec.end}. Start at the older one.`,
    );
  }
  const base = (await findCommit(git, `${start}^`)) ?? null;
  return { base, head, commits: await listCommits(git, [head, '--not', `${start}^@`]) };
}

export function resolveRange(git: Git, spec: RangeSpec): Promise<Range> {
  return 'start' in spec ? inclusive(git, spec) : between(git, spec);
}

/** The base, if there is one, and the commits. */
export const idsOf = ({ base, commits }: Range): string[] => [
  ...(base ? [base] : []),
  ...commits.map(({ commit }) => commit),
];

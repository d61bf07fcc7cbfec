import type { CommitInfo } from '../git/range.ts';
import type { Applied, Replay, Rewritten, Step } from '../git/replay.ts';

/** Commits in a row without a merge, and how they stand once all advice so far has been followed. */
export interface Line {
  start: string;
  commits: string[];
  groups: string[][];
}

export function linesOf(rows: CommitInfo[]): Line[] {
  const lines: Line[] = [];
  for (const { commit, parents } of rows) {
    const [parent] = parents;
    if (!parent || parents.length > 1) continue;
    if (lines.at(-1)?.commits.at(-1) !== parent) lines.push({ start: parent, commits: [], groups: [] });
    lines.at(-1)?.commits.push(commit);
    lines.at(-1)?.groups.push([commit]);
  }
  return lines;
}

/** Undefined unless the groups apply, and end in the tree that the line ends in. */
export async function apply(replay: Replay, line: Line, groups: string[][]): Promise<Applied | undefined> {
  const applied = await replay.apply(await replay.original(line.start), groups);
  return applied?.tree === (await replay.original(line.commits.at(-1) ?? '')).tree ? applied : undefined;
}

/** The commits of the wanted steps. Later steps are not written, since each remedy changes them again. */
export async function written(
  replay: Replay,
  line: Line,
  applied: Applied | undefined,
  isWanted: (step: Step) => boolean,
): Promise<Rewritten[]> {
  const steps = applied?.steps.slice(0, applied.steps.findLastIndex(isWanted) + 1) ?? [];
  return (await replay.write(await replay.original(line.start), steps)).filter(isWanted);
}

/** The commits that get other files if the line is put into `groups`. */
export async function changedBy(replay: Replay, line: Line, groups: string[][]): Promise<Rewritten[]> {
  const before = await apply(replay, line, line.groups);
  const trees = new Map(before?.steps.map(({ members, tree }) => [members[0], tree]));
  const after = await apply(replay, line, groups);
  return written(replay, line, after, ({ members, tree }) => trees.get(members[0]) !== tree);
}

export interface Squashed {
  groups?: string[][];
  info?: CommitInfo;
  /** Nothing is left of the commits. */
  vanishes?: boolean;
  obstacle?: 'taken' | 'conflict';
}

/** The line with `commits` moved into the culprit. */
export async function squashed(
  replay: Replay,
  line: Line,
  culprit: string,
  commits: string[],
): Promise<Squashed> {
  const target = line.groups.find((group) => group.includes(culprit));
  const isFree = (commit: string) =>
    target?.includes(commit) || line.groups.some((group) => group.join() === commit);
  if (!target || !commits.every(isFree)) return { obstacle: 'taken' };
  const members = line.commits.filter((commit) => target.includes(commit) || commits.includes(commit));
  const groups = line.groups.flatMap((group) =>
    group === target ? [members] : members.includes(group[0] ?? '') ? [] : [group],
  );

  const before = await apply(replay, line, line.groups);
  const after = await apply(replay, line, groups);
  const dropped = after?.dropped.filter((commit) => !before?.dropped.includes(commit)) ?? [];
  // The advice for another failure may have dropped them already.
  const gone = after?.dropped.filter((commit) => dropped.includes(commit) || members.includes(commit));
  if (gone?.join() === [culprit, ...commits].join() && gone.length === members.length)
    return { groups, vanishes: true };
  const [made] =
    dropped.length === 0 ? await written(replay, line, after, (step) => step.members.includes(culprit)) : [];
  if (made) return { groups, info: made.info };
  // A squash that applies is still no advice if it empties another commit, or changes what the line ends in.
  const applies = after ?? (await replay.apply(await replay.original(line.start), groups));
  return applies ? {} : { obstacle: 'conflict' };
}

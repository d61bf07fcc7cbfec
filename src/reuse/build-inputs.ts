import type { FileChange } from '../git/tree.ts';
import type { Gap, Miss } from '../report/misses.ts';
import { asBytes, isOutside, isWithin, pathOf, READ } from '../watch/access.ts';
import type { Trace } from '../watch/trace.ts';
import { check, type KeyParts } from './check.ts';

/** What the build in a tree was made from. */
export interface BuildInputs {
  /** The files of the tree that it opened, and the folders that it moved, whose files it may have opened under another name. */
  opened: Set<string>;
  moved: Set<string>;
  gaps: Gap[];
  /** It rests on what an earlier configure stage made. */
  reusesConfigure?: boolean;
}

export const noBuildInputs = (): BuildInputs => ({ opened: new Set(), moved: new Set(), gaps: [] });

/** For each run of the configure or the build stage. */
export function addBuildStep({ opened, moved, gaps }: BuildInputs, trace: Trace | undefined): void {
  if (!trace || trace.leftDaemon) gaps.push({ kind: trace ? 'daemon' : 'unwatched' });
  for (const activity of trace?.others ?? []) {
    for (const access of activity.accesses)
      if (access[0] === READ && !isOutside(access)) opened.add(pathOf(access));
    for (const path of activity.written) opened.add(path);
    for (const path of activity.movedFolders) moved.add(path);
    gaps.push(...activity.gaps);
  }
}

/**
 * Whether the build is also that of a commit with these changes. It depends on the content of what it opened, and on
 * the presence and mode of every file. `keys` are those of a product that it was given, on its own commit and the new one.
 */
export function checkBuild(
  { opened, moved, gaps }: BuildInputs,
  changes: FileChange[],
  keys: { before?: KeyParts; after?: KeyParts } = {},
): Miss | undefined {
  const statesOn = (side: 'before' | 'after') =>
    new Map(
      changes.map((change) => {
        const path = asBytes(change.path);
        const isOpened =
          !change.edited || opened.has(path) || isWithin(path, moved) || path.endsWith('.gitattributes');
        return [READ + path, change[side].mode + (isOpened ? change[side].id : '')];
      }),
    );
  const after = statesOn('after');
  return check(
    'build',
    { gaps, key: keys.before, files: statesOn('before') },
    { key: keys.after, stateOf: (access) => after.get(access) ?? '' },
  );
}

import type { Gap } from '../report/misses.ts';
import { asText, isOutside, isOutsidePath, PROBED, READ, type FileAccess } from '../watch/access.ts';
import { activitiesOf, type Trace } from '../watch/trace.ts';
import { EXEMPT } from './exemptions.ts';

/** What the stages of one commit did outside its tree. */
export interface OutsideUse {
  accesses: Set<FileAccess>;
  written: Set<string>;
  gaps: Set<Gap['kind']>;
}

export const noOutsideUse = (): OutsideUse => ({ accesses: new Set(), written: new Set(), gaps: new Set() });

export function addOutsideUse({ accesses, written, gaps }: OutsideUse, trace: Trace | undefined): void {
  if (!trace || trace.leftDaemon) gaps.add(trace ? 'daemon' : 'unwatched');
  for (const activity of trace ? activitiesOf(trace) : []) {
    for (const access of activity.accesses) if (isOutside(access)) accesses.add(access);
    for (const path of activity.written) if (isOutsidePath(path)) written.add(path);
    for (const { kind } of activity.gaps) gaps.add(kind);
  }
}

/** Each tree has its own repository. Through any other gap, such as a port, commits may meet. */
export function gapToOthers(gaps: Set<Gap['kind']>): Gap | undefined {
  const kind = [...gaps].find((each) => each !== 'history');
  return kind && { kind };
}

/** How one of these commits, which ran at the same time, may have changed what another saw. */
export function interference(uses: OutsideUse[], isToolCache: (path: string) => boolean): Gap | undefined {
  // A tool copes with another copy of itself that tidies its cache, or adds to it.
  const meets = ({ accesses, written }: OutsideUse, path: string) =>
    isToolCache(path)
      ? accesses.has(READ + path) && !EXEMPT.concurrentCaches.test(path)
      : accesses.has(READ + path) || accesses.has(PROBED + path) || written.has(path);
  for (const use of uses) {
    const path = [...use.written].find((each) => uses.some((other) => other !== use && meets(other, each)));
    const gap =
      path === undefined ? gapToOthers(use.gaps) : ({ kind: 'shared-write', name: asText(path) } as const);
    if (gap) return gap;
  }
  return undefined;
}

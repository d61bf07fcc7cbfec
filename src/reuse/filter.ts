import {
  asBytes,
  folderOf,
  foldersAbove,
  FOUND,
  isOutsidePath,
  isWithin,
  LISTED,
  pathOf,
  PROBED,
  READ,
  type FileAccess,
} from '../watch/access.ts';
import { FileStates } from './states.ts';
import { activitiesOf, type Activity, type Trace } from '../watch/trace.ts';
import { EXEMPT } from './exemptions.ts';

export interface Places {
  tree: string;
  /** Our own folders, whose content follows from the settings and the commit. */
  own: string[];
  /** The folder that holds the tree. It lies within one of ours, and stages may use it. */
  beside: string;
  temporaryFolders: string[];
  /** The folder of the scripts that start ccache. */
  compilerCache?: string;
}

type Kind = 'input' | 'exempt' | 'history' | 'git-object' | 'compiler-cache' | 'processes';

function classifier({ own, beside, compilerCache }: Places): (access: FileAccess) => Kind {
  const [ours, known] = [new Set(own.map(asBytes)), new Map<FileAccess, Kind>()];
  const classify = (access: FileAccess): Kind => {
    const path = pathOf(access);
    if (!isOutsidePath(path))
      return !path.startsWith('.git/') ? 'input' : access[0] === PROBED ? 'exempt' : 'history';
    if (compilerCache && access.startsWith(`${READ}${asBytes(compilerCache)}/`)) return 'compiler-cache';
    if (access === `${LISTED}/proc`) return 'processes';
    if ([EXEMPT.kernelFiles, EXEMPT.hostFiles, EXEMPT.bytecode].some((form) => form.test(path)))
      return 'exempt';
    if (isWithin(path, ours) && !path.startsWith(`${asBytes(beside)}/`)) return 'exempt';
    return EXEMPT.gitObjects.test(path) ? 'git-object' : 'input';
  };
  return (access) => known.get(access) ?? (known.set(access, classify(access)).get(access) as Kind);
}

/**
 * To find its own folder's path, Cwd.pm lists each folder above it and probes the entries until it meets the right one.
 * Those entries come and go with other programs, so they are dropped. A link stays, as it may lead to an input.
 */
function dropNeighbours({ accesses }: Activity, above: string[], all: Activity[]): void {
  const listed = above.filter((folder) => accesses.has(LISTED + folder));
  if (listed.length === 0) return;
  for (const access of accesses) {
    const path = pathOf(access);
    if (access[0] !== PROBED || !listed.includes(folderOf(path) ?? '')) continue;
    const isOurs = all.some(({ written }) => written.has(path));
    if (!isOurs && !new FileStates().of(FOUND + path).startsWith('link')) accesses.delete(access);
  }
}

/** Takes what is exempt out of a trace. Returns the activities that went through the compiler cache. */
export function filterTrace(trace: Trace, places: Places): Set<Activity> {
  const [kindOf, all, compiling] = [
    classifier(places),
    [...activitiesOf(trace), trace.compiler],
    new Set<Activity>(),
  ];
  const above = [...foldersAbove(asBytes(places.tree)).slice(0, -1), ...places.temporaryFolders];
  for (const activity of all) {
    const { accesses, written, left, gaps } = activity;
    const writes = [...written].map((path) => READ + path);
    const kinds = new Set([...accesses, ...writes].map(kindOf));
    if (kinds.has('history')) gaps.push({ kind: 'history' });
    if (kinds.has('processes')) gaps.push({ kind: 'other-process' });
    if (kinds.has('compiler-cache')) compiling.add(activity);
    const stays = (access: FileAccess) =>
      kindOf(access) === 'input' || (kindOf(access) === 'git-object' && !kinds.has('history'));
    for (const access of accesses) if (!stays(access)) accesses.delete(access);
    for (const path of writes.filter((each) => !stays(each)).map(pathOf))
      for (const set of [written, left]) set.delete(path);
  }
  for (const activity of all) dropNeighbours(activity, above, all);
  return compiling;
}

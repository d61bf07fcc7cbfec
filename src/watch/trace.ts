import { readFileSync } from 'node:fs';
import { digest } from '../input/digest.ts';
import { environmentOf } from './variables.ts';
import {
  asBytes,
  asText,
  isWithin,
  LISTED,
  PROBED,
  READ,
  type Sight,
  folderOf,
  foldersAbove,
  pathOf,
  FOUND,
} from './sight.ts';
import { States } from './states.ts';

/** How a test was started, with the tree's path taken out. */
export interface Launch {
  /** A digest of the folder and the arguments. */
  words: string;
  /** Variables, as `environmentOf` gives them. */
  environment: string;
}

/** What one test, or one process outside any test, did with its children. */
export class Activity {
  readonly sights = new Set<Sight>();
  readonly written = new Set<string>();
  /** Those of `written` that were there when a test ended. */
  readonly left = new Set<string>();
  readonly movedFolders: string[] = [];
  readonly launches: Launch[] = [];
  /** The process that started a test. */
  launcher?: Activity;
  readsHistory = false;
  usesCompilerCache = false;
  seconds = 0;
  /** Why its outcome may depend on more than its sights. */
  readonly unseen: string[] = [];
}

export interface Trace {
  /** By the test's path in the repository. */
  tests: Map<string, Activity>;
  others: Activity[];
  /** That one of `others` which stands for processes whose parent died before we knew them. */
  orphans: Activity;
  /** The real compilers, as far as the compiler cache started them. */
  compiler: Activity;
  /** False if the stage was stopped before its trace was whole. */
  isComplete: boolean;
  leftDaemon: boolean;
  /** A program that does not work as usual while it is watched. */
  disturbed?: string;
}

export interface Places {
  tree: string;
  /** Our own folders, whose content follows from the settings and the commit. */
  own: string[];
  compilerCache?: string;
}

const [ORPHANS, COMPILER] = [-1, -2];
/** The kernel's files and what names the host on its network. Python derives __pycache__ from sources that it probes. */
const NO_INPUT =
  /^\/(proc|sys|run|dev(?!\/shm\/))(\/|$)|^\/etc\/(hosts|hostname|resolv\.conf|machine-id)$|^\/.*\/__pycache__(\/|$)/;
/** The objects that the tree's repository borrows. */
const GIT_OBJECTS = /^\/.*\/objects(\/(pack|info|[0-9a-f]{2})(\/|$)|$)/;

interface Place {
  /** Undefined for what is no input. */
  path?: string;
  isHistory: boolean;
  isCompilerCache: boolean;
  /** So that all who have a sight share one string. */
  sights: Record<string, Sight>;
}

function placer(places: Places): (absolute: string) => Place {
  const tree = asBytes(places.tree);
  const own = new Set(places.own.map(asBytes));
  const compilerCache = places.compilerCache && `${asBytes(places.compilerCache)}/`;
  return (absolute) => {
    const isInTree = absolute === tree || absolute.startsWith(`${tree}/`);
    const path = isInTree ? absolute.slice(tree.length + 1) : absolute;
    const isHistory = isInTree && path.startsWith('.git/');
    const isCompilerCache = compilerCache !== undefined && absolute.startsWith(compilerCache);
    const isInput = isInTree ? !isHistory : !NO_INPUT.test(path) && !isWithin(path, own);
    return { path: isInput ? path : undefined, isHistory, isCompilerCache, sights: {} };
  };
}

function notePlace(activity: Activity, kind: string, place: Place): void {
  const { path } = place;
  activity.readsHistory ||= place.isHistory && kind !== PROBED;
  activity.usesCompilerCache ||= place.isCompilerCache && kind === READ;
  if (path === undefined || (activity.readsHistory && GIT_OBJECTS.test(path))) return;
  if (kind === 'w') activity.written.add(path);
  else if (kind === 'x') activity.left.add(path);
  else if (kind === 'm') activity.movedFolders.push(path);
  else activity.sights.add((place.sights[kind] ??= kind + path));
}

/**
 * A program that finds its own folder's path, as Cwd.pm does, lists each folder above it and probes the entries until it
 * meets the right one. Except at the root, those come and go with other programs. A link may be on the way to an input.
 */
function forgetNeighbours({ sights }: Activity, above: string[], all: Activity[]): void {
  const listed = above.filter((folder) => sights.has(LISTED + folder));
  if (listed.length === 0) return;
  for (const sight of sights) {
    if (sight[0] !== PROBED || !listed.includes(folderOf(pathOf(sight)) ?? '')) continue;
    const path = pathOf(sight);
    const isOurs = all.some(({ written }) => written.has(path));
    if (!isOurs && !new States().of(FOUND + path).startsWith('link')) sights.delete(sight);
  }
}

/** Reads what the supervisor wrote: see supervisor/record.c. `tests` are those that it was given, in order. */
export function readTrace(file: string, tests: string[], places: Places): Trace {
  const orphans = new Activity();
  const trace: Trace = {
    tests: new Map(),
    others: [orphans],
    orphans,
    compiler: new Activity(),
    isComplete: false,
    leftDaemon: false,
  };
  const activities = new Map([
    [COMPILER, trace.compiler],
    [ORPHANS, orphans],
  ]);
  const activityOf = (owner: number): Activity => {
    const known = activities.get(owner);
    if (known) return known;
    const activity = new Activity();
    activities.set(owner, activity);
    if (owner < 0) trace.others.push(activity);
    else trace.tests.set(tests[owner] ?? '', activity);
    return activity;
  };
  const [texts, placed, placeOf] = [[] as string[], new Map<number, Place>(), placer(places)];
  const portable = (text: string) => text.replaceAll(asBytes(places.tree), '\x02');
  const digested = new Map<number, string>();
  const environments = (number: number, text: string) =>
    digested.get(number) ?? digested.set(number, environmentOf(portable(text).split('\x01'))).get(number);

  const bytes = readFileSync(file);
  for (let at = 0, end; (end = bytes.indexOf(0, at)) >= 0; at = end + 1) {
    const record = bytes.toString('latin1', at, end);
    const kind = record.charAt(0);
    if (kind === '=') {
      texts.push(record.slice(1));
      continue;
    }
    const space = record.indexOf(' ');
    const [activity, number] = [activityOf(Number(record.slice(1, space))), Number(record.slice(space))];
    const text = texts[number] ?? '';
    if ([READ, PROBED, LISTED, 'w', 'x', 'm'].includes(kind)) {
      if (!placed.has(number)) placed.set(number, placeOf(text));
      notePlace(activity, kind, placed.get(number) as Place);
    } else if (kind === 'a') activity.launches.push({ words: digest(portable(text)), environment: '' });
    else if (kind === 'e')
      Object.assign(activity.launches.at(-1) ?? {}, { environment: environments(number, text) });
    else if (kind === 'p') activity.launcher = activityOf(Number(text));
    else if (kind === 't') activity.seconds += Number(text);
    else if (kind === 'u') activity.unseen.push(text);
    else if (kind === 'd') trace.disturbed = asText(text);
    else if (kind === 'z') [trace.isComplete, trace.leftDaemon] = [true, text !== ''];
  }
  const [above, all] = [foldersAbove(asBytes(places.tree)).slice(0, -1), [...activities.values()]];
  for (const activity of all) forgetNeighbours(activity, above, all);
  return trace;
}

import { closeSync, fstatSync, openSync, readFileSync, readSync } from 'node:fs';
import type { Gap } from '../report/misses.ts';
import { asBytes, asText, FOUND, LISTED, PROBED, READ, type FileAccess } from './access.ts';
import type { Contents } from './contents.ts';

/** How a test was started, with the tree's path taken out. */
export interface Launch {
  /** The folder and the arguments. */
  words: string;
  /** NAME=VALUE, for each variable. */
  environment: string[];
  /** Stands for the command that started it. Empty if others than that one could see its outcome. */
  launcher: string;
}

/** What one test, or one process outside any test, did with its children. */
export class Activity {
  readonly accesses = new Set<FileAccess>();
  readonly written = new Set<string>();
  /** Those of `written` that were there when a test ended. */
  readonly left = new Set<string>();
  readonly movedFolders: string[] = [];
  readonly launches: Launch[] = [];
  readonly gaps: Gap[] = [];
  /** The process that started a test. */
  launcher?: Activity;
  seconds = 0;
}

export interface Trace {
  /** By the test's path in the repository. */
  tests: Map<string, Activity>;
  others: Activity[];
  /** The one of `others` that stands for processes whose parent died before we knew them. */
  orphans: Activity;
  /** The real compilers, as far as the compiler cache started them. */
  compiler: Activity;
  /** The paths that were written and had not been there. */
  made: Set<string>;
  /** The paths whose old content was discarded before anything had read it. */
  replaced: Set<string>;
  /** Those of `replaced` that a program had probed first, and so may have acted on. */
  probedFirst: Set<string>;
  /** For each path outside the tree that was there and was written: what it held before. */
  before: Map<string, Contents>;
  /** The paths outside the tree that would have been made if they had been missing. */
  ensured: Set<string>;
  /** What it connected to, or tried to: the path of a socket, or "HOST PORT" for TCP. */
  connected: Set<string>;
  /** The ports and the paths of the sockets on which it listened. */
  listened: Set<string>;
  /** The probes that showed no size or date, as with access(2). */
  bareProbes: Set<FileAccess>;
  /** False if the stage was stopped before its trace was whole. */
  isComplete: boolean;
  leftDaemon: boolean;
  /** A program that does not work as usual while it is watched. */
  disturbed?: string;
}

export const activitiesOf = ({ others, tests }: Trace): Activity[] => [...others, ...tests.values()];

const [ORPHANS, COMPILER] = [-1, -2];

/** Gives the same object for the same key, so that thousands of tests share what they all have. */
function shared<T>(): (key: string | number, make: () => T) => T {
  const made = new Map<string | number, T>();
  return (key, make) => made.get(key) ?? (made.set(key, make()).get(key) as T);
}

/** Reads what the supervisor wrote: see supervisor/record.c. `tests` are those that it was given, in order. */
export function readTrace(file: string, tests: string[], tree: string): Trace {
  const [orphans, compiler] = [new Activity(), new Activity()];
  const trace: Trace = {
    tests: new Map(),
    others: [orphans],
    orphans,
    compiler,
    made: new Set(),
    replaced: new Set(),
    probedFirst: new Set(),
    before: new Map(),
    ensured: new Set(),
    connected: new Set(),
    listened: new Set(),
    bareProbes: new Set(),
    isComplete: false,
    leftDaemon: false,
  };
  const [activities, strings, environments] = [shared<Activity>(), shared<string>(), shared<string[]>()];
  const activityOf = (owner: number): Activity =>
    activities(owner, () => {
      if (owner === ORPHANS || owner === COMPILER) return owner === ORPHANS ? orphans : compiler;
      const activity = new Activity();
      if (owner < 0) trace.others.push(activity);
      else trace.tests.set(tests[owner] ?? '', activity);
      return activity;
    });
  const root = asBytes(tree);
  const relative = (path: string) => (`${path}/`.startsWith(`${root}/`) ? path.slice(root.length + 1) : path);
  const portable = (text: string) => text.replaceAll(root, '\x02');

  const [bytes, texts, read] = [readFileSync(file), [] as string[], new Set<number>()];
  const [measured, found] = [new Set<number>(), new Set<number>()];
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
    const launch = activity.launches.at(-1);
    if (kind === READ) read.add(number);
    if (kind === PROBED) measured.add(number);
    if (kind === FOUND) found.add(number);
    const how = kind === FOUND ? PROBED : kind;
    if ([READ, PROBED, LISTED].includes(how))
      activity.accesses.add(strings(how + String(number), () => how + relative(text)));
    else if (kind === 'w') activity.written.add(relative(text));
    else if (kind === 'c') trace.made.add(relative(text));
    else if (kind === 'n' && !read.has(number)) trace.replaced.add(relative(text));
    else if (kind === 'b') trace.before.set(text.slice(text.indexOf(' ') + 1), text.split(' ', 1)[0] ?? '');
    else if (kind === 'q') trace.probedFirst.add(text);
    else if (kind === 'o') trace.connected.add(text);
    else if (kind === 'i') trace.listened.add(text);
    else if (kind === 'k') trace.ensured.add(text);
    else if (kind === 'h' && launch) launch.launcher = text;
    else if (kind === 'x') activity.left.add(relative(text));
    else if (kind === 'm') activity.movedFolders.push(relative(text));
    else if (kind === 'a') activity.launches.push({ words: portable(text), environment: [], launcher: '' });
    else if (kind === 'e' && launch)
      launch.environment = environments(number, () => portable(text).split('\x01'));
    else if (kind === 'p') activity.launcher = activityOf(Number(text));
    else if (kind === 't') activity.seconds += Number(text);
    else if (kind === 'u') activity.gaps.push({ kind: text as Gap['kind'] });
    else if (kind === 'd') trace.disturbed = asText(text);
    else if (kind === 'z') [trace.isComplete, trace.leftDaemon] = [true, text !== ''];
  }
  for (const number of found)
    if (!measured.has(number)) trace.bareProbes.add(PROBED + relative(texts[number] ?? ''));
  return trace;
}

/** Follows a trace that is still being written. Each call reads only what is new. */
export function testsEndedIn(file: string, tests: string[]): () => Set<string> {
  const ended = new Set<string>();
  let position = 0;
  return () => {
    const fd = openSync(file, 'r');
    const bytes = Buffer.alloc(fstatSync(fd).size - position);
    readSync(fd, bytes, 0, bytes.length, position);
    closeSync(fd);
    const whole = bytes.toString('latin1', 0, bytes.lastIndexOf(0) + 1);
    position += whole.length;
    for (const [, owner] of whole.matchAll(/(?:^|\0)t(\d+) /g)) ended.add(tests[Number(owner)] ?? '');
    return ended;
  };
}

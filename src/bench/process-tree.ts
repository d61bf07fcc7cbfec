import { readdir, readFile, readlink, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { PerfMap } from './calls/perf-map.ts';
import { Symbols } from './calls/symbols.ts';
import { combine, type Pass, type Profile, type Term } from './profile.ts';
import { readOutFile } from './tools.ts';

const pidsOf = (names: string[], prefix: string): string[] =>
  names.filter((name) => name.startsWith(prefix)).map((name) => name.slice(prefix.length));

/** Reads and removes the perf maps of the processes that have a log in `dir`. Runtimes write them only to /tmp. */
export async function takePerfMaps(dir: string): Promise<Map<string, string>> {
  const maps = new Map<string, string>();
  for (const pid of pidsOf(await readdir(dir), 'valgrind.')) {
    const path = `/tmp/perf-${pid}.map`;
    const text = await readFile(path, 'utf8').catch(() => '');
    if (text) maps.set(pid, text);
    await rm(path).catch(() => undefined);
  }
  return maps;
}

/** Each process's parent, by valgrind's log of it. */
async function parentsIn(dir: string, names: string[]): Promise<Map<string, string | undefined>> {
  const parents = new Map<string, string | undefined>();
  for (const pid of pidsOf(names, 'valgrind.'))
    parents.set(pid, /Parent PID: (\d+)/.exec(await readFile(join(dir, `valgrind.${pid}`), 'latin1'))?.[1]);
  return parents;
}

/** What links such as `PREFIX.PID` say. */
async function linksIn(dir: string, names: string[], prefix: string): Promise<Map<string, string>> {
  const links = new Map<string, string>();
  for (const pid of pidsOf(names, prefix)) links.set(pid, await readlink(join(dir, prefix + pid)));
  return links;
}

export const ALL_PROCESSES = '';

/**
 * Adds up the out files in `dir`, less what forked children inherited (see fork-baseline.c), under ALL_PROCESSES. With `byLabel`, a
 * process that has a link `label.PID` is added up with its own children under what that says, and the others are left out.
 */
export async function sumProcesses(
  dir: string,
  pass: Pass,
  { tree, perfMaps, byLabel }: { tree: string; perfMaps?: Map<string, string>; byLabel?: boolean },
): Promise<Map<string, Profile>> {
  const names = await readdir(dir);
  const [owners, labels] = [await linksIn(dir, names, 'baseline.'), await linksIn(dir, names, 'label.')];
  const twinOf = new Map([...owners].map(([twin, owner]) => [owner, twin]));
  const parents = await parentsIn(dir, names);

  const sums = new Map<string, Profile>();
  for (const pid of pidsOf(names, 'out.').filter((each) => !owners.has(each))) {
    const line = new Set([pid]);
    for (const each of line) line.add(parents.get(each) ?? each);
    const label = byLabel ? [...line].map((each) => labels.get(each)).find(Boolean) : ALL_PROCESSES;
    if (label === undefined) continue;
    // A forked child begins inside its parent's functions.
    const map =
      perfMaps?.has(pid) &&
      [...line]
        .reverse()
        .map((each) => perfMaps.get(each) ?? '')
        .join('\n');
    const symbols = new Symbols(tree, map ? new PerfMap(map) : undefined);
    const read = (each: string) => readOutFile(join(dir, `out.${each}`), pass, symbols);
    const { command, profile } = read(pid);
    const [twin, sum] = [twinOf.get(pid), sums.get(label)];
    const inherited = twin === undefined ? undefined : read(twin);
    const terms: Term[] = [[profile, 1]];
    // After an exec the counts start from zero again.
    if (inherited && inherited.command === command) terms.push([inherited.profile, -1]);
    if (sum) terms.push([sum, 1]);
    sums.set(label, terms.length > 1 ? combine(terms) : profile);
  }
  return sums;
}

/** The signals that processes died of, by valgrind's log of each. */
export async function fatalSignals(dir: string): Promise<string[]> {
  const names = new Set(await readdir(dir));
  const signals = new Set<string>();
  for (const log of [...names].filter((name) => name.startsWith('valgrind.'))) {
    const said = /Process terminating with default action of signal \d+ \((\w+)\)/.exec(
      await readFile(join(dir, log), 'latin1'),
    );
    // Valgrind outlives every other signal for long enough to write the counts.
    const signal = said?.[1] ?? (names.has(log.replace('valgrind', 'out')) ? undefined : 'SIGKILL');
    if (signal) signals.add(signal);
  }
  return [...signals].sort();
}

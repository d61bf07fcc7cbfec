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

/** Adds up the out files in `dir`, less what forked children inherited (see fork-baseline.c). */
export async function sumProcesses(
  dir: string,
  pass: Pass,
  { tree, perfMaps }: { tree: string; perfMaps?: Map<string, string> },
): Promise<Profile | undefined> {
  const names = await readdir(dir);
  const twinOf = new Map<string, string>();
  for (const twin of pidsOf(names, 'baseline.'))
    twinOf.set(await readlink(join(dir, `baseline.${twin}`)), twin);
  const twins = new Set(twinOf.values());

  let sum: Profile | undefined;
  for (const pid of pidsOf(names, 'out.').filter((each) => !twins.has(each))) {
    const map = perfMaps?.get(pid);
    const symbols = new Symbols(tree, map === undefined ? undefined : new PerfMap(map));
    const read = (each: string) => readOutFile(join(dir, `out.${each}`), pass, symbols);
    const { command, profile } = await read(pid);
    const twin = twinOf.get(pid);
    const inherited = twin === undefined ? undefined : await read(twin);
    const terms: Term[] = [[profile, 1]];
    // After an exec the counts start from zero again.
    if (inherited && inherited.command === command) terms.push([inherited.profile, -1]);
    if (sum) terms.push([sum, 1]);
    sum = terms.length > 1 ? combine(terms) : profile;
  }
  return sum;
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

import { readdir, readFile, readlink } from 'node:fs/promises';
import { join } from 'node:path';
import { commandOf, parseOutFile } from './out-file.ts';
import { combine, type Profile } from './profile.ts';

/** Adds up the out files in `dir`, less what forked children inherited (see fork-baseline.c). */
export async function sumProcesses(
  dir: string,
  withLines: boolean,
  irOnly?: boolean,
): Promise<Profile | undefined> {
  const names = await readdir(dir);
  const pids = (prefix: string) =>
    names.filter((name) => name.startsWith(prefix)).map((name) => name.slice(prefix.length));
  const read = async (pid: string) => {
    const text = await readFile(join(dir, `out.${pid}`), 'utf8');
    return { command: commandOf(text), profile: parseOutFile(text, withLines, irOnly) };
  };
  const twinOf = new Map<string, string>();
  for (const twin of pids('baseline.')) twinOf.set(await readlink(join(dir, `baseline.${twin}`)), twin);
  const twins = new Set(twinOf.values());

  let sum: Profile | undefined;
  for (const pid of pids('out.').filter((each) => !twins.has(each))) {
    const { command, profile } = await read(pid);
    const twin = twinOf.get(pid);
    const inherited = twin === undefined ? undefined : await read(twin);
    const terms: Parameters<typeof combine>[0] = [[profile, 1]];
    // After an exec the counts start from zero again.
    if (inherited && inherited.command === command) terms.push([inherited.profile, -1]);
    if (sum) terms.push([sum, 1]);
    sum = combine(terms);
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

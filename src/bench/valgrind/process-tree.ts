import { readFileSync, statSync } from 'node:fs';
import { readdir, readFile, readlink, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { UserError } from '../../input/errors.ts';
import { WHOLE, type Invocation } from '../launch.ts';
import { PerfMap } from '../calls/perf-map.ts';
import { Symbols } from '../calls/symbols.ts';
import { combine, type Pass, type Profile, type Term } from '../profile.ts';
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
export async function linksIn(dir: string, names: string[], prefix: string): Promise<Map<string, string>> {
  const links = new Map<string, string>();
  for (const pid of pidsOf(names, prefix)) links.set(pid, await readlink(join(dir, prefix + pid)));
  return links;
}

const TRIGGERS: Record<string, string> = { '--dump-before=': 'enter ', '--dump-after=': 'leave ' };

function endOf(part: string): string {
  const [, trigger = '', name = ''] = /^desc: Trigger: (--dump-\w+=|Client Request: )(.*)/m.exec(part) ?? [];
  return (TRIGGERS[trigger] ?? '') + name;
}

/** Callgrind's parts of one process, in their order, with what ends each. */
function partsIn(dir: string, names: string[]): { name: string; end: string; atMs: number }[] {
  const numberOf = (name: string) => Number(/^out\.\d+\.(\d+)$/.exec(name)?.[1] ?? 0);
  return names
    .filter(numberOf)
    .sort((a, b) => numberOf(a) - numberOf(b))
    .map((name) => ({
      name,
      end: endOf(readFileSync(join(dir, name), 'latin1')),
      atMs: statSync(join(dir, name)).mtimeMs,
    }));
}

type Run = Invocation & { perfMaps?: Map<string, string>; noTwins?: string };

/** Adds up the out files in `dir` by label, with the twins' corrections: see twins.c. */
export async function sumProcesses(dir: string, pass: Pass, run: Run): Promise<Map<string, Profile>> {
  const { perfMaps, markers, labelsChildren, noTwins } = run;
  const names = await readdir(dir);
  const inherited = await linksIn(dir, names, 'inherited.');
  const beforeExec = await linksIn(dir, names, 'before-exec.');
  const twins = new Map([...inherited, ...beforeExec, ...(await linksIn(dir, names, 'unused.'))]);
  const labels = await linksIn(dir, names, 'label.');
  const parents = await parentsIn(dir, names);
  const parts = markers ? partsIn(dir, names) : [];
  const partLabels = markers?.labelsOf(parts.map(({ end }) => end)) ?? [];
  const terms = new Map<string, Term[]>();
  const add = (label: string, term: Term) => terms.set(label, [...(terms.get(label) ?? []), term]);
  const tree = run.tree ?? run.cwd;
  const plainSymbols = new Symbols(tree);
  const partsMap = perfMaps?.get(parts[0]?.name.split('.')[1] ?? '');
  const partsSymbols = partsMap ? new Symbols(tree, new PerfMap(partsMap)) : plainSymbols;

  for (const [at, { name }] of parts.entries()) {
    const label = partLabels[at];
    if (label !== undefined) add(label, [readOutFile(join(dir, name), pass, partsSymbols).profile, 1]);
  }
  const commands = new Map<string, string>();
  for (const pid of pidsOf(names, 'out.').filter((each) => !twins.has(each) && !each.includes('.'))) {
    const line = new Set([pid]);
    for (const each of line) line.add(parents.get(each) ?? each);
    const isFirst = parents.get(pid) === String(process.pid);
    let label: string | undefined = WHOLE;
    if (labelsChildren) label = [...line].map((each) => labels.get(each)).find(Boolean);
    if (labelsChildren && run.env.EACH_COMMIT_CLIENT && label !== undefined && !labels.has(pid))
      throw new UserError('it starts another process, which it does not at head, so that is not counted');
    // A child belongs to the part in which it ends.
    const endMs = statSync(join(dir, `out.${pid}`)).mtimeMs;
    if (markers) label = isFirst ? undefined : partLabels[parts.findIndex(({ atMs }) => atMs >= endMs)];
    if (label === undefined) continue;

    // A forked child begins inside its parent's functions.
    const maps = perfMaps?.has(pid) ? [...line].reverse().map((each) => perfMaps.get(each) ?? '') : undefined;
    const symbols = maps ? new Symbols(tree, new PerfMap(maps.join('\n'))) : plainSymbols;
    const read = (each: string) => readOutFile(join(dir, `out.${each}`), pass, symbols);
    const twinsIn = (links: Map<string, string>) =>
      [...links].flatMap(([twin, owner]) => (owner === pid ? read(twin) : []));
    const programs = [...twinsIn(beforeExec), read(pid)];
    for (const { profile } of programs) add(label, [profile, 1]);
    // After an exec that we did not see, the counts start from zero again.
    for (const { command, profile } of twinsIn(inherited))
      if (programs.some((each) => each.command === command)) add(label, [profile, -1]);

    commands.set(pid, programs.at(-1)?.command ?? '');
    const [program = ''] = run.argv;
    if (
      isFirst &&
      run.withChildren &&
      program !== 'sh' &&
      !programs.some(({ command }) => command.includes(program))
    )
      throw new UserError(
        'it executes another program, and what a static program does before that cannot be counted',
      );
  }
  if (noTwins && [...commands].some(([pid, command]) => commands.get(parents.get(pid) ?? '') === command))
    throw new UserError(`a forked child cannot be counted apart from its parent: ${noTwins}`);
  return new Map(
    [...terms].map(([label, all]) => [label, all.length === 1 && all[0] ? all[0][0] : combine(all)]),
  );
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

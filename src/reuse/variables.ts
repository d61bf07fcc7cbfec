import { existsSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { digest } from '../input/digest.ts';
import { capture, type Env } from '../process/capture.ts';
import { EXEMPT } from './exemptions.ts';
import { secrets } from '../input/secrets.ts';

/** For each name, a digest of its value. UNUSED_PATH may follow. */
export type Variables = Record<string, string>;

const DIGEST_LENGTH = 8;
/** Marks a variable that holds an existing path under which nothing was looked at, such as an SDK that the project does not use. */
const UNUSED_PATH = '?';
const SHORT_NAME = 6;
/** For work that may have looked at any path. */
export const ALL_PATHS = { has: () => true };

export function countedVariables(env: Env, commands: string): [string, string][] {
  const isUsed = (name: string) => commands.includes(`$${name}`) || commands.includes(`\${${name}`);
  return Object.entries(env)
    .flatMap(([name, value]): [string, string][] => {
      if (value === undefined || EXEMPT.removedVariables.test(name)) return [];
      // Others can read the cache, and a digest of the value would confirm a guess at it.
      if (secrets.isSecretVariable(name, value)) return [[name, 'set']];
      if (EXEMPT.replacedVariables.test(name)) return [[name, 'set']];
      if (isUsed(name)) return [[name, value]];
      return EXEMPT.ourVariables.test(name) ? [] : [[name, EXEMPT.identifiers.test(name) ? 'set' : value]];
    })
    .sort(([a], [b]) => (a < b ? -1 : 1));
}

/** `visited` holds the paths that the work looked at, and all folders above them. */
export function digestVariables(
  counted: [string, string][],
  visited: Pick<Set<string>, 'has'> = new Set(),
): Variables {
  const isUnusedPath = (value: string) =>
    EXEMPT.unusedPaths.test(value) && !visited.has(value.replace(/\/$/, '')) && existsSync(value);
  return Object.fromEntries(
    counted.map(([name, value]) => [
      name,
      digest([name, value]).slice(0, DIGEST_LENGTH) + (isUnusedPath(value) ? UNUSED_PATH : ''),
    ]),
  );
}

export function changedVariables(before: Variables, now: Variables): string[] {
  const value = (variables: Variables, name: string) => variables[name]?.slice(0, DIGEST_LENGTH);
  return Object.keys({ ...before, ...now }).filter((name) => value(before, name) !== value(now, name));
}

/** No system call shows that a variable is read. For these, we go by whether its name occurs in a file that was. */
export const countsOnlyIfNamed = (name: string, recorded: Variables, now: Variables = {}): boolean =>
  EXEMPT.identifiers.test(name) ||
  EXEMPT.unnamedVariables.test(name) ||
  [recorded, now].every((variables) => variables[name]?.endsWith(UNUSED_PATH));

/** A process's variables as one string, without their values. */
export function environmentOf(assignments: string[]): string {
  const pairs = assignments.map((each) => {
    const [name = '', ...value] = each.split('=');
    return [name, value.join('=')] as const;
  });
  const counted = countedVariables(Object.fromEntries(pairs), '');
  return Object.entries(digestVariables(counted, ALL_PATHS)).join(' ');
}

/** The names in which two results of `environmentOf` differ. */
export function differingVariables(a: string, b: string): string[] {
  const [before, now] = [new Set(a.split(' ')), new Set(b.split(' '))];
  const differing = [...before, ...now].filter((each) => !before.has(each) || !now.has(each));
  return differing.map((each) => each.slice(0, each.lastIndexOf(',')));
}

/** Those of the names that occur in one of the files. */
export async function namesIn(files: Buffer[], names: string[]): Promise<string[]> {
  if (names.length === 0 || files.length === 0) return [];
  const input = Buffer.concat(files.flatMap((file) => [file, Buffer.alloc(1)]));
  // Go and Rust leave no gap between their strings, so a long name in capitals counts wherever it stands.
  const patterns = names.map((name) => {
    const plain = name.replace(/\W/g, '.');
    return name === name.toUpperCase() && name.length > SHORT_NAME ? plain : `\\<${plain}\\>`;
  });
  const grep = ['grep', '-ohsa', ...patterns.flatMap((each) => ['-e', each]), '--'];
  const { stdout } = await capture('xargs', ['-0', ...grep], { input, env: { ...process.env, LC_ALL: 'C' } });
  const found = new Set(
    stdout
      .toString('latin1')
      .replace(/[^\w\n]/g, '_')
      .split('\n'),
  );
  return names.filter((name) => found.has(name.replace(/\W/g, '_')));
}

/** What stages inherit besides variables, in the form of variables. No real variable has "=" in its name. */
export function inherited(): [string, string][] {
  const lines = (file: string, form: RegExp) =>
    (existsSync(file) ? readFileSync(file, 'latin1').match(form) : [])?.join() ?? '';
  return [
    ['=CPU count', String(availableParallelism())],
    ['=umask', lines('/proc/self/status', /^Umask:.*/gm)],
    ['=groups', lines('/proc/self/status', /^(Gid|Groups|CapEff|NoNewPrivs):.*/gm)],
    ['=ulimit', lines('/proc/self/limits', new RegExp(`^Max (?!${EXEMPT.limits.join('|')}).*`, 'gm'))],
  ];
}

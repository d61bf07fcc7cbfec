import { digest } from '../input/digest.ts';
import { capture, type Env } from '../process/capture.ts';

/** These name the session or the CI run, so they differ every time. They count only if a command names them. */
const OF_THE_SESSION = new RegExp(
  `^(${[
    '_|EACH_COMMIT_\\w+|PWD|OLDPWD|SHLVL|TMPDIR|HOSTNAME|COLUMNS|LINES|DISPLAY|WINDOWID|STY|WAYLAND_DISPLAY|XAUTHORITY',
    '(TERM_|SSH_|TMUX|XDG_SESSION_|DBUS_|GPG_|VSCODE_|KITTY_|GNOME_TERMINAL_|KONSOLE_).*',
    'INVOCATION_ID|JOURNAL_STREAM|SYSTEMD_EXEC_PID|MEMORY_PRESSURE_.*',
    'GITHUB_(?!ACTIONS$|BASE_REF$|REPOSITORY$).*|RUNNER_(?!OS$|ARCH$).*',
  ].join('|')})$`,
);
/** These differ between the warm job and a pull request. They count if anything that was read names them. */
const OF_THE_IMAGE = /^(Image[A-Z]\w*|GITHUB_BASE_REF)$/;
/** Short, since a cache is read by more people than a secret is. */
const DIGEST_LENGTH = 8;
const IDLE = '?';
const SHORT_NAME = 6;

export function countedVariables(env: Env, commands: string): [string, string][] {
  const isNamed = (name: string) => commands.includes(`$${name}`) || commands.includes(`\${${name}`);
  return Object.entries(env)
    .flatMap(([name, value]): [string, string][] => (value === undefined ? [] : [[name, value]]))
    .filter(([name]) => !OF_THE_SESSION.test(name) || isNamed(name))
    .sort(([a], [b]) => (a < b ? -1 : 1));
}

/** For each name, a digest of its value. */
export type Variables = Record<string, string>;

/**
 * No call shows that a variable is read. But one that only describes the machine is marked as idle: the version of
 * its image, or a path at which nothing was looked at. `visited` holds the paths that were, and all folders above them.
 */
export function noteVariables(counted: [string, string][], visited = new Set<string>()): Variables {
  const isIdle = (name: string, value: string) =>
    OF_THE_IMAGE.test(name) ||
    (/^(\/[^/:\s]+){2,}\/?$/.test(value) && !visited.has(value.replace(/\/$/, '')));
  return Object.fromEntries(
    counted.map(([name, value]) => [
      name,
      digest([name, value]).slice(0, DIGEST_LENGTH) + (isIdle(name, value) ? IDLE : ''),
    ]),
  );
}

/** The idle variables that have changed, which matter only if something names them. Undefined if another has. */
export function idleChanges(before: Variables, now: Variables): string[] | undefined {
  const value = (variables: Variables, name: string) => variables[name]?.slice(0, DIGEST_LENGTH);
  const changed = Object.keys({ ...before, ...now }).filter(
    (name) => value(before, name) !== value(now, name),
  );
  return changed.every((name) => OF_THE_IMAGE.test(name) || before[name]?.endsWith(IDLE))
    ? changed
    : undefined;
}

/** A process's variables as one string, without their values. */
export function environmentOf(assignments: string[]): string {
  const pairs = assignments.map((each) => [each.split('=', 1)[0] ?? '', each] as const);
  const noted = noteVariables(countedVariables(Object.fromEntries(pairs), ''));
  return Object.entries(noted).join(' ');
}

export function differingVariables(a: string, b: string): string[] {
  const [before, now] = [new Set(a.split(' ')), new Set(b.split(' '))];
  const differing = [...before, ...now].filter((each) => !before.has(each) || !now.has(each));
  return differing.map((each) => each.slice(0, each.lastIndexOf(',')));
}

/** Those of `files` that hold one of the names as a word. */
export async function filesNaming(names: string[], files: Buffer[]): Promise<Set<string>> {
  if (names.length === 0 || files.length === 0) return new Set();
  const input = Buffer.concat(files.flatMap((file) => [file, Buffer.alloc(1)]));
  // Go and Rust leave no gap between their strings, so a long name in capitals counts wherever it stands.
  const patterns = names.map((name) => {
    const plain = name.replace(/\W/g, '.');
    return name === name.toUpperCase() && name.length > SHORT_NAME ? plain : `\\<${plain}\\>`;
  });
  const grep = ['grep', '-lsaZ', ...patterns.flatMap((each) => ['-e', each]), '--'];
  const { stdout } = await capture('xargs', ['-0', ...grep], { input, env: { ...process.env, LC_ALL: 'C' } });
  return new Set(stdout.toString('latin1').split('\0').filter(Boolean));
}

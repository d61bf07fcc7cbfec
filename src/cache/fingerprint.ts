import { readFile, realpath, stat } from 'node:fs/promises';
import { arch, type } from 'node:os';
import { findTool, type Env } from '../process/capture.ts';
import { digest } from './store.ts';

/** These name the session or the CI run, and would make every run's key unique. Any other variable counts. */
const INCIDENTAL = new RegExp(
  `^(${[
    '_|EACH_COMMIT_(TREE|STAGE)|PWD|OLDPWD|SHLVL|TMPDIR|HOSTNAME|COLUMNS|LINES|DISPLAY|WINDOWID|STY|WAYLAND_DISPLAY|XAUTHORITY',
    '(TERM_|SSH_|TMUX|XDG_SESSION_|DBUS_|GPG_|VSCODE_|KITTY_|GNOME_TERMINAL_|KONSOLE_).*',
    'INVOCATION_ID|JOURNAL_STREAM|SYSTEMD_EXEC_PID|MEMORY_PRESSURE_.*',
    'GITHUB_(?!ACTIONS$|BASE_REF$|REPOSITORY$).*|RUNNER_(?!OS$|ARCH$).*',
  ].join('|')})$`,
);

/** Tools that builds start by themselves, without a command naming them. */
const TOOLCHAIN =
  'sh cc c++ gcc g++ clang clang++ as ld make cmake ninja git perl python3 node go rustc java';
/** These change with any library or header that the system's package manager installs. */
const SYSTEM_FILES = ['/etc/os-release', '/var/lib/dpkg/status', '/lib/apk/db/installed'];

async function identify(path: string | undefined): Promise<unknown> {
  const file = path === undefined ? undefined : await stat(path).catch(() => undefined);
  return path && file?.isFile() ? [await realpath(path), file.size, file.mtimeMs] : null;
}

const readSystemFiles = () =>
  Promise.all(SYSTEM_FILES.map((path) => readFile(path, 'latin1').catch(() => null)));

export const systemFingerprint = async (): Promise<string> => digest(await readSystemFiles());

/** A digest of all outside the repository that `commands` can be seen to depend on. */
export async function machineFingerprint(commands: string, env: Env): Promise<string> {
  const variables = Object.entries(env)
    .filter(
      ([name]) => !INCIDENTAL.test(name) || commands.includes(`$${name}`) || commands.includes(`\${${name}`),
    )
    .sort(([a], [b]) => (a < b ? -1 : 1));

  const expanded = commands.replace(
    /\$\{?(\w+)\}?|~(?=\/)/g,
    (_, name: string | undefined) => env[name ?? 'HOME'] ?? '',
  );
  const words = new Set(
    `${TOOLCHAIN} ${env.CC ?? ''} ${env.CXX ?? ''} ${expanded.replace(/["']/g, '')}`.split(/[\s;&|()<>=]+/),
  );
  const quotedPaths = [...expanded.matchAll(/(["'])(\/.*?)\1/g)].map(([, , path = '']) => path);
  const files = await Promise.all(
    [...words, ...quotedPaths].map(async (word) => {
      if (word.startsWith('/')) return identify(word);
      return /^\w[\w.+-]*$/.test(word) ? identify(await findTool(word, env)) : null;
    }),
  );
  return digest([type(), arch(), process.getuid?.(), variables, files, await readSystemFiles()]);
}

import { access, constants, mkdir, mkdtemp, realpath, rm, writeFile } from 'node:fs/promises';
import { randomUUID } from 'node:crypto';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { errorCode, messageOf, UserError } from '../input/errors.ts';
import { capture } from './capture.ts';
import { KILL_STRAYS } from './strays.ts';

export async function removeTree(path: string): Promise<void> {
  const remove = () => rm(path, { recursive: true, force: true, maxRetries: 3 });
  try {
    await remove();
  } catch {
    // Test suites and Go's module cache leave folders without write permission.
    await capture('chmod', ['-R', 'u+rwX', path]);
    await remove();
  }
}

/** Lends a folder in `parent`. Its name always has the same length, which keeps a benchmark's count steady. */
export async function withFolder<T>(parent: string, work: (dir: string) => Promise<T>): Promise<T> {
  const dir = await mkdtemp(join(parent, 'run-'));
  try {
    return await work(dir);
  } finally {
    await removeTree(dir);
  }
}

/** Whether the folder's file system is mounted noexec. */
export async function forbidsPrograms(dir: string): Promise<boolean> {
  const file = join(dir, `each-commit-${randomUUID()}`);
  try {
    await writeFile(file, '', { mode: 0o700 });
  } catch {
    return false;
  }
  return access(file, constants.X_OK)
    .then(
      () => false,
      () => true,
    )
    .finally(() => rm(file));
}

export const noexecAdvice = (dir: string): string =>
  `${dir} is mounted noexec, so no program can start from there. Set TMPDIR to a folder that allows that.`;

/** The first free name, not a random one: compilers put paths into objects, and ccache into its keys. */
async function claimFolder(parent: string): Promise<string> {
  for (let slot = 0; ; slot++) {
    const dir = join(parent, `each-commit-${process.getuid?.() ?? 0}-${String(slot).padStart(3, '0')}`);
    try {
      await mkdir(dir, { mode: 0o700 });
      // Compilers print resolved paths, which findings are matched against.
      return await realpath(dir);
    } catch (error) {
      if (errorCode(error) === 'EEXIST') continue;
      throw new UserError(
        `Cannot make a temporary folder: ${messageOf(error)}. Set TMPDIR to a writable one.`,
      );
    }
  }
}

// Its input ends when we do, even by SIGKILL. It then gives the stages a moment to be killed.
const JANITOR = `trap '' HUP INT TERM; PATH=$PATH:/usr/bin:/bin; read _ || sleep 1
${KILL_STRAYS}
rm -rf "$1" || { chmod -R u+rwX "$1"; rm -rf "$1"; }`;

/** Lends a temporary folder and removes it afterwards, however we end. */
export async function withScratch<T>(work: (dir: string) => Promise<T>, parent = tmpdir()): Promise<T> {
  const dir = await claimFolder(parent);
  const janitor = execa('/bin/sh', ['-c', JANITOR, 'sh', dir], {
    cwd: '/',
    detached: true,
    reject: false,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  try {
    return await work(dir);
  } finally {
    janitor.stdin.end('\n');
    await janitor;
  }
}

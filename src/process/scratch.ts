import { mkdtemp, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, UserError } from '../input/errors.ts';
import { capture } from './capture.ts';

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

/** Lends a temporary folder and removes it afterwards. */
export async function withScratch<T>(work: (dir: string) => Promise<T>, parent = tmpdir()): Promise<T> {
  const dir = await mkdtemp(join(parent, 'each-commit-')).catch((error: unknown) => {
    throw new UserError(`Cannot make a temporary folder: ${messageOf(error)}. Set TMPDIR to a writable one.`);
  });
  try {
    // Compilers print resolved paths, which findings are matched against.
    return await work(await realpath(dir));
  } finally {
    await removeTree(dir);
  }
}

import { statfs } from 'node:fs/promises';
import { UserError } from '../input/errors.ts';
import { MIB } from '../input/limits.ts';

/**
 * After a failure, so that no commit is blamed for a full disk. A tool that runs out of space may remove what it
 * wrote, so its own word counts too; but a test may print such words on purpose.
 */
export async function requireSpace(dirs: string[], log: string): Promise<void> {
  const least = /No space left on device|ENOSPC/.test(log) ? 1024 * MIB : MIB / 16;
  for (const dir of dirs) {
    const disk = await statfs(dir).catch(() => undefined);
    if (disk && disk.blocks > 0 && disk.bavail * disk.bsize < least) {
      throw new UserError(
        `The disk that holds ${dir} is full. Free some space, or point TMPDIR and cache-dir at a larger one.`,
      );
    }
  }
}

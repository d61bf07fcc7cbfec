import { mkdir, mkdtemp, readdir, stat } from 'node:fs/promises';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { removeTree } from '../process/scratch.ts';

const RUNS_KEPT = 10;
const DAY_MS = 24 * 3_600_000;

/** A new folder for this run's logs. Older ones go, except those that may belong to a run still going. */
export async function newLogDir(): Promise<string> {
  const root = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'each-commit/logs');
  try {
    await mkdir(root, { recursive: true });
    for (const name of (await readdir(root)).sort().slice(0, -RUNS_KEPT)) {
      if (Date.now() - (await stat(join(root, name))).mtimeMs > DAY_MS) await removeTree(join(root, name));
    }
    return await mkdtemp(join(root, `${new Date().toISOString().slice(0, 19).replaceAll(':', '')}-`));
  } catch {
    // Containers often have no home that can be written.
    return mkdtemp(join(tmpdir(), 'each-commit-logs-'));
  }
}

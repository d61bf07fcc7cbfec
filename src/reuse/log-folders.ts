import { mkdir, mkdtemp, readdir, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { cacheRoot } from './folders.ts';
import type { Settings } from '../settings/settings.ts';
import { removeTree } from '../process/scratch.ts';

const RUNS_KEPT = 10;
// --cache-dir may name a folder that has logs of the user's own.
const OWN_FOLDER = /^\d{4}-\d\d-\d\dT\d{6}-\w{6}$/;
const DAY_MS = 24 * 3_600_000;

/** A new folder for this run's logs. Older ones go, except those that may belong to a run still going. */
async function newLogDir(root: string): Promise<string> {
  try {
    await mkdir(root, { recursive: true });
    for (const name of (await readdir(root))
      .filter((each) => OWN_FOLDER.test(each))
      .sort()
      .slice(0, -RUNS_KEPT)) {
      if (Date.now() - (await stat(join(root, name))).mtimeMs > DAY_MS) await removeTree(join(root, name));
    }
    return await mkdtemp(join(root, `${new Date().toISOString().slice(0, 19).replaceAll(':', '')}-`));
  } catch {
    // Containers often have no home that can be written.
    return mkdtemp(join(tmpdir(), 'each-commit-logs-'));
  }
}

export async function logDirFor(settings: Settings): Promise<string> {
  return resolve(settings.raw['log-dir'] ?? (await newLogDir(join(cacheRoot(settings), 'logs'))));
}

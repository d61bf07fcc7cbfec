import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempDir, writeFiles } from '../repo.js';

/** Fresh surroundings for a run, as a trait's `change` leaves them. Returns the variables. */
export function newWorld({ env, files } = {}) {
  return {
    WORLD: writeFiles(tempDir('world-'), { tool: 'good\n', ...files }),
    COLUMNS: '80',
    GITHUB_EVENT_NAME: 'push',
    ...env,
  };
}

export function changeWorld(world, { env, files = {} }) {
  writeFiles(world.WORLD, files);
  return { ...world, ...env };
}

/** The ids of the servers that still run. */
export function serversIn({ WORLD }) {
  const file = join(WORLD, 'servers');
  const isServer = (id) => {
    try {
      return readFileSync(`/proc/${id}/cmdline`, 'utf8').startsWith('server');
    } catch {
      return false;
    }
  };
  return existsSync(file) ? readFileSync(file, 'utf8').split('\n').filter(isServer).map(Number) : [];
}

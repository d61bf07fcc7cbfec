import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempDir, writeFiles } from '../repo.js';

const variablesOf = (WORLD) => ({ WORLD, HOME: join(WORLD, 'home') });

/** Fresh surroundings for a run. Returns the variables. */
export function newWorld() {
  const dir = writeFiles(tempDir('world-'), { tool: 'good\n', 'home/.profile': '' });
  return { ...variablesOf(dir), COLUMNS: '80', GITHUB_EVENT_NAME: 'push' };
}

export function changeWorld(world, { env, files = {} }) {
  writeFiles(world.WORLD, files);
  return { ...world, ...env };
}

const copy = (from, to) => execFileSync('sh', ['-c', 'rm -rf "$1" && cp -a "$0" "$1"', from.WORLD, to.WORLD]);

export function copyOfWorld(world) {
  const other = { ...world, ...variablesOf(tempDir('world-')) };
  copy(world, other);
  return other;
}

export const restoreWorld = (world, saved) => copy(saved, world);

/** The same for two worlds in which each commit has the same score. No test depends on the user's files or the servers' ids. */
export function stateOfWorld({ WORLD, ...variables }) {
  const list = `find . -type f ! -name 'mine*' ! -name servers ! -name .settings -exec cksum {} + | sort`;
  return JSON.stringify([
    { ...variables, HOME: '' },
    execFileSync('sh', ['-c', list], { cwd: WORLD }).toString(),
  ]);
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

import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { tempDir, writeFiles } from '../repo.js';

const variablesOf = (WORLD) => ({ WORLD, HOME: join(WORLD, 'home') });

/** The date of a file is not watched, so moving it stands for time passing. */
const setExpiry = (dir, date) => utimesSync(join(dir, 'licence'), new Date(date), new Date(date));

/** Fresh surroundings for a run. Returns the variables. */
export function newWorld(service) {
  const dir = writeFiles(tempDir('world-'), { tool: 'good\n', 'home/.profile': '', licence: '' });
  setExpiry(dir, '2100-01-01');
  return {
    ...variablesOf(dir),
    SERVICE_PORT: String(service.port),
    COLUMNS: '80',
    GITHUB_EVENT_NAME: 'push',
  };
}

export function changeWorld(world, { env, files = {}, expires }) {
  if (expires) setExpiry(world.WORLD, '2000-01-01');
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
    statSync(join(WORLD, 'licence')).mtimeMs,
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

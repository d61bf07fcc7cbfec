import { chmodSync, existsSync, lstatSync, mkdirSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Settings } from '../settings/settings.ts';
import { CACHE_LIMITS, cacheRoot } from './folders.ts';
import { MARK_PREFIX } from './parcel-marks.ts';

const OWNER_ONLY = 0o700;
const STORES = Object.keys(CACHE_LIMITS);
/** What we and ccache put directly into the cache's folders: entries, a run's logs, and ccache's own files. */
const OWN_NAME =
  /^([0-9a-f]{64}\..*|\d{4}-\d\d-\d\dT\d{6}-\w{6}|[0-9a-f]|tmp|lock|CACHEDIR\.TAG|ccache\.conf)$/;

const holdsOnlyOurs = (dir: string): boolean => readdirSync(dir).every((name) => OWN_NAME.test(name));

export function isOurs(root: string): boolean {
  return readdirSync(root).every((name) => {
    const path = join(root, name);
    if (![...STORES, 'logs', 'tools'].includes(name)) return name.startsWith(MARK_PREFIX);
    return lstatSync(path).isSymbolicLink() || holdsOnlyOurs(path);
  });
}

/** A folder that we cannot make or change gets its warning from the first store that writes to it. */
function restrict(dir: string, mayChange: (dir: string) => boolean): boolean {
  try {
    if (!existsSync(dir)) {
      mkdirSync(dirname(dir), { recursive: true });
      mkdirSync(dir, { recursive: true, mode: OWNER_ONLY });
    }
    if (!mayChange(dir)) return false;
    chmodSync(dir, OWNER_ONLY);
    return true;
  } catch {
    return false;
  }
}

/**
 * Makes the cache readable by its owner alone. cache-dir may name a folder that holds other files of the user's. That folder
 * keeps its mode, and our folders inside it are restricted instead. Each run's folder of logs is private from the start.
 */
export function makeCachePrivate(settings: Settings): void {
  const root = cacheRoot(settings);
  if (restrict(root, isOurs) || !settings.cache) return;
  for (const name of STORES) restrict(join(root, name), holdsOnlyOurs);
}

// A self-hosted runner keeps its cache folder, so a job can find files there that another job made with a secret.
// A mark says that a parcel's folders hold only what may be saved to GitHub's cache.
import { existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Settings } from '../settings/settings.ts';
import { cacheDir, cacheRoot, PARCEL_VERSION, PARCELS, type Parcel } from './folders.ts';

export const MARK_PREFIX = '.each-commit-may-save-';

const markOf = (settings: Settings, parcel: Parcel): string =>
  join(cacheRoot(settings), `${MARK_PREFIX}${parcel}-${PARCEL_VERSION}`);

export const isMarked = (settings: Settings, parcel: Parcel): boolean => existsSync(markOf(settings, parcel));

export function markIfEmpty(settings: Settings, parcel: Parcel): void {
  const dirs = PARCELS[parcel].map((kind) => cacheDir(settings, kind));
  try {
    if (dirs.filter(existsSync).every((dir) => readdirSync(dir).length === 0))
      writeFileSync(markOf(settings, parcel), '');
  } catch {
    // The stores warn of a cache folder that cannot be written.
  }
}

export function unmark(settings: Settings, parcel: Parcel): void {
  if (isMarked(settings, parcel)) rmSync(markOf(settings, parcel), { force: true });
}

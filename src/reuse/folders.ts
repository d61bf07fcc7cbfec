import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { MIB } from '../input/limits.ts';
import type { Settings } from '../settings/settings.ts';

/** The most bytes that each folder of the cache may hold. Listed for users in docs/cache.md. */
export const CACHE_LIMITS = {
  results: 64 * MIB,
  inputs: 64 * MIB,
  passes: 48 * MIB,
  products: 128 * MIB,
  configured: 2048 * MIB,
  dependencies: 2048 * MIB,
  ccache: 1024 * MIB,
  counts: 64 * MIB,
  runs: 32 * MIB,
} as const;

export type CacheKind = keyof typeof CACHE_LIMITS | 'tools';

export function cacheRoot({ raw, env }: Settings): string {
  return resolve(raw['cache-dir'] ?? join(env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'each-commit'));
}

export const cacheDir = (settings: Settings, kind: CacheKind): string => join(cacheRoot(settings), kind);

/**
 * What travels together between CI runs. Results are small enough to take from several shards, and the rest is not.
 * `configured` never travels: a configure stage of the user's may write a secret into a file, and forks can read the cache.
 */
export const PARCELS = {
  results: ['results', 'inputs'],
  work: ['ccache', 'products', 'counts', 'passes'],
  dependencies: ['dependencies'],
} as const;
export type Parcel = keyof typeof PARCELS;

/** Rises when entries that were saved before must not be restored, and so saved again. */
export const PARCEL_VERSION = 2;

export function parcelPrefix(parcel: Parcel, job: string, part: number | string): string {
  return `each-commit-${parcel}-${PARCEL_VERSION}-${encodeURIComponent(job)}/${process.arch}/${part}/`;
}

// What the cache folder holds of ours. cache-dir may name a folder that also has files of the user's.
import { existsSync, lstatSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE_LIMITS } from './folders.ts';
import { isOurs } from './private-cache.ts';

export const CACHE_KINDS = [...Object.keys(CACHE_LIMITS), 'logs', 'tools'];

const ENTRY = /^[0-9a-f]{64}\.(json|json\.gz|tar|supervisor|supervisor\.sum)$/;
const OWN_NAMES: Record<string, RegExp> = {
  logs: /^\d{4}-\d\d-\d\dT\d{6}-\w{6}$/,
  ccache: /^([0-9a-f]|tmp|lock)$/,
};

/** A folder named ccache may be the user's own, unless it lies among our other entries and nothing else. */
const isOurCcache = (root: string): boolean =>
  isOurs(root) &&
  !lstatSync(join(root, 'ccache')).isSymbolicLink() &&
  CACHE_KINDS.some((kind) => kind !== 'ccache' && entriesOf(root, kind).length > 0);

/** The paths of our files and folders of one kind. */
export function entriesOf(root: string, kind: string): string[] {
  const dir = join(root, kind);
  if (!existsSync(dir) || (kind === 'ccache' && !isOurCcache(root))) return [];
  return readdirSync(dir).flatMap((name) => ((OWN_NAMES[kind] ?? ENTRY).test(name) ? join(dir, name) : []));
}

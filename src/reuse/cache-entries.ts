// What the cache folder holds of ours. cache-dir may name a folder that also has files of the user's.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE_LIMITS } from './folders.ts';
import { isOurs } from './private-cache.ts';

export const CACHE_KINDS = [...Object.keys(CACHE_LIMITS), 'logs', 'tools'];

const ENTRY = /^[0-9a-f]{64}\./;
const OWN_NAMES: Record<string, RegExp> = {
  logs: /^\d{4}-\d\d-\d\dT\d{6}-\w{6}$/,
  ccache: /^([0-9a-f]|tmp|lock)$/,
};

/** The paths of our files and folders of one kind. */
export function entriesOf(root: string, kind: string): string[] {
  const dir = join(root, kind);
  // Beside other files, as in ~/.cache, a folder named ccache may be the user's own.
  if (!existsSync(dir) || (kind === 'ccache' && !isOurs(root))) return [];
  return readdirSync(dir).flatMap((name) => ((OWN_NAMES[kind] ?? ENTRY).test(name) ? join(dir, name) : []));
}

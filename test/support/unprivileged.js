// Steps on GitHub never run as root, so tests that do must give that up.
import { execFileSync } from 'node:child_process';

const NOBODY = 65534;

/** Options for execa. */
export const UNPRIVILEGED = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};

export function handOver(...dirs) {
  if (UNPRIVILEGED.uid) execFileSync('chown', ['-hR', `${NOBODY}:${NOBODY}`, ...dirs]);
}

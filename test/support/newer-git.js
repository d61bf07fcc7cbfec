import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** A PATH that starts with a git which scripts/setup.sh has installed, or undefined if that is missing. */
function pathWith(name) {
  const bin = fileURLToPath(new URL(`../../node_modules/.cache/${name}/bin`, import.meta.url));
  return existsSync(`${bin}/git`) ? `${bin}:${process.env.PATH}` : undefined;
}

export const NEWER_GIT_PATH = pathWith('git');
export const GIT_2_54_PATH = pathWith('git-2.54');

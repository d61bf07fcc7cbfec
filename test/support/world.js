import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tracedSession } from './mini-perl.js';
import { tempDir, writeFiles } from './repo.js';

/** The scores, with * for a cached result and ? for a result that may rest on what other work left. */
export const rows = ({ report }) =>
  report.commits
    .map(({ score, cached, sharedFiles }) => `${score}${cached ? '*' : ''}${sharedFiles ? '?' : ''}`)
    .join(' ');

/** Runs that share a cache, and a folder $WORLD that stands for the rest of the machine and is their home. */
export function inWorld(repo, options, files = {}) {
  const WORLD = writeFiles(tempDir(), files);
  return Object.assign(tracedSession(repo, options, { WORLD, HOME: WORLD }), {
    read: (name) => readFileSync(join(WORLD, name), 'utf8'),
    WORLD,
  });
}

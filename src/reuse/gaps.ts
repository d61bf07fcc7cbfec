import type { Gap } from '../report/misses.ts';

/**
 * The kinds of work that can be reused. `build` is a whole built tree, and `test` the pass of one test file.
 * For the two kinds of dependencies, see `Dependencies` in configure-outputs.ts.
 */
export type Work =
  | 'result'
  | 'counts'
  | 'products'
  | 'objects'
  | 'configure'
  | 'dependencies'
  | 'checked-dependencies'
  | 'build'
  | 'test'
  | 'benchmark';

/** These are stored with all that the run's stages read outside the tree, or with a fingerprint of the machine if that is unknown. */
const WITH_MANIFEST: Work[] = ['result', 'counts', 'products', 'objects'];

interface Rule {
  toleratedBy: Work[];
  /** The stage may have used files that are not in its trace. */
  hidesFiles?: true;
}

const NEVER: Rule = { toleratedBy: [] };
const HIDES_FILES: Rule = { toleratedBy: WITH_MANIFEST, hidesFiles: true };

/** Which work may be reused in spite of each kind of gap. No other code interprets one. */
export const GAPS: Record<Gap['kind'], Rule> = {
  // Without these, no project that downloads its dependencies would have a stored pass. Head's run catches a changed download.
  network: { toleratedBy: [...WITH_MANIFEST, 'dependencies', 'checked-dependencies'] },
  'other-process': { toleratedBy: WITH_MANIFEST },
  daemon: { toleratedBy: WITH_MANIFEST },
  // The key then holds the commit's id. Cargo reads git's index only to list the files of a crate.
  history: { toleratedBy: [...WITH_MANIFEST, 'checked-dependencies'] },
  // Only the tests have this gap, and only without reset-command.
  service: { toleratedBy: ['counts', 'products', 'objects'] },
  unwatched: HIDES_FILES,
  setuid: HIDES_FILES,
  'io-uring': HIDES_FILES,
  'own-mounts': HIDES_FILES,
  'hidden-memory': HIDES_FILES,
  'other-architecture': HIDES_FILES,
  'too-many-files': HIDES_FILES,
  'damaged-trace': HIDES_FILES,
  server: NEVER,
  socket: NEVER,
  'commit-id': NEVER,
  'shared-write': NEVER,
  'moved-folder': NEVER,
  unstorable: NEVER,
  'too-large': NEVER,
};

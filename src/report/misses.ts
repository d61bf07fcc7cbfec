import { z } from 'zod';

/** Something that work depended on, and whose state cannot be compared later. `name` is a path, where there is one. */
export const gapSchema = z.object({
  kind: z.enum([
    'network',
    'socket',
    'other-process',
    'daemon',
    'server',
    'setuid',
    'history',
    'commit-id',
    'shared-write',
    'service',
    'moved-folder',
    'unstorable',
    'too-large',
    'unwatched',
    'io-uring',
    'own-mounts',
    'hidden-memory',
    'other-architecture',
    'too-many-files',
    'damaged-trace',
  ]),
  name: z.string().optional(),
});
export type Gap = z.infer<typeof gapSchema>;

/** Why earlier work was not reused. */
export type Miss =
  // From `check` in reuse/check.ts.
  | { kind: 'no-entry' }
  | { kind: 'key' | 'file' | 'variable'; name: string }
  | { kind: 'gap'; gap: Gap }
  // The work was wanted anew, whatever its inputs.
  | {
      kind:
        | 'switched-off'
        | 'retest'
        | 'head'
        | 'failed-before'
        | 'race'
        | 'contradicted'
        | 'earlier-run'
        | 'reset'
        | 'stage-needed';
    };

export interface NotReused {
  work: 'result' | 'next result' | 'test' | 'configure' | 'build' | 'objects' | 'benchmark';
  /** Which one: a commit, a test file or a benchmark. */
  subject: string;
  miss: Miss;
}

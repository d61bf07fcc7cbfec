import { z } from 'zod';
import { digest } from '../input/digest.ts';
import type { Miss } from '../report/misses.ts';
import type { StageName } from '../report/schema.ts';
import { check, type KeyParts } from './check.ts';
import { CACHE_LIMITS } from './folders.ts';
import type { Work } from './gaps.ts';
import type { Machine } from './machine.ts';
import type { Recorder } from './recorder.ts';
import { Store } from './store.ts';

export const manifestSchema = z.object({
  version: z.literal(1),
  key: z.string(),
  /** The file inputs. */
  seen: z.array(z.tuple([z.string(), z.string()])),
  variables: z.record(z.string(), z.string()),
  /** The machine's fingerprint, if not all files were seen. */
  rough: z.string().optional(),
});
type Manifest = z.infer<typeof manifestSchema>;
export const indexSchema = z.object({
  version: z.literal(1),
  key: z.string(),
  /** The keys of manifests, newest first. */
  witnesses: z.array(z.string()),
});
const lastKeySchema = z.object({
  version: z.literal(1),
  key: z.string(),
  parts: z.record(z.string(), z.string()),
});

/** So many machines or environments can take turns with one cache. */
const MOST_MANIFESTS = 8;
const FINGERPRINT = 'a program or a package of this machine';

/** A place where work may be stored whose inputs are the same now. */
export interface Match {
  key: string;
  /** Call it if the work is used, so that what rests on it gets its inputs too. */
  adopt(): void;
}

/**
 * A manifest lists what some work read outside its tree, as in ccache. That is known only afterwards, so a key leads to
 * a list of manifests, and the work is stored under the key and its manifest together.
 */
export class InputManifests {
  private readonly manifests: Store<Manifest>;
  private readonly indexes: Store<z.infer<typeof indexSchema>>;
  private readonly lastKeys: Store<z.infer<typeof lastKeySchema>>;
  private readonly loaded = new Map<string, Manifest | undefined>();

  constructor(
    dir: string,
    private readonly recorder: Recorder,
    private readonly machine: Machine,
    warn: (warning: string) => void,
  ) {
    const options = { dir, maxBytes: CACHE_LIMITS.inputs, compressed: true, warn };
    this.manifests = new Store({ ...options, schema: manifestSchema });
    this.indexes = new Store({ ...options, schema: indexSchema });
    this.lastKeys = new Store({ ...options, schema: lastKeySchema });
  }

  /** The matches under `keys`, newest first, and why the newest of the others is none. */
  async find(work: Work, keys: string[], commit: string): Promise<{ matches: Match[]; miss?: Miss }> {
    const { machine, recorder } = this;
    const stage = work === 'configure' || work === 'products' ? 'configure' : 'test';
    const matches: Match[] = [];
    const misses: Miss[] = [];
    for (const key of new Set(keys)) {
      for (const id of (await this.indexes.read(key))?.witnesses ?? []) {
        if (!this.loaded.has(id)) this.loaded.set(id, await this.manifests.read(id));
        const manifest = this.loaded.get(id);
        if (!manifest) continue;
        const { seen, variables, rough } = manifest;
        const miss = await machine.check(
          work,
          // Work with a gap that it does not tolerate is never stored.
          { files: seen, variables, gaps: [], key: rough ? { [FINGERPRINT]: rough } : undefined },
          { commit, key: rough ? { [FINGERPRINT]: machine.fingerprint } : undefined },
        );
        const adopt = () => {
          recorder.adopt(stage, seen);
          if (rough) recorder.gaps.add('unwatched');
        };
        if (miss) misses.push(miss);
        else matches.push({ key: digest([key, id]), adopt });
      }
    }
    return { matches, miss: misses[0] };
  }

  /** Records what the stages up to `stage` have read. Returns the key under which to store their work. */
  async record(key: string, stage: StageName): Promise<string> {
    const { recorder, machine } = this;
    const seen = recorder.filesUpTo(stage).sort(([a], [b]) => (a < b ? -1 : 1));
    const inputs = {
      seen,
      variables: machine.variablesFor(recorder.missedFiles ? undefined : seen.map(([access]) => access)),
      rough: recorder.missedFiles ? machine.fingerprint : undefined,
    };
    const manifest: Manifest = { version: 1, key: digest(inputs), ...inputs };
    if (!this.loaded.get(manifest.key)) await this.manifests.write(manifest);
    this.loaded.set(manifest.key, manifest);
    const older = (await this.indexes.read(key))?.witnesses ?? [];
    const witnesses = [...new Set([manifest.key, ...older])].slice(0, MOST_MANIFESTS);
    await this.indexes.write({ version: 1, key, witnesses });
    return digest([key, manifest.key]);
  }

  /** A key is one digest, which cannot say what differs. So its parts are kept for the last work on each subject. */
  recordKey(subject: unknown, parts: KeyParts): Promise<void> {
    return this.lastKeys.write({ version: 1, key: digest(['last key', subject]), parts });
  }

  /** For a key that leads nowhere. */
  async whyNoEntry(subject: unknown, key: KeyParts): Promise<Miss> {
    const last = await this.lastKeys.read(digest(['last key', subject]));
    return (
      check('result', last && { key: last.parts, gaps: [] }, { key, stateOf: () => '' }) ?? {
        kind: 'no-entry',
      }
    );
  }

  prune(): Promise<void> {
    return this.manifests.prune();
  }
}

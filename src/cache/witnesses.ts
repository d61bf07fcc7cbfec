import { z } from 'zod';
import { digest } from '../input/digest.ts';
import type { StageName } from '../report/schema.ts';
import type { Watch } from '../watch/watch.ts';
import { CACHE_LIMITS } from './folders.ts';
import { Store } from './store.ts';
import type { Surroundings } from './surroundings.ts';

const witnessSchema = z.object({
  version: z.literal(1),
  key: z.string(),
  seen: z.array(z.tuple([z.string(), z.string()])),
  variables: z.record(z.string(), z.string()),
  /** Set when not all was seen. */
  rough: z.string().optional(),
});
type Witness = z.infer<typeof witnessSchema>;
const indexSchema = z.object({ version: z.literal(1), key: z.string(), witnesses: z.array(z.string()) });

/** So many machines or environments can take turns with one cache. */
const MOST_WITNESSES = 8;

export interface Vouched {
  /** Under which the work is stored. */
  key: string;
  /** Call it if the work is used: what rests on that then depends on the same. */
  adopt(): void;
}

/**
 * A witness is what some work was seen to depend on outside its tree. That is known only afterwards, so each key
 * leads to a list of witnesses, and the work is stored under the key and its witness together.
 */
export class Witnesses {
  private readonly witnesses: Store<Witness>;
  private readonly indexes: Store<z.infer<typeof indexSchema>>;
  private readonly holding = new Map<string, Promise<Witness | undefined>>();

  constructor(
    dir: string,
    private readonly watch: Watch,
    private readonly surroundings: Surroundings,
    warn: (warning: string) => void,
  ) {
    const options = { dir, maxBytes: CACHE_LIMITS.inputs, compressed: true, warn };
    this.witnesses = new Store({ ...options, schema: witnessSchema });
    this.indexes = new Store({ ...options, schema: indexSchema });
  }

  private async ifItHolds(id: string): Promise<Witness | undefined> {
    const { surroundings } = this;
    const witness = await this.witnesses.read(id);
    const holds =
      witness &&
      (!witness.rough || witness.rough === surroundings.rough) &&
      surroundings.isUnchanged(witness.seen);
    return holds ? witness : undefined;
  }

  /** Where work for `key` may be stored that is good here and now. The newest comes first. */
  async find(key: string, stage: StageName, commit: string): Promise<Vouched[]> {
    const found: Vouched[] = [];
    for (const id of (await this.indexes.read(key))?.witnesses ?? []) {
      if (!this.holding.has(id)) this.holding.set(id, this.ifItHolds(id));
      const witness = await this.holding.get(id);
      const sights = () => witness?.seen.map(([sight]) => sight) ?? [];
      if (!witness || !(await this.surroundings.hasSameVariables(witness.variables, sights, commit)))
        continue;
      const adopt = () => {
        this.watch.adopt(stage, witness.seen);
        this.watch.isBlind ||= witness.rough !== undefined;
      };
      found.push({ key: digest([key, id]), adopt });
    }
    return found;
  }

  /** The key under which to store work that the stages up to `stage` have just done. */
  async vouch(key: string, stage: StageName): Promise<string> {
    const { watch, surroundings } = this;
    const seen = [...watch.seenUpTo(stage)].sort(([a], [b]) => (a < b ? -1 : 1));
    const facts = {
      seen,
      variables: surroundings.noteVariables(seen.map(([sight]) => sight)),
      rough: watch.isBlind ? surroundings.rough : undefined,
    };
    const witness: Witness = { version: 1, key: digest(facts), ...facts };
    if (!(await this.holding.get(witness.key))) await this.witnesses.write(witness);
    this.holding.set(witness.key, Promise.resolve(witness));
    const older = (await this.indexes.read(key))?.witnesses ?? [];
    const witnesses = [...new Set([witness.key, ...older])].slice(0, MOST_WITNESSES);
    await this.indexes.write({ version: 1, key, witnesses });
    return digest([key, witness.key]);
  }

  prune(): Promise<void> {
    return this.witnesses.prune();
  }
}

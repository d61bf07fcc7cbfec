import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { digest } from '../input/digest.ts';
import { pathOf } from '../watch/sight.ts';
import type { Watch } from '../watch/watch.ts';
import { CACHE_LIMITS } from './folders.ts';
import { Store } from './store.ts';
import { PLATFORM, type Surroundings } from './surroundings.ts';

const entrySchema = z.object({
  version: z.literal(1),
  key: z.string(),
  generation: z.string(),
  seen: z.array(z.tuple([z.string(), z.string()])),
});
type Entry = z.infer<typeof entrySchema>;

/**
 * ccache checks the compiler's driver and the headers that were found. This checks the rest of what the compilers read:
 * their other programs and libraries, and where a header was looked for in vain. A change begins a new generation.
 */
export class CompilerInputs {
  private saved = 0;

  private constructor(
    private readonly store: Store<Entry>,
    private readonly entry: Entry,
    private readonly watch: Watch,
    private readonly surroundings: Surroundings,
  ) {}

  static async open(dir: string, watch: Watch, surroundings: Surroundings, warn: (warning: string) => void) {
    const store = new Store({
      dir,
      schema: entrySchema,
      maxBytes: CACHE_LIMITS.products,
      compressed: true,
      warn,
    });
    const key = digest(['compilers', PLATFORM]);
    const stored = await store.read(key);
    const entry: Entry =
      stored && surroundings.isUnchanged(stored.seen)
        ? stored
        : { version: 1, key, generation: randomUUID(), seen: [] };
    for (const [sight, state] of entry.seen) watch.compiler.set(sight, state);
    const inputs = new CompilerInputs(store, entry, watch, surroundings);
    inputs.saved = watch.compiler.size;
    return inputs;
  }

  /** Part of every object's key. */
  get generation(): string {
    return this.watch.isOn ? this.entry.generation : this.surroundings.rough;
  }

  async save(): Promise<void> {
    const { watch, store, entry } = this;
    if (watch.compiler.size === this.saved) return;
    this.saved = watch.compiler.size;
    const isHeader = (sight: string, state: string) =>
      state.startsWith('file') && pathOf(sight).includes('/include/');
    const others = await store.read(entry.key);
    const seen = new Map([
      ...(others?.generation === entry.generation ? others.seen : []),
      ...watch.compiler,
    ]);
    await store.write({
      ...entry,
      seen: [...seen].filter(([sight, state]) => watch.isInput(sight) && !isHeader(sight, state)),
    });
  }
}

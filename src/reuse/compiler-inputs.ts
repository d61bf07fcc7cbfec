import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { digest } from '../input/digest.ts';
import { pathOf } from '../watch/access.ts';
import { check, type FileInput } from './check.ts';
import type { ReuseContext } from './context.ts';
import { EXEMPT } from './exemptions.ts';
import { CACHE_LIMITS } from './folders.ts';
import { PLATFORM } from './machine.ts';
import { Store } from './store.ts';

export const entrySchema = z.object({
  version: z.literal(1),
  key: z.string(),
  generation: z.string(),
  seen: z.array(z.tuple([z.string(), z.string()])),
});
type Entry = z.infer<typeof entrySchema>;

const isHeader = ([access, state]: FileInput): boolean =>
  state.startsWith('file') && EXEMPT.compilerHeaders.test(pathOf(access));

/**
 * An object's key holds the compiler's driver and the headers. This checks the rest of what the compilers read, such as
 * cc1, as and their libraries. A change begins a new generation.
 */
export class CompilerInputs {
  private saved: number;

  private constructor(
    private readonly store: Store<Entry>,
    private readonly entry: Entry,
    private readonly reuse: ReuseContext,
  ) {
    for (const [access, state] of entry.seen) reuse.recorder.compiler.set(access, state);
    this.saved = reuse.recorder.compiler.size;
  }

  static async open(dir: string, reuse: ReuseContext): Promise<CompilerInputs> {
    const { machine, noteMiss, warn } = reuse;
    const store = new Store({
      dir,
      schema: entrySchema,
      maxBytes: CACHE_LIMITS.products,
      compressed: true,
      warn,
    });
    const key = digest(['compilers', PLATFORM]);
    const stored = await store.read(key);
    const miss = check('objects', stored && { files: stored.seen, gaps: [] }, {
      stateOf: (access) => machine.states.of(access),
    });
    if (stored && miss) noteMiss('objects', 'all objects', miss);
    return new CompilerInputs(
      store,
      stored && !miss ? stored : { version: 1, key, generation: randomUUID(), seen: [] },
      reuse,
    );
  }

  /** Part of every object's key. */
  get generation(): string {
    return this.reuse.recorder.isOn ? this.entry.generation : this.reuse.machine.fingerprint;
  }

  async save(): Promise<void> {
    const { recorder } = this.reuse;
    const { store, entry } = this;
    if (recorder.compiler.size === this.saved) return;
    this.saved = recorder.compiler.size;
    const others = await store.read(entry.key);
    const seen = new Map([
      ...(others?.generation === entry.generation ? others.seen : []),
      ...recorder.compiler,
    ]);
    await store.write({
      ...entry,
      seen: [...seen].filter((file) => recorder.isInput(file[0]) && !isHeader(file)),
    });
  }
}

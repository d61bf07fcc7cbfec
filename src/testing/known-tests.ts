import { z } from 'zod';
import { CACHE_LIMITS } from '../reuse/folders.ts';
import { Store } from '../reuse/store.ts';

/** After this long a test has to be shown flaky again, since it may have been fixed. */
const FLAKY_FOR_MS = 30 * 24 * 3_600_000;
const MOST_FLAKY = 1000;
const MOST_FAILED = 20;

export const entrySchema = z.object({
  version: z.literal(1),
  key: z.string(),
  flaky: z.array(z.object({ test: z.string(), shownMs: z.number() })),
  /** Newest first. */
  failed: z.array(z.string()),
});
type Entry = z.infer<typeof entrySchema>;

/** What this run and earlier ones have learnt of a project's tests. It decides what runs first, and how often. */
export class KnownTests {
  private readonly store?: Store<Entry>;
  private entry: Entry;
  private loading: Promise<void> | undefined;

  constructor(
    /** Without one, the knowledge lasts for this run. */
    dir: string | undefined,
    key: string,
    warn: (warning: string) => void,
  ) {
    this.entry = { version: 1, key, flaky: [], failed: [] };
    if (dir) this.store = new Store({ dir, schema: entrySchema, maxBytes: CACHE_LIMITS.inputs, warn });
  }

  /** The tests that fail at random whatever the commit. An empty name stands for a stage whose log names no test. */
  get flaky(): string[] {
    return this.entry.flaky.map(({ test }) => test);
  }

  /** The tests that have failed lately, and so are worth running first. */
  get failed(): string[] {
    return this.entry.failed;
  }

  load(): Promise<void> {
    return (this.loading ??= this.read());
  }

  private async read(): Promise<void> {
    const entry = (await this.store?.read(this.entry.key)) ?? this.entry;
    this.entry = {
      ...entry,
      flaky: entry.flaky.filter(({ shownMs }) => Date.now() - shownMs < FLAKY_FOR_MS),
    };
  }

  async note(flaky: string[], failed: string[]): Promise<void> {
    const added = flaky
      .filter((test) => !this.flaky.includes(test))
      .map((test) => ({ test, shownMs: Date.now() }));
    if (added.length + failed.length === 0) return;
    this.entry = {
      ...this.entry,
      flaky: [...added, ...this.entry.flaky].slice(0, MOST_FLAKY),
      failed: [...new Set([...failed, ...this.failed])].slice(0, MOST_FAILED),
    };
    await this.store?.write(this.entry);
  }
}

import { readFile } from 'node:fs/promises';
import { cpus } from 'node:os';
import { z } from 'zod';
import type { Memory } from '../bench/session.ts';
import { digest } from '../input/digest.ts';
import { capture, type Env } from '../process/capture.ts';
import type { Settings } from '../settings/settings.ts';
import { CACHE_LIMITS, cacheDir } from './folders.ts';
import { Store } from './store.ts';
import type { CacheContext } from './context.ts';
import type { InputManifests } from './manifests.ts';
import { RULES } from './result-keys.ts';

export const entrySchema = z.object({
  version: z.literal(2),
  key: z.string(),
  values: z.record(z.string(), z.unknown()),
});
type Entry = z.infer<typeof entrySchema>;

/** The C library picks its routines by the processor's features, so each of these can change a count. */
async function countingMachine(env: Env): Promise<unknown> {
  const cpuinfo = await readFile('/proc/cpuinfo', 'latin1').catch(() => '');
  const valgrind = (await capture('valgrind', ['--version'], { env })).stdout.toString();
  return [cpus()[0]?.model, /^(flags|Features)\b.*/m.exec(cpuinfo)?.[0], valgrind];
}

/** What benchmarks found out about commits. It holds while all that the builds and benchmarks read outside their trees does. */
export class Counts implements Memory {
  private readonly commits = new Map<string, Promise<Entry['values']>>();
  private readonly unsaved = new Set<string>();

  private constructor(
    private readonly store: Store<Entry>,
    private readonly manifests: InputManifests,
    private readonly common: string,
    private readonly mayRead: boolean,
  ) {}

  /** `built` says how the commits are built. */
  static async open(settings: Settings, built: unknown, { manifests, warn }: CacheContext): Promise<Counts> {
    const store = new Store({
      dir: cacheDir(settings, 'counts'),
      schema: entrySchema,
      maxBytes: CACHE_LIMITS.counts,
      compressed: true,
      warn,
    });
    const common = digest([RULES, built, settings.bench?.exact, await countingMachine(settings.env)]);
    return new Counts(store, manifests, common, !settings.retest);
  }

  private async read(commit: string): Promise<Entry['values']> {
    if (!this.mayRead) return {};
    for (const place of (await this.manifests.find('counts', [digest([this.common, commit])], commit))
      .matches) {
      const entry = await this.store.read(place.key);
      if (!entry) continue;
      place.adopt();
      return entry.values;
    }
    return {};
  }

  private valuesOf(commit: string): Promise<Entry['values']> {
    const values = this.commits.get(commit) ?? this.read(commit);
    this.commits.set(commit, values);
    return values;
  }

  async get(commit: string, key: string): Promise<unknown> {
    return (await this.valuesOf(commit))[key];
  }

  async set(commit: string, key: string, value: unknown): Promise<void> {
    (await this.valuesOf(commit))[key] = JSON.parse(JSON.stringify(value));
    this.unsaved.add(commit);
  }

  async save(): Promise<void> {
    for (const commit of this.unsaved) {
      const key = await this.manifests.record(digest([this.common, commit]), 'test');
      await this.store.write({ version: 2, key, values: await this.valuesOf(commit) });
    }
    if (this.unsaved.size > 0) await this.store.prune();
    this.unsaved.clear();
  }
}

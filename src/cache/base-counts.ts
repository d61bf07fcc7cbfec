import { cpus } from 'node:os';
import { readFile } from 'node:fs/promises';
import { z } from 'zod';
import type { Measurement } from '../bench/profile.ts';
import type { Case } from '../bench/suite.ts';
import { roughFingerprint } from './fingerprint.ts';
import type { Settings } from '../settings/settings.ts';
import { CACHE_LIMITS, cacheDir } from './folders.ts';
import { digest } from '../input/digest.ts';
import { Store } from './store.ts';
import { capture, type Env } from '../process/capture.ts';
import { perCounter } from '../report/counters.ts';

const counters = z.object(perCounter(() => z.number()));
const twoRuns = z.tuple([counters, counters]);
const entrySchema = z.object({
  version: z.literal(1),
  key: z.string(),
  snippetNames: z.array(z.string()).nullable(),
  counts: z.record(z.string(), z.object({ counters, runs: z.tuple([twoRuns, twoRuns]).optional() })),
});
type Entry = z.infer<typeof entrySchema>;

/** The C library picks its routines by the processor's features, so each of these can change a count. */
async function countingMachine(env: Env): Promise<unknown> {
  const cpuinfo = await readFile('/proc/cpuinfo', 'latin1').catch(() => '');
  const version = async (...argv: string[]) => (await capture('env', argv, { env })).stdout.toString();
  return [
    cpus()[0]?.model,
    /^(flags|Features)\b.*/m.exec(cpuinfo)?.[0],
    await version('getconf', 'GNU_LIBC_VERSION'),
    await version('valgrind', '--version'),
  ];
}

/** The base's first measurements from earlier runs. When nothing has moved, the base is not even built. */
export class BaseCounts {
  private constructor(
    private readonly store: Store<Entry>,
    private readonly entry: Entry,
  ) {}

  /** Undefined until a run has been able to read them. */
  get snippetNames(): string[] | undefined {
    return this.entry.snippetNames ?? undefined;
  }

  static async open(
    settings: Settings,
    built: { commit: string; onto?: string; preset: string; commands: string; version: string },
    warn: (warning: string) => void,
  ): Promise<BaseCounts | undefined> {
    if (!settings.cache) return undefined;
    const { commit, onto, preset, commands, version } = built;
    const allCommands = [commands, settings.raw['bench-command']].join('\n');
    const machine = [roughFingerprint(allCommands, settings.env), await countingMachine(settings.env)];
    const key = digest([version, commit, onto, preset, commands, settings.bench?.exact, machine]);
    const dir = cacheDir(settings, 'counts');
    const store = new Store({
      dir,
      schema: entrySchema,
      maxBytes: CACHE_LIMITS.counts,
      compressed: true,
      warn,
    });
    const stored = settings.retest === 'all' ? undefined : await store.read(key);
    const entry = stored ?? { version: 1, key, snippetNames: null, counts: {} };
    return new BaseCounts(store, entry);
  }

  get(each: Case): Measurement | undefined {
    const found = this.entry.counts[digest(each)];
    return found && { profile: { counters: found.counters, lines: new Map() }, runs: found.runs };
  }

  async save(snippetNames: string[] | null, measured: [Case, Measurement | undefined][]): Promise<void> {
    const counts = { ...this.entry.counts };
    for (const [each, measurement] of measured) {
      if (measurement && 'profile' in measurement)
        counts[digest(each)] = { counters: measurement.profile.counters, runs: measurement.runs };
    }
    await this.store.write({ ...this.entry, snippetNames, counts });
    await this.store.prune();
  }
}

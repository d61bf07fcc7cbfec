import { cpus } from 'node:os';
import { readFile } from 'node:fs/promises';
import { z } from 'zod';
import type { Measurement } from '../bench/profile.ts';
import type { Case } from '../bench/suite.ts';
import { machineFingerprint } from '../commits/fingerprint.ts';
import { digest, Store } from '../commits/store.ts';
import { LIMITS } from '../input/limits.ts';
import { capture } from '../process/capture.ts';
import { perCounter } from '../report/counters.ts';
import { cacheDir } from './cache.ts';
import { buildCommands } from './examiner.ts';
import type { Plan } from './plan.ts';
import { VERSION } from './provenance.ts';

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
async function countingMachine({ settings: { env } }: Plan): Promise<unknown> {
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
    plan: Plan,
    base: string,
    warn: (warning: string) => void,
  ): Promise<BaseCounts | undefined> {
    const { settings } = plan;
    if (!settings.cache) return undefined;
    const commands = [buildCommands(plan), settings.raw['bench-command']].join('\n');
    const machine = [await machineFingerprint(commands, settings.env), await countingMachine(plan)];
    const key = digest([
      VERSION,
      base,
      plan.onto,
      plan.preset,
      buildCommands(plan),
      settings.bench?.exact,
      machine,
    ]);
    const dir = cacheDir(settings, 'counts');
    const store = new Store({
      dir,
      schema: entrySchema,
      maxBytes: LIMITS.resultCacheBytes,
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

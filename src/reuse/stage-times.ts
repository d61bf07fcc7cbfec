import { z } from 'zod';
import { digest } from '../input/digest.ts';
import { STAGES, type StageName } from '../report/schema.ts';
import { CACHE_LIMITS } from './folders.ts';
import { Store } from './store.ts';

export const entrySchema = z.object({
  version: z.literal(1),
  key: z.string(),
  longestMs: z.partialRecord(z.enum(STAGES), z.number()),
});

/** Multiples of a stage's longest pass: how long it may print nothing, and how long it may run. */
const [SILENCE, IN_ALL] = [3, 8];
/** The multiple of hang-time that a stage gets before its usual time is known. */
const GENEROUS = 12;

export interface StageLimits {
  silenceMs: number;
  timeoutMs?: number;
}

/** How long each stage has taken to end by itself, in this run and in earlier ones. That tells a hang from slow work. */
export class StageTimes {
  private constructor(
    private readonly store: Store<z.infer<typeof entrySchema>> | undefined,
    private readonly entry: z.infer<typeof entrySchema>,
    private readonly leastMs: number,
  ) {}

  static async open(dir: string | undefined, job: string, leastMs: number, warn: (warning: string) => void) {
    const store = dir
      ? new Store({ dir, schema: entrySchema, maxBytes: CACHE_LIMITS.inputs, warn })
      : undefined;
    const key = digest(['times', job]);
    return new StageTimes(store, (await store?.read(key)) ?? { version: 1, key, longestMs: {} }, leastMs);
  }

  limitsOf(stage: StageName): StageLimits {
    const longest = this.entry.longestMs[stage];
    const silenceMs = Math.max(this.leastMs, SILENCE * (longest ?? 0));
    return longest === undefined
      ? { silenceMs: GENEROUS * silenceMs }
      : { silenceMs, timeoutMs: Math.round(Math.max(GENEROUS * this.leastMs, IN_ALL * longest)) };
  }

  async notePass(stage: StageName, seconds: number): Promise<void> {
    if (seconds * 1000 <= (this.entry.longestMs[stage] ?? -1)) return;
    this.entry.longestMs[stage] = seconds * 1000;
    await this.store?.write(this.entry);
  }
}

import { z } from 'zod';
import type { RawOptions } from '../settings/options.ts';
import type { Settings } from '../settings/settings.ts';
import { CACHE_LIMITS, cacheDir } from './folders.ts';
import { digest } from '../input/digest.ts';
import { Store } from './store.ts';

export const entrySchema = z.object({
  version: z.literal(1),
  key: z.string(),
  /** The log of the stage that failed, or else of every stage that ran. */
  logs: z.array(z.string()),
  status: z.string(),
  options: z.record(z.string(), z.string()),
  /** In the entry of a repository: the first commit that failed in its last run. */
  firstFailure: z.string().optional(),
});

export type LastRun = Pick<z.infer<typeof entrySchema>, 'logs' | 'status'> & { options: RawOptions };

/** How each commit was last tested at the terminal, for `log` and `shell`. */
export class LastRuns {
  private readonly store: Store<z.infer<typeof entrySchema>>;

  constructor(settings: Settings) {
    // The run has warned already if the cache cannot be written.
    const warn = () => undefined;
    this.store = new Store({
      dir: cacheDir(settings, 'runs'),
      schema: entrySchema,
      maxBytes: CACHE_LIMITS.runs,
      warn,
    });
  }

  find(commit: string): Promise<LastRun | undefined> {
    return this.store.read(digest(commit));
  }

  async firstFailure(repository: string): Promise<string | undefined> {
    return (await this.store.read(digest(['repository', repository])))?.firstFailure;
  }

  noteFirstFailure(repository: string, firstFailure: string | undefined): Promise<void> {
    const key = digest(['repository', repository]);
    return this.store.write({ version: 1, key, logs: [], status: '', options: {}, firstFailure });
  }

  async note(runs: [commit: string, run: LastRun][]): Promise<void> {
    for (const [commit, run] of runs) await this.store.write({ version: 1, key: digest(commit), ...run });
    await this.store.prune();
  }
}

import { existsSync } from 'node:fs';
import * as cache from '@actions/cache';
import * as core from '@actions/core';
import { context } from '@actions/github';
import { messageOf } from '../input/errors.ts';
import { cacheDir, parcelPrefix, PARCELS, type Parcel } from '../cache/folders.ts';
import type { Settings } from '../settings/settings.ts';
import type { Report } from '../report/schema.ts';
import type { Job } from './job.ts';

const MOST_SHARDS_RESTORED = 20;

/** Carries the caches from run to run. Without the service, or the right to write, work goes on. */
export class CarriedCache {
  private readonly dirs: Record<Parcel, string[]>;
  private readonly shard: number | 'bench';
  private readonly usable: boolean;

  constructor(
    private readonly job: Job,
    settings: Settings,
  ) {
    const dirsOf = (parcel: Parcel) => PARCELS[parcel].map((kind) => cacheDir(settings, kind));
    this.dirs = { results: dirsOf('results'), work: dirsOf('work') };
    this.shard = typeof settings.shard === 'object' ? settings.shard.index : (settings.shard ?? 1);
    this.usable = settings.cache && cache.isFeatureAvailable();
  }

  private prefix(kind: Parcel, shard?: number | 'bench'): string {
    return parcelPrefix(kind, this.job.name, shard);
  }

  private async attempt(doing: string, work: () => Promise<unknown>): Promise<void> {
    if (!this.usable) return;
    await core.group(doing, () =>
      work().catch((error: unknown) => core.info(`Could not ${doing}: ${messageOf(error)}`)),
    );
  }

  /** A job that looks at a whole range of `commits` takes every shard's results. */
  async restore(commits?: number): Promise<void> {
    const { shard, dirs } = this;
    // A push moves the edges of the shards, so the neighbours may hold some of this one's results.
    const neighbours = shard === 'bench' ? [] : [shard - 1, shard + 1, shard].filter((each) => each >= 1);
    const shards = commits
      ? Array.from({ length: Math.min(commits, MOST_SHARDS_RESTORED) }, (_, at) => at + 1)
      : neighbours;
    await this.attempt('restore cached results', async () => {
      for (const prefix of shards.map((each) => this.prefix('results', each)))
        await cache.restoreCache(dirs.results, prefix, [prefix]);
    });
    const own = this.prefix('work', shard);
    await this.attempt('restore cached work', () =>
      cache.restoreCache(dirs.work, own, [own, this.prefix('work')]),
    );
  }

  /** An entry cannot be replaced, so each attempt that did something makes its own. */
  async save({ commits, benchmarking }: Report): Promise<void> {
    const tested = commits.some(({ cached }) => !cached);
    const kinds = [tested && ('results' as const), (tested || benchmarking === 'done') && ('work' as const)];
    for (const kind of kinds.filter((each) => each !== false)) {
      const key = `${this.prefix(kind, this.shard)}${context.runId}-${context.runAttempt}`;
      const dirs = this.dirs[kind];
      await this.attempt(
        `save cached ${kind}`,
        async () => dirs.some(existsSync) && cache.saveCache(dirs, key),
      );
    }
  }
}

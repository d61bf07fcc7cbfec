import { existsSync } from 'node:fs';
import * as cache from '@actions/cache';
import * as core from '@actions/core';
import { context } from '@actions/github';
import { messageOf } from '../input/errors.ts';
import { resultsDir } from '../pipeline/cache.ts';
import type { Settings } from '../pipeline/settings.ts';
import type { Job } from './job.ts';

/** Carries the result cache from run to run. Without the service, or the right to write, work goes on. */
export class CarriedCache {
  private readonly dir: string;
  private readonly shard: number;
  private readonly usable: boolean;

  constructor(
    private readonly job: Job,
    { shard, ...settings }: Settings,
  ) {
    this.dir = resultsDir(settings);
    this.shard = typeof shard === 'object' ? shard.index : 1;
    this.usable = settings.cache && shard !== 'bench' && cache.isFeatureAvailable();
  }

  private prefix(shard: number): string {
    return `each-commit-results-1-${encodeURIComponent(this.job.name)}/${process.arch}/${shard}/`;
  }

  private async attempt(doing: string, work: () => Promise<unknown>): Promise<void> {
    if (!this.usable) return;
    await core.group(`${doing} cached results`, () =>
      work().catch((error: unknown) => core.info(`Could not ${doing} them: ${messageOf(error)}`)),
    );
  }

  /** A push moves the edges of the shards, so the neighbours may hold some of this one's results. */
  restore(): Promise<void> {
    const shards = [this.shard - 1, this.shard + 1, this.shard].filter((shard) => shard >= 1);
    return this.attempt('restore', async () => {
      for (const shard of shards)
        await cache.restoreCache([this.dir], this.prefix(shard), [this.prefix(shard)]);
    });
  }

  /** An entry cannot be replaced, so each attempt makes its own. */
  save(): Promise<void> {
    const key = `${this.prefix(this.shard)}${context.runId}-${context.runAttempt}`;
    return this.attempt('save', async () => existsSync(this.dir) && cache.saveCache([this.dir], key));
  }
}

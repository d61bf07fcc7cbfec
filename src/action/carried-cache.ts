import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import * as cache from '@actions/cache';
import * as core from '@actions/core';
import { context } from '@actions/github';
import { messageOf, UserError } from '../input/errors.ts';
import { cacheDir, parcelPrefix, PARCELS, type Parcel } from '../reuse/folders.ts';
import type { Settings } from '../settings/settings.ts';
import type { Report } from '../report/schema.ts';
import type { Job } from './job.ts';
import { join } from 'node:path';
import { lastCommit } from '../report/rows.ts';
import { trimCaches } from '../github/cache-quota.ts';
import { defaultBranchOf } from '../github/events.ts';
import { secrets } from '../input/secrets.ts';
import { makeCachePrivate } from '../reuse/private-cache.ts';
import { isMarked, markIfEmpty, unmark } from '../reuse/parcel-marks.ts';

const MOST_SHARDS_RESTORED = 20;
const LONGEST_UNSAVED_MS = 60_000;
/** What an unsharded job saves under, and so the one that warms the default branch's caches. */
const FIRST = 1;
/** The parcels that hold what stages have made. */
const BUILT = ['work', 'dependencies'] as const;

/** Carries the caches from run to run. Without the service, or the right to write, work goes on. */
export class CarriedCache {
  private readonly dirs: Record<Parcel, string[]>;
  private readonly shard: number | 'bench';
  /** Shards build much the same, so they share one parcel of work for each configuration. */
  private readonly workPart: string | number;
  private readonly usable: boolean;
  private savedResults = '';
  private restoredDependencies: string[] = [];
  private readonly startMs = Date.now();
  private saves = 0;
  private saving = Promise.resolve();

  constructor(
    private readonly job: Job,
    private readonly settings: Settings,
    configuration?: string,
  ) {
    const dirsOf = (parcel: Parcel) => PARCELS[parcel].map((kind) => cacheDir(settings, kind));
    this.dirs = { results: dirsOf('results'), work: dirsOf('work'), dependencies: dirsOf('dependencies') };
    this.shard = typeof settings.shard === 'object' ? settings.shard.index : (settings.shard ?? FIRST);
    this.workPart = this.shard === 'bench' ? this.shard : configuration ? `under-${configuration}` : FIRST;
    this.usable = settings.cache && cache.isFeatureAvailable();
  }

  private prefix(kind: Parcel, part: number | string): string {
    return parcelPrefix(kind, this.job.name, part);
  }

  private async attempt(doing: string, work: () => Promise<unknown>): Promise<void> {
    if (this.usable)
      await work().catch((error: unknown) => core.info(`Could not ${doing}: ${messageOf(error)}`));
  }

  private filesOf(kind: Parcel): string[] {
    return this.dirs[kind]
      .filter(existsSync)
      .flatMap((dir) => readdirSync(dir).map((name) => join(dir, name)));
  }

  /** Differs once a result has been stored, replaced or removed. */
  private resultsMark(): string {
    return this.filesOf('results')
      .map((file) => file + String(statSync(file, { throwIfNoEntry: false })?.ino))
      .join();
  }

  /** A job that looks at a whole range of `commits` takes every shard's results. */
  async restore(commits?: number): Promise<void> {
    const { shard, dirs } = this;
    // A push moves the edges of the shards, so the neighbours may hold some of this one's results.
    const neighbours =
      shard === 'bench' ? [shard] : [shard - 1, shard + 1, shard].filter((each) => each >= 1);
    const shards = commits
      ? Array.from({ length: Math.min(commits, MOST_SHARDS_RESTORED) }, (_, at) => at + 1)
      : [FIRST, ...neighbours];
    if (!this.settings.cache) return;
    makeCachePrivate(this.settings);
    for (const kind of ['results', ...BUILT] as const) markIfEmpty(this.settings, kind);
    if (secrets.areHeld) for (const kind of BUILT) unmark(this.settings, kind);
    if (!this.usable) return;
    await core.group('restore the caches', async () => {
      for (const prefix of new Set(shards.map((each) => this.prefix('results', each))))
        await this.attempt('restore cached results', () =>
          cache.restoreCache(dirs.results, prefix, [prefix]),
        );
      for (const kind of BUILT) {
        const own = this.prefix(kind, this.workPart);
        await this.attempt(`restore cached ${kind}`, () =>
          cache.restoreCache(dirs[kind], own, [own, this.prefix(kind, FIRST)]),
        );
      }
    });
    // Unpacking sets the folders' modes.
    makeCachePrivate(this.settings);
    this.savedResults = this.resultsMark();
    this.restoredDependencies = this.filesOf('dependencies');
  }

  /** An entry cannot be replaced, so each save makes its own. */
  private save(kind: Parcel, part: number | string): Promise<void> {
    const key = `${this.prefix(kind, part)}${context.runId}-${context.runAttempt}-${++this.saves}`;
    const dirs = this.dirs[kind];
    return this.attempt(`save cached ${kind}`, async () => {
      if (!dirs.some(existsSync)) return;
      if (!isMarked(this.settings, kind))
        throw new Error(
          `an earlier job may have left a secret there. To save it again, delete ${dirs.join(', ')}.`,
        );
      await cache.saveCache(dirs, key);
    });
  }

  /** Does nothing unless there are new ones. */
  saveResults(): Promise<void> {
    return (this.saving = this.saving.then(async () => {
      const [before, now] = [this.savedResults, this.resultsMark()];
      this.savedResults = now;
      if (now !== before) await this.save('results', this.shard);
    }));
  }

  /** Saves results as they come, since a job may end with no warning, and at once when it is cancelled. */
  async savingDuring<T>(work: () => Promise<T>, cancel: AbortSignal, intervalMs = Infinity): Promise<T> {
    const save = () => void this.saveResults();
    const timer = setInterval(save, Math.min(intervalMs, LONGEST_UNSAVED_MS));
    cancel.addEventListener('abort', save);
    try {
      return await work();
    } finally {
      clearInterval(timer);
    }
  }

  /** Of the shards, only the one with head saves its work. An object can hold a secret, and forks can read the cache. */
  async saveWork(report: Report): Promise<void> {
    if (secrets.areHeld) {
      unmark(this.settings, 'work');
      if (this.usable)
        core.info("The stages hold a secret, so nothing that they built goes to GitHub's cache.");
      return;
    }
    const { commits, benchmarking } = report;
    const hasBuilt =
      commits.some(({ commit }) => commit === lastCommit(report)) && commits.some(({ cached }) => !cached);
    if (hasBuilt || benchmarking === 'done' || report.trend) await this.save('work', this.workPart);
  }

  /**
   * Saves new dependencies, without those that this job did not use. A credential may have fetched private packages, even
   * one that only an earlier step had, and forks can read the cache.
   */
  async saveDependencies(report: Report, hasCredentials: boolean): Promise<void> {
    const files = this.filesOf('dependencies');
    if (files.every((file) => this.restoredDependencies.includes(file))) return;
    if (hasCredentials || secrets.areHeld) {
      unmark(this.settings, 'dependencies');
      if (this.usable)
        core.info("This job may have a credential, so its dependencies do not go to GitHub's cache.");
      return;
    }
    if (!this.usable || !report.commits.some(({ commit }) => commit === lastCommit(report))) return;
    if (isMarked(this.settings, 'dependencies'))
      for (const file of files) if (statSync(file).mtimeMs < this.startMs) rmSync(file);
    await this.save('dependencies', this.workPart);
  }
}

/** Keeps our entries within their share of the repository's quota, if the token may. */
export async function trimCarriedCaches(job: Job): Promise<void> {
  await trimCaches(job.repository, defaultBranchOf(context.payload)).catch((error: unknown) => {
    if (!(error instanceof UserError)) throw error;
    core.info(error.message);
  });
}

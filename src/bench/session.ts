import { z } from 'zod';
import { digest } from '../input/digest.ts';
import type { Builds } from './builds.ts';
import {
  batchOf,
  grouped,
  identityOf,
  type Case,
  type Measure,
  type SampleRequest,
  type Samples,
} from './model.ts';
import { costOf, storedMeasurement, type Measurement } from './profile.ts';
import type { TurnCost } from './turns.ts';

/** What earlier runs found out about each commit's build, as JSON. */
export interface Memory {
  get(commit: string, key: string): Promise<unknown>;
  set(commit: string, key: string, value: unknown): Promise<void>;
}

export interface SessionParts {
  builds: Builds;
  threshold: number;
  /** Runs `work` with the commit's build in the tree, as a step if it has a purpose. Undefined if the commit does not build. */
  withBuild<T>(commit: string, purpose: string | undefined, work: () => Promise<T>): Promise<T | undefined>;
  step<T>(title: string, work: () => Promise<T>): Promise<T>;
  isBuilt(commit: string): boolean;
  /** Whether there are builds left for those of the commits that need one. */
  mayUse(...commits: string[]): boolean;
  /** Base and head. Nothing works without them, so an earlier failure of theirs is not believed. */
  ends?: string[];
  progress: (done: number, total: number) => void;
  memory?: Memory;
  /** Counts of earlier runs stand like new ones. Otherwise they only serve those who ask for them. */
  trustsMemory?: boolean;
  /** Aborts when bench-budget is spent. Nothing more is then measured. */
  budget?: AbortSignal;
}

export interface SampleJob extends SampleRequest {
  purpose?: string;
  cases: Case[];
  /** Stored counts will not do, since they have no lines. */
  needsLines?: boolean;
}

type Method = Pick<SampleRequest, 'measure' | 'detail' | 'skipped'>;

const DOES_NOT_BUILD = 'does not build';

const keyOf = (each: Case, layout: number, { measure, detail, skipped }: Method): string =>
  digest([identityOf(each), measure.name, measure.method, layout, detail, skipped]);

/** Times hold only for the moment. */
const lasts = ({ measure, detail }: Method): boolean =>
  detail !== 'profile' && measure.metrics.every(({ decides }) => decides);

/** Measures builds, and nothing twice. */
export class Session {
  private readonly measured = new Map<string, Measurement>();
  private readonly costs = new Map<string, TurnCost>();

  constructor(readonly parts: SessionParts) {}

  get threshold(): number {
    return this.parts.threshold;
  }

  get isOutOfTime(): boolean {
    return this.parts.budget?.aborted === true;
  }

  step<T>(title: string, work: () => Promise<T>): Promise<T> {
    return this.parts.step(title, work);
  }

  mayUse(...commits: string[]): boolean {
    return !this.isOutOfTime && this.parts.mayUse(...commits);
  }

  private async stored(commit: string, key: string): Promise<Measurement | undefined> {
    const found = storedMeasurement.safeParse(await this.parts.memory?.get(commit, key)).data;
    return found && 'profile' in found
      ? { ...found, profile: { ...found.profile, lines: new Map() } }
      : found;
  }

  /** The first count of an earlier run. */
  recall(commit: string, each: Case, measure: Measure): Promise<Measurement | undefined> {
    return this.stored(commit, keyOf(each, 0, { measure, detail: 'full' }));
  }

  private async known(
    commit: string,
    each: Case,
    layout: number,
    job: SampleJob,
  ): Promise<Measurement | undefined> {
    const { trustsMemory, ends } = this.parts;
    for (const detail of job.detail === 'totals' ? (['full', 'totals'] as const) : [job.detail]) {
      const key = keyOf(each, layout, { ...job, detail });
      const fresh = this.measured.get(commit + key);
      if (fresh) return fresh;
      const stored = trustsMemory && !job.needsLines && (await this.stored(commit, key));
      if (stored && !('error' in stored && ends?.includes(commit))) return stored;
    }
    return undefined;
  }

  /** The measurements of the cases that need no build. */
  async knownAt(commit: string, job: SampleJob): Promise<Samples> {
    const results: Samples = new Map();
    for (const each of job.cases) {
      const found = await Promise.all(job.layouts.map((layout) => this.known(commit, each, layout, job)));
      if (found.every((one) => one !== undefined)) results.set(each.name, found);
    }
    return results;
  }

  /** Only the first sample of each side counts, so that the later rounds all have the same turns. */
  private noteCost(name: string, measurement: Measurement, layout: number): void {
    if (layout > 0) return;
    const { instructions = 0, seconds = 0 } = this.costs.get(name) ?? {};
    this.costs.set(name, {
      instructions: Math.max(instructions, costOf(measurement, 'instructions') ?? 0),
      seconds: Math.max(seconds, costOf(measurement, 'time') ?? 0),
    });
  }

  private async measureBatch(commit: string, batch: Case[], job: SampleJob): Promise<void> {
    const { builds, memory, progress } = this.parts;
    const atOnce =
      job.detail === 'full' && lasts(job) ? (batch[0]?.framework.layoutsAtOnce?.(batch[0].data) ?? 0) : 0;
    const layouts = [...new Set([...job.layouts, ...Array(atOnce).keys()])];
    const request = { ...job, layouts, costs: this.costs, onProgress: progress };
    const fresh = await builds.measure(commit, batch, request);
    for (const each of batch) {
      for (const [at, layout] of layouts.entries()) {
        const measurement = fresh.get(each.name)?.[at] ?? { error: 'left no counts' };
        const key = keyOf(each, layout, job);
        this.measured.set(commit + key, measurement);
        this.noteCost(each.name, measurement, layout);
        if (lasts(job) && !('error' in measurement && measurement.wasStopped))
          await memory?.set(commit, key, storedMeasurement.parse(measurement));
      }
    }
  }

  /** Each case's measurements, in the order of `layouts`. A case is missing if the commit does not build, or time has run out. */
  async measureAt(commit: string, job: SampleJob): Promise<Samples> {
    const known = await this.knownAt(commit, job);
    const open = job.cases.filter(({ name }) => !known.has(name));
    if (open.length === 0) return known;
    await this.withBuild(commit, job.purpose, async () => {
      for (const batch of grouped(open, batchOf)) await this.measureBatch(commit, batch, job);
    });
    return this.knownAt(commit, job);
  }

  /** Undefined if the commit does not build, or time has run out. */
  async withBuild<T>(
    commit: string,
    purpose: string | undefined,
    work: () => Promise<T>,
  ): Promise<T | undefined> {
    const { memory, trustsMemory, ends, budget } = this.parts;
    if (this.isOutOfTime) return undefined;
    if (trustsMemory && !ends?.includes(commit) && (await memory?.get(commit, DOES_NOT_BUILD)))
      return undefined;
    try {
      const done = await this.parts.withBuild(commit, purpose, async () => ({ value: await work() }));
      if (!done) await memory?.set(commit, DOES_NOT_BUILD, true);
      return done?.value;
    } catch (error) {
      if (budget?.aborted && error === budget.reason) return undefined;
      throw error;
    }
  }

  /** For an answer that follows from the commit's build alone. */
  async remembered<T>(
    commit: string,
    question: unknown,
    schema: z.ZodType<T>,
    work: () => Promise<T | undefined>,
  ): Promise<T | undefined> {
    const { memory } = this.parts;
    const key = digest(question);
    const stored = schema.safeParse(await memory?.get(commit, key));
    if (stored.success) return stored.data;
    const value = await work();
    if (value !== undefined) await memory?.set(commit, key, value);
    return value;
  }

  async builds(commit: string): Promise<boolean> {
    const build = () => this.withBuild(commit, undefined, () => Promise.resolve(true as const));
    return (await this.remembered(commit, 'builds', z.literal(true), build)) === true;
  }
}

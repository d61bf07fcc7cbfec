import { digest } from '../input/digest.ts';
import { costOf, type Measurement, type Pass } from './profile.ts';
import { isCommand, type Case, type Suite } from './suite.ts';

/** What earlier runs found out about each commit's build, as JSON. */
export interface Memory {
  get(commit: string, key: string): Promise<unknown>;
  set(commit: string, key: string, value: unknown): Promise<void>;
}

export interface SessionParts {
  suite: Suite;
  threshold: number;
  /** Runs `work` with the commit's build at the suite's tree. Undefined if the commit does not build. */
  withBuild<T>(commit: string, purpose: string, work: () => Promise<T>): Promise<T | undefined>;
  isBuilt(commit: string): boolean;
  /** Whether there are builds left for those of the commits that need one. */
  mayUse(...commits: string[]): boolean;
  /** Base and head. Nothing works without them, so an earlier failure of theirs is not believed. */
  ends?: string[];
  progress: (done: number, total: number) => void;
  memory?: Memory;
  /** Counts of earlier runs stand like new ones. Otherwise they only serve those who ask for them. */
  trustsMemory?: boolean;
}

export type Job = { purpose: string; cases: Case[]; layouts: number[] } & Pass;

export const instructions = (measurement: Measurement | undefined): number | undefined =>
  costOf(measurement, 'Ir');

const DOES_NOT_BUILD = 'does not build';

/** A command's full measurement by cachegrind always has its lines. */
function keyOf(each: Case, layout: number, { tool, irOnly, withLines, shareEmptyLoop, take }: Pass): string {
  const how = isCommand(each) && !tool ? [] : [withLines, shareEmptyLoop];
  return digest([each, layout, irOnly, take, ...how, ...(tool ? [tool] : [])]);
}

/** Measures builds, and nothing twice. */
export class Session {
  private readonly measured = new Map<string, Measurement>();

  constructor(readonly parts: SessionParts) {}

  /** A count of an earlier run, without its lines. */
  async recall(commit: string, each: Case, layout: number, pass: Pass): Promise<Measurement | undefined> {
    const stored = (await this.parts.memory?.get(commit, keyOf(each, layout, pass))) as
      Measurement | undefined;
    return stored && 'profile' in stored
      ? { ...stored, profile: { ...stored.profile, lines: new Map() } }
      : stored;
  }

  private async known(
    commit: string,
    each: Case,
    layout: number,
    pass: Pass,
  ): Promise<Measurement | undefined> {
    for (const kind of pass.irOnly && !pass.take ? [{ ...pass, irOnly: undefined }, pass] : [pass]) {
      const fresh = this.measured.get(commit + keyOf(each, layout, kind));
      if (fresh) return fresh;
      const stored =
        this.parts.trustsMemory && !pass.withLines && (await this.recall(commit, each, layout, kind));
      if (stored && !('error' in stored && this.parts.ends?.includes(commit))) return stored;
    }
    return undefined;
  }

  /** Those of the cases that need no build. */
  async knownAt(commit: string, { cases, layouts, ...pass }: Job): Promise<Map<string, Measurement[]>> {
    const results = new Map<string, Measurement[]>();
    for (const each of cases) {
      const found = await Promise.all(layouts.map((layout) => this.known(commit, each, layout, pass)));
      if (found.every((one) => one !== undefined)) results.set(each.name, found);
    }
    return results;
  }

  /** Each case's measurements, in the order of `layouts`. Empty if the commit does not build. */
  async measureAt(commit: string, job: Job): Promise<Map<string, Measurement[]>> {
    const { purpose, cases, layouts, ...pass } = job;
    const { suite, memory, progress } = this.parts;
    const results = await this.knownAt(commit, job);
    const open = cases.filter(({ name }) => !results.has(name));
    if (open.length === 0 || layouts.length === 0) return results;
    const fresh = await this.withBuild(commit, purpose, () =>
      suite.measure(open, layouts, { ...pass, onProgress: progress }),
    );
    for (const each of open) {
      const measurements = fresh?.get(each.name);
      if (measurements) results.set(each.name, measurements);
      for (const [at, measurement] of measurements?.entries() ?? []) {
        const key = keyOf(each, layouts[at] ?? 0, pass);
        this.measured.set(commit + key, measurement);
        const isWorthStoring = 'error' in measurement ? !measurement.wasStopped : !measurement.profile.calls;
        if (isWorthStoring) await memory?.set(commit, key, measurement);
      }
    }
    return results;
  }

  async withBuild<T>(commit: string, purpose: string, work: () => Promise<T>): Promise<T | undefined> {
    const { memory, trustsMemory, ends } = this.parts;
    if (trustsMemory && !ends?.includes(commit) && (await memory?.get(commit, DOES_NOT_BUILD)))
      return undefined;
    const done = await this.parts.withBuild(commit, purpose, async () => ({ value: await work() }));
    if (!done) await memory?.set(commit, DOES_NOT_BUILD, true);
    return done?.value;
  }

  /** For an answer that follows from the commit's build alone. It must be plain JSON. */
  async remembered<T>(
    commit: string,
    question: unknown,
    work: () => Promise<T | undefined>,
  ): Promise<T | undefined> {
    const [{ memory }, key] = [this.parts, digest(question)];
    const stored = (await memory?.get(commit, key)) as T | undefined;
    if (stored !== undefined) return stored;
    const value = await work();
    if (value !== undefined && value !== null) await memory?.set(commit, key, value);
    return value;
  }
}

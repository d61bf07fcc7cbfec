import type { Measurement } from './profile.ts';
import type { Pass } from './snippets/runner.ts';
import type { Case, Suite } from './suite.ts';

/** What comparing needs from those who build commits and show progress. */
export interface Session {
  suite: Suite;
  threshold: number;
  /** Runs `work` with the commit's build at the suite's tree. Undefined if the commit does not build. */
  withBuild<T>(commit: string, purpose: string, work: () => Promise<T>): Promise<T | undefined>;
  progress: (done: number, total: number) => void;
}

/** Each case's measurements, in the order of `layouts`. Empty if the commit does not build. */
export async function measureAt(
  session: Session,
  commit: string,
  job: { purpose: string; cases: Case[]; layouts: number[] } & Pass,
): Promise<Map<string, Measurement[]>> {
  const { purpose, cases, layouts, ...pass } = job;
  const results = new Map<string, Measurement[]>();
  if (cases.length === 0) return results;
  await session.withBuild(commit, purpose, async () => {
    for (const [at, layout] of layouts.entries()) {
      const onProgress = (done: number, total: number) =>
        session.progress(at * total + done, layouts.length * total);
      for (const [name, measurement] of await session.suite.measure(cases, layout, { ...pass, onProgress })) {
        results.set(name, [...(results.get(name) ?? []), measurement]);
      }
    }
  });
  return results;
}

export const instructions = (measurement: Measurement | undefined): number | undefined =>
  measurement && 'profile' in measurement ? measurement.profile.counters.Ir : undefined;

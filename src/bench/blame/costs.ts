// Measures the commits that a search asks for.
import type { Change } from '../changes.ts';
import { median } from '../judge.ts';
import { grouped, type Samples } from '../model.ts';
import { costOf } from '../profile.ts';
import type { SampleJob, Session } from '../session.ts';
import type { CostSource, Figures } from './levels.ts';

/** Confirmation has measured base and head under these. */
function layoutsFor({ metric, benchmark, samples }: Change, least: number): number[] {
  if (metric.noise === 'exact') return [0];
  const isSteady = Math.max(...samples.head) - Math.min(...samples.head) < least / 4;
  return isSteady && !benchmark.framework.isSmall ? [1] : [1, 2, 3];
}

export function costSource(
  session: Session,
  changes: Change[],
  least: (change: Change) => number,
): CostSource {
  const groups = grouped(
    changes,
    (change) => `${change.measure.name} ${layoutsFor(change, least(change)).join()}`,
  );
  const gather = async (sample: (job: SampleJob) => Promise<Samples>): Promise<Figures> => {
    const figures: Figures = new Map();
    for (const group of groups) {
      const [first] = group;
      if (!first) continue;
      const cases = [...new Set(group.map(({ benchmark }) => benchmark))];
      const layouts = layoutsFor(first, least(first));
      const found = await sample({
        purpose: 'search',
        cases,
        measure: first.measure,
        detail: 'totals',
        layouts,
      });
      for (const change of group) {
        const costs = found
          .get(change.benchmark.name)
          ?.flatMap((run) => costOf(run, change.metric.name) ?? []);
        if (costs) figures.set(change, costs.length === layouts.length ? median(costs) : undefined);
      }
    }
    return figures;
  };
  return {
    known: (commit) => gather((job) => session.knownAt(commit, job)),
    measure: (commit) => gather((job) => session.measureAt(commit, job)),
    mayUse: (commit) => session.mayUse(commit),
    isBuilt: (commit) => session.parts.isBuilt(commit),
  };
}

import type { Range } from '../git/range.ts';
import { firstBad } from '../git/search.ts';
import type { Comparison } from './compare.ts';
import { middle } from './judge.ts';
import { LAYOUTS } from './layouts.ts';
import type { Measurement } from './profile.ts';
import { instructions, measureAt, type Session } from './session.ts';

const SEARCH_LAYOUTS = LAYOUTS.slice(0, 3);

function typicalCost(measurements: Measurement[] = []): number | undefined {
  const counts = measurements.flatMap((measurement) => instructions(measurement) ?? []);
  return counts.length > 0 && counts.length === measurements.length
    ? middle(counts, (count) => count)
    : undefined;
}

/** Sets each regression's culprit: the first commit whose cost is nearer to head's than to the base's. */
export async function findCulprits(
  session: Session,
  range: Range,
  benchBase: string,
  regressions: Comparison[],
): Promise<void> {
  const measured = new Map<string, Map<string, Measurement[]>>();

  for (const [at, { row, base, head }] of regressions.entries()) {
    const halfway = ((typicalCost(base) ?? 0) + (typicalCost(head) ?? 0)) / 2;
    const probe = async (commit: string) => {
      // Building is the cost, so each build also answers for the regressions still to come.
      const cases = regressions.slice(at).map((regression) => regression.case);
      const results =
        measured.get(commit) ??
        (await measureAt(session, commit, { purpose: 'search', cases, layouts: SEARCH_LAYOUTS }));
      measured.set(commit, results);
      const cost = typicalCost(results.get(row.name));
      if (cost === undefined) return 'skip';
      return cost > halfway ? 'bad' : 'good';
    };

    if (range.base && range.base !== benchBase && (await probe(range.base)) === 'bad') {
      row.note = 'from before these commits';
      continue;
    }
    const suspects = await firstBad(range.commits, probe);
    if (suspects.length === 1) row.culprit = suspects[0];
    else row.suspects = suspects;
  }
}

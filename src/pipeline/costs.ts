import { idsOf } from '../git/range.ts';
import type { Plan } from './plan.ts';

/** What each commit is expected to cost, as a part of one that has to build and test everything. */
export async function expectedCosts({ git, range, preset }: Plan): Promise<number[]> {
  const { costOf } = preset;
  if (!costOf) return range.commits.map(() => 1);
  const log = [
    'log',
    '--no-walk',
    '--stdin',
    '--no-renames',
    '--name-only',
    '--diff-merges=first-parent',
    '--format=%x00%H',
  ];
  const records = await git.records(log, '\0', `${idsOf(range).join('\n')}\n`);
  const changed = new Map(
    records.map((record) => record.split('\n').filter(Boolean)).map(([id, ...paths]) => [id, paths]),
  );
  // Head runs all its tests.
  return range.commits.map(({ commit }) => (commit === range.head ? 1 : costOf(changed.get(commit) ?? [])));
}

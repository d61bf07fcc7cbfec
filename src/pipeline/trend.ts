import type { Git } from '../git/git.ts';
import type { CommitInfo } from '../git/range.ts';
import { LAST_RELEASE } from '../git/revisions.ts';
import type { RawOptions } from '../settings/options.ts';
import type { Settings } from '../settings/settings.ts';
import { makePlan, type Plan } from './plan.ts';
import type { Work } from './work.ts';

export const TREND_WORK: Work = { commits: [], task: 'trend', benchmarks: true };

export const asTrend = (typed: RawOptions): RawOptions => ({
  range: `${LAST_RELEASE}..HEAD`,
  ...typed,
  bench: 'true',
});

/** A plan for the first-parent line, on which a merged branch is one step. */
export async function planTrend(git: Git, settings: Settings): Promise<Plan> {
  const plan = await makePlan(git, settings);
  const byId = new Map(plan.range.commits.map((info) => [info.commit, info]));
  const line: CommitInfo[] = [];
  for (let info = byId.get(plan.range.head); info; info = byId.get(info.parents[0] ?? '')) line.push(info);
  const stages = plan.stages.filter(({ name }) => name !== 'test');
  return { ...plan, stages, range: { ...plan.range, commits: line.reverse() } };
}

import { examine, placeAtHead, type Examiner } from '../commits/examine.ts';
import type { ResultCache } from '../commits/result-cache.ts';
import { describeCommit, type CommitInfo } from '../git/range.ts';
import { firstBad } from '../git/search.ts';
import type { CommitResult, Report } from '../report/schema.ts';
import type { Plan } from './plan.ts';

export interface Sweep {
  plan: Plan;
  examiner: Examiner;
  cache?: ResultCache;
  /** Filled in commit by commit, so that whatever stops the work, the finished rows are kept. */
  report: Report;
  onChange: () => void;
}

async function resultOf({ examiner, cache }: Sweep, info: CommitInfo): Promise<CommitResult> {
  const fresh = () => examine(examiner, info);
  const result = await (cache?.through(info, fresh) ?? fresh());
  return { ...result, findings: await placeAtHead(examiner, info.commit, result.findings) };
}

async function examineRow(sweep: Sweep, info: CommitInfo): Promise<CommitResult> {
  const { plan, examiner, report, onChange } = sweep;
  const result = await resultOf(sweep, info);
  const order = plan.range.commits.map(({ commit }) => commit);
  const rows = new Map([...report.commits, result].map((row) => [row.commit, row]));
  report.commits = order.flatMap((commit) => rows.get(commit) ?? []);
  if (result.status === 'untested')
    report.warnings.push(`${info.commit.slice(0, plan.idWidth)}: ${result.reason ?? ''}`);
  examiner.observer.examined(result);

  // No commit should be blamed for what was broken before it.
  const isFirst = order
    .slice(0, order.indexOf(info.commit))
    .every((commit) => rows.get(commit)?.status === 'skipped');
  if (isFirst && result.status === 'failed' && plan.range.base) {
    report.baseResult = await resultOf(sweep, await describeCommit(plan.git, plan.range.base));
  }
  onChange();
  return result;
}

export async function testEach(sweep: Sweep, commits: CommitInfo[]): Promise<void> {
  for (const [at, info] of commits.entries()) {
    sweep.examiner.observer.progress(at, commits.length);
    await examineRow(sweep, info);
  }
}

export async function bisect(sweep: Sweep, commits: CommitInfo[]): Promise<void> {
  const probe = async (id: string) => {
    const info = commits.find(({ commit }) => commit === id);
    const status = info && (await examineRow(sweep, info)).status;
    return status === 'passed' ? 'good' : status === 'failed' ? 'bad' : 'skip';
  };
  // The newest commit that can be tested stands in for a head that cannot.
  for (let end = commits.length; end > 0; end--) {
    const answer = await probe(commits[end - 1]?.commit ?? '');
    if (answer === 'skip') continue;
    sweep.report.bisected = answer === 'bad' ? await firstBad(commits.slice(0, end), probe) : [];
    return;
  }
  sweep.report.incomplete = 'No commit of the range can be tested.';
}

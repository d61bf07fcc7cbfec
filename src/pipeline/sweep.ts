import { examine, type Examiner } from '../commits/examine.ts';
import { describeCommit } from '../git/range.ts';
import type { Report } from '../report/schema.ts';
import type { Plan } from './plan.ts';

/** Examines the base, so that no commit is blamed for what was broken before. */
export async function examineBase(plan: Plan, examiner: Examiner, report: Report): Promise<void> {
  if (plan.range.base)
    report.baseResult = await examine(examiner, await describeCommit(plan.git, plan.range.base));
}

/** Fills in the report's rows one by one, so that whatever stops it, the finished ones are kept. */
export async function sweep(
  plan: Plan,
  examiner: Examiner,
  report: Report,
  onChange: () => void,
): Promise<void> {
  const { observer } = examiner;
  for (const [at, row] of report.commits.entries()) {
    observer.progress(at, report.commits.length);
    const result = await examine(examiner, row);
    report.commits[at] = result;
    if (result.status === 'untested')
      report.warnings.push(`${row.commit.slice(0, plan.idWidth)}: ${result.reason ?? ''}`);
    observer.examined(result);
    const isFirst = row.commit === plan.range.commits[0]?.commit;
    if (isFirst && result.status === 'failed') await examineBase(plan, examiner, report);
    onChange();
  }
}

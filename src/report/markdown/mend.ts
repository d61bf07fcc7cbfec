import { applyCommand } from '../mend-script.ts';
import { changesNothing, mendedReport, planListing, planOf, planSummary } from '../mend-view.ts';
import type { Context } from './context.ts';
import { scoreTable } from './scores.ts';
import { blocks, codeBlock, folded, text } from './syntax.ts';

export function mendSection(context: Context): string {
  const { report, detail } = context;
  const plan = planOf(report);
  if (report.mendRefusal) return `#### No plan to mend it\n\n${text(report.mendRefusal, 600)}`;
  if (!plan || detail.rows < 10) return '';
  if (changesNothing(plan, report)) return planSummary(plan, report);
  return blocks([
    '#### A plan to mend it',
    planSummary(plan, report),
    plan.steps.length <= detail.rows && codeBlock(planListing(plan, report)),
    `Run this with your branch checked out at ${context.commit(report.head)}. It refuses any other head, and names the branches that stay on the old commits.`,
    codeBlock(applyCommand(plan, report), 'sh'),
    detail.passingRows && folded('The scores afterwards', scoreTable(context.of(mendedReport(plan, report)))),
  ]);
}

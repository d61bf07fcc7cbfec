import { applyCommand, changesNothing, mendedReport, planOf, planSummary, todoText } from '../mend-view.ts';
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
    plan.steps.length <= detail.rows && codeBlock(todoText(plan, report, report.idWidth)),
    `With your branch checked out at ${context.commit(report.head)}:`,
    codeBlock(applyCommand(plan, report), 'sh'),
    detail.passingRows && folded('The scores afterwards', scoreTable(context.of(mendedReport(plan, report)))),
  ]);
}

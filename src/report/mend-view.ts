import { oneLine, plural } from '../input/text.ts';
import { allRows } from './rows.ts';
import type { MendPlan, Report } from './schema.ts';

export type PlanStep = MendPlan['steps'][number];

/** The plan, if it places each commit of the range once and no other. A fork's report may hold anything. */
export function planOf(report: Report): MendPlan | undefined {
  const { mend, base } = report;
  const sorted = (rows: { commit: string }[]) =>
    rows
      .map(({ commit }) => commit)
      .sort()
      .join();
  return base && mend && sorted(mend.steps) === sorted(allRows(report)) ? mend : undefined;
}

export const changesNothing = ({ steps }: MendPlan, report: Report): boolean =>
  steps.every(({ action, commit }, at) => action === 'pick' && commit === allRows(report)[at]?.commit);

export const subjectsOf = (report: Report): Map<string, string> =>
  new Map(allRows(report).map(({ commit, subject }) => [commit, oneLine(subject)]));

/** How a commit joins the commit before it. Only a `fixup!` has asked for its message to be thrown away. */
export const joiningAction = (subject: string): 'fixup' | 'squash' =>
  subject.startsWith('fixup! ') ? 'fixup' : 'squash';

/** The steps to show and to apply. A stored report may say "fixup" of a commit whose message has to be kept. */
export function stepsOf({ steps }: MendPlan, report: Report): PlanStep[] {
  const subjects = subjectsOf(report);
  return steps.map(({ action, commit }) => ({
    action: action === 'fixup' ? joiningAction(subjects.get(commit) ?? '') : action,
    commit,
  }));
}

/** The oldest commit that the plan replaces. A branch that holds it stays on the old commits. */
export function firstRewritten({ steps }: MendPlan, report: Report): string | undefined {
  const kept = steps.filter(({ action }) => action !== 'drop');
  return allRows(report).find(
    ({ commit }, at) => kept[at]?.commit !== commit || (kept[at + 1]?.action ?? 'pick') !== 'pick',
  )?.commit;
}

/** The plan for a reader, one step a line. */
export function planListing(plan: MendPlan, report: Report): string {
  const subjects = subjectsOf(report);
  return stepsOf(plan, report)
    .map(({ action, commit }) =>
      `${action} ${commit.slice(0, report.idWidth)} ${subjects.get(commit) ?? ''}`.trimEnd(),
    )
    .join('\n');
}

export function planSummary(plan: MendPlan, report: Report): string {
  if (changesNothing(plan, report)) return 'Every commit passes, so there is nothing to mend.';
  const kept = plan.steps.filter(({ action }) => action === 'pick').length;
  return [
    `This plan keeps ${kept} of ${plural(plan.steps.length, 'commit')}. Each was tested and passes, and head's files stay the same.`,
    `The search took ${plural(plan.builds, 'build')}${plan.cutShort ? ', its limit; with a higher max-builds it may keep more' : ''}.`,
  ].join(' ');
}

/** The rewritten commits as a report of their own, for the score table. Each goes by the id of its pick. */
export const mendedReport = (plan: MendPlan, report: Report): Report => ({
  ...report,
  commits: plan.commits,
  plan: undefined,
  configurations: undefined,
  baseResult: undefined,
  comparedWith: undefined,
});

import { oneLine, plural } from '../input/text.ts';
import { allRows } from './rows.ts';
import type { MendPlan, Report } from './schema.ts';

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

/** For `git rebase -i`, which ignores all that follows an id. */
export function todoText({ steps }: MendPlan, report: Report, idWidth = Infinity): string {
  const subjects = new Map(allRows(report).map(({ commit, subject }) => [commit, oneLine(subject)]));
  return steps
    .map(({ action, commit }) =>
      `${action} ${commit.slice(0, idWidth)} ${subjects.get(commit) ?? ''}`.trimEnd(),
    )
    .join('\n');
}

/** Holds only actions and ids, so it is safe to paste. */
export function applyCommand({ steps }: MendPlan, { base, idWidth }: Report): string {
  const short = (commit: string) => commit.slice(0, Math.max(idWidth, 10));
  const words = steps.map(({ action, commit }) => `${action} ${short(commit)}`).join(' ');
  return `GIT_SEQUENCE_EDITOR="printf '%s %s\\n' ${words} >" git rebase -i ${short(base ?? '')}`;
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

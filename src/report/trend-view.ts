import { plural } from '../input/text.ts';
import { changesIn, functionText, partText } from './benchmark-view.ts';
import type { Report, ReportedChange, Step } from './schema.ts';

export interface TrendStep {
  step: Step;
  /** Of the one commit that brings it, if that is known. */
  subject?: string;
  /** The largest first. */
  effects: { name: string; change: string; where?: string }[];
}

const everyChange = ({ benchmarks }: Report) =>
  benchmarks.flatMap((row) => changesIn(row).map((change) => ({ name: row.name, change })));

const effectText = (change: ReportedChange, delta: number): string =>
  partText(change, delta) + (change.metric === 'instructions' ? '' : ` ${change.label}`);

/** The steps of all benchmarks, joined by commit. The largest rise comes first, and after the rises the largest gain. */
export function trendSteps(report: Report): TrendStep[] {
  const { plan = [] } = report;
  const all = everyChange(report).flatMap(({ name, change }) =>
    [...(change.steps ?? []), ...(change.oppositeSteps ?? [])].map((step) => ({
      name,
      change,
      step,
      size: step.delta / Math.max(1, change.base),
    })),
  );
  const joined = new Map<string, TrendStep>();
  for (const { name, change, step } of all.sort(
    (a, b) => Math.sign(b.size) - Math.sign(a.size) || Math.abs(b.size) - Math.abs(a.size),
  )) {
    const subject = step.commits === 1 ? plan.find(({ commit }) => commit === step.to)?.subject : undefined;
    const entry = joined.get(step.from + step.to) ?? { step, subject, effects: [] };
    const top = step.functions?.find(({ delta }) => delta * step.delta > 0);
    entry.effects.push({
      name,
      change: effectText(change, step.delta),
      where: top && functionText(top.name),
    });
    joined.set(step.from + step.to, entry);
  }
  return [...joined.values()];
}

/** The benchmarks that have got slower in no one step, the worst first. */
export function creepOf(report: Report): { name: string; change: string }[] {
  const size = ({ creep = 0, base }: ReportedChange) => creep / Math.max(1, base);
  return everyChange(report)
    .filter(({ change }) => change.creep)
    .sort((a, b) => size(b.change) - size(a.change))
    .map(({ name, change }) => ({ name, change: effectText(change, change.creep ?? 0) }));
}

/** Holds no user's text. */
export function trendSummary(report: Report): string {
  const isOpen = trendSteps(report).some(({ step }) => step.commits > 1);
  return (
    `${plural(report.plan?.length ?? 0, 'commit')} on the first-parent line, ${plural(report.trend?.builds ?? 0, 'build')}.` +
    (isOpen
      ? ' Where several commits are named, some do not build or max-builds ran out; another run goes on from here.'
      : '')
  );
}

import { plural } from '../input/text.ts';
import { functionText, METRIC_NAMES, partText, sidesOf } from './benchmark-view.ts';
import type { Benchmark, Report, Step } from './schema.ts';

export interface TrendStep {
  step: Step;
  /** Of the one commit that brings it, if that is known. */
  subject?: string;
  /** The largest first. */
  effects: { name: string; change: string; where?: string }[];
}

/** The steps of all benchmarks, joined by commit. The largest rise comes first, and after the rises the largest gain. */
export function trendSteps({ benchmarks, plan = [] }: Report): TrendStep[] {
  const all = benchmarks.flatMap((row) =>
    [...(row.steps ?? []), ...(row.oppositeSteps ?? [])].map((step) => ({
      row,
      step,
      size: step.delta / Math.max(1, sidesOf(row).base ?? 1),
    })),
  );
  const joined = new Map<string, TrendStep>();
  for (const { row, step } of all.sort(
    (a, b) => Math.sign(b.size) - Math.sign(a.size) || Math.abs(b.size) - Math.abs(a.size),
  )) {
    const subject = step.commits === 1 ? plan.find(({ commit }) => commit === step.to)?.subject : undefined;
    const entry = joined.get(step.from + step.to) ?? { step, subject, effects: [] };
    const top = step.functions?.find(({ delta }) => delta * step.delta > 0);
    entry.effects.push({
      name: row.name,
      change: `${partText(row, step.delta)}${row.metric ? ` ${METRIC_NAMES[row.metric]}` : ''}`,
      where: top && functionText(top.name),
    });
    joined.set(step.from + step.to, entry);
  }
  return [...joined.values()];
}

/** The benchmarks that have got slower in no one step, the worst first. */
export function creepOf({ benchmarks }: Report): { name: string; change: string }[] {
  const size = (row: Benchmark) => (row.creep ?? 0) / Math.max(1, sidesOf(row).base ?? 1);
  return benchmarks
    .filter(({ creep }) => creep)
    .sort((a, b) => size(b) - size(a))
    .map((row) => ({ name: row.name, change: partText(row, row.creep ?? 0) }));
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

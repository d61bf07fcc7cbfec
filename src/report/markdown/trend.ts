import { stepText } from '../benchmark-view.ts';
import { creepOf, trendSteps, trendSummary } from '../trend-view.ts';
import type { Context } from './context.ts';
import { blocks, code, text } from './syntax.ts';

const EFFECTS_SHOWN = 5;

export function trendSection(context: Context): string {
  const { report } = context;
  if (!report.trend) return '';
  const [steps, moreSteps] = context.limited(trendSteps(report), 'steps');
  const items = steps.map(({ step, subject = '', effects }) => {
    const [shown, more] = context.limited(effects, 'benchmarks', EFFECTS_SHOWN);
    const lines = shown.map(
      ({ name, change, where }) => `${code(name)} ${change}${where ? ` in ${code(where, 60)}` : ''}`,
    );
    return [`- ${stepText(step, context.commit)} ${text(subject, 100)}`, ...lines, more]
      .filter(Boolean)
      .join('<br>');
  });
  const [creep, moreCreep] = context.limited(creepOf(report), 'benchmarks');
  return blocks([
    trendSummary(report),
    items.length > 0 && `#### Steps\n\n${items.join('\n')}`,
    moreSteps,
    creep.length > 0 &&
      `#### Slow creep\n\nThe sum over the stretches that each stay under the threshold.\n\n${creep.map(({ name, change }) => `- ${code(name)} ${change}`).join('\n')}`,
    moreCreep,
  ]);
}

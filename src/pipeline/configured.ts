import type { Observer } from '../build/observer.ts';
import { asConfiguration, withConfigurations } from '../report/configurations.ts';
import type { Report } from '../report/schema.ts';
import { outcomeOf } from '../report/verdict.ts';
import type { Configuration, Plan } from './plan.ts';
import type { Work } from './work.ts';

/** Says in each step and result which configuration it is of. */
export const naming = (name: string, observer: Observer): Observer => ({
  step: (step, work) => observer.step({ ...step, title: `${name}: ${step.title}` }, work),
  progress: (...given) => observer.progress(...given),
  examined: (result) => observer.examined({ ...result, configuration: name }),
  tell: (text) => observer.tell(`${name}: ${text}`),
});

export const hasFailedFast = ({ settings }: Plan, report: Report): boolean =>
  settings.failFast && outcomeOf(report) === 'failed';

/** `score` fills in `part`. It can call `update` to have the whole report as it stands. */
export async function underEachConfiguration(
  plan: Plan,
  all: Configuration[],
  work: Work,
  report: Report,
  score: (configuration: Configuration, part: Report, update: () => Report) => Promise<void>,
): Promise<void> {
  // A plan leaves head's files as they are, and so cannot change a verdict on head alone.
  const wanted =
    work.task === 'mend' && all.length > 1 ? all.filter(({ settings }) => !settings.headOnly) : all;
  const listed = work.task === 'run' || work.task === 'mend' ? wanted : wanted.slice(0, 1);
  const hasHead = work.commits.some(({ commit }) => commit === plan.range.commits.at(-1)?.commit);
  if (listed.length < wanted.length)
    report.warnings.push(
      `${work.task} used the configuration ${all[0]?.name ?? ''} alone. Set configuration for another.`,
    );

  // Those of other jobs are listed too, so that a job that is lost leaves its commits untested.
  const parts = listed.map((configuration) => {
    const headOnly = (work.task === 'run' && configuration.settings.headOnly) || undefined;
    const isOurs =
      (work.configuration ?? configuration.name) === configuration.name && (hasHead || !headOnly);
    return { configuration, headOnly, isOurs, part: { ...report, commits: isOurs ? report.commits : [] } };
  });
  const update = (): Report => {
    const { bisected, incomplete } = parts[0]?.part ?? report;
    const mendRefusal = parts.find(({ part }) => part.mendRefusal)?.part.mendRefusal;
    const results = parts.map(({ configuration, headOnly, part }) =>
      asConfiguration(configuration.name, part, headOnly),
    );
    return Object.assign(report, withConfigurations(report, results), {
      bisected,
      mendRefusal,
      incomplete,
    });
  };
  try {
    for (const { configuration, isOurs, part } of parts) {
      if (isOurs) await score(configuration, part, update);
      if (part.mendRefusal || hasFailedFast(plan, part)) break;
    }
  } finally {
    update();
  }
}

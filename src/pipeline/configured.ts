import type { Observer } from '../build/observer.ts';
import { asConfiguration, withConfigurations } from '../report/configurations.ts';
import type { Report } from '../report/schema.ts';
import type { Configuration } from './plan.ts';
import type { Work } from './work.ts';

/** Says in each step and result which configuration it is of. */
export const naming = (name: string, observer: Observer): Observer => ({
  step: (step, work) => observer.step({ ...step, title: `${name}: ${step.title}` }, work),
  progress: (done, total) => observer.progress(done, total),
  examined: (result) => observer.examined({ ...result, configuration: name }),
  tell: (text) => observer.tell(`${name}: ${text}`),
});

/** `score` fills in `part`. It can call `update` to have the whole report as it stands. */
export async function underEachConfiguration(
  all: Configuration[],
  work: Work,
  report: Report,
  score: (configuration: Configuration, part: Report, update: () => Report) => Promise<void>,
): Promise<void> {
  const listed = work.task === 'run' || work.task === 'mend' ? all : all.slice(0, 1);
  if (listed.length < all.length)
    report.warnings.push(
      `${work.task} used the configuration ${all[0]?.name ?? ''} alone. Set configuration for another.`,
    );

  // Those of other jobs are listed too, so that a job that is lost leaves its commits untested.
  const parts = listed.map((configuration) => {
    const isOurs = (work.configuration ?? configuration.name) === configuration.name;
    return { configuration, isOurs, part: { ...report, commits: isOurs ? report.commits : [] } };
  });
  const update = (): Report => {
    const { bisected, incomplete } = parts[0]?.part ?? report;
    const mendRefusal = parts.find(({ part }) => part.mendRefusal)?.part.mendRefusal;
    const results = parts.map(({ configuration, part }) => asConfiguration(configuration.name, part));
    return Object.assign(report, withConfigurations(report, results), {
      bisected,
      mendRefusal,
      incomplete,
    });
  };
  try {
    for (const { configuration, isOurs, part } of parts) {
      if (isOurs) await score(configuration, part, update);
      if (part.mendRefusal) break;
    }
  } finally {
    update();
  }
}

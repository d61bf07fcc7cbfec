import { describeEnding, exitCode, type Ending } from '../process/group.ts';
import type { StageName } from './schema.ts';

export const stageReason = (name: StageName, ending: Ending): string =>
  `The ${name} command ${exitCode(ending) === 0 ? 'reported a failure' : describeEnding(ending)}.`;

/** Why watching was switched off: a test or a stage that fails under it, or a program that cannot work under it. */
export type WatchFault = { test: string } | { stage: StageName } | { program: string };

export function watchFaultWarning(fault: WatchFault): string {
  const cause =
    'program' in fault
      ? `a stage runs ${fault.program}, which does not work while watched`
      : `${'test' in fault ? fault.test : `the ${fault.stage} stage`} fails only while it is watched`;
  return `Watching was switched off, so less is reused: ${cause}.`;
}

export const notWatchedWarning = (because: string): string =>
  `The stages are not watched, because ${because}. So no test file is reused, and a cached result can ` +
  'outlast an upgrade of a dependency. Set watch to false to accept that.';

import { basename } from 'node:path';
import { describeEnding } from '../process/group.ts';
import { tail } from '../process/log-file.ts';
import { untested, type CommitResult } from '../report/schema.ts';
import { runSharing } from './sharing.ts';
import type { Stage, StageContext } from './stage.ts';

/** Runs reset-command, if there is one, with the test stage's variables. If it fails, gives the commit's result. */
export async function resetServices(
  context: StageContext,
  built: CommitResult,
  { env, searchPaths }: Stage,
): Promise<CommitResult | undefined> {
  const command = context.resetCommand;
  if (!command) return undefined;
  const stage = { name: 'test', part: 'reset', isPartial: true, command, env, searchPaths } as const;
  const { outcome, ending, logFile } = await runSharing(context, built, stage);
  context.reuse.recorder.sharing.joinNextStage();
  if (outcome === 'passed') return undefined;
  return {
    ...untested(built),
    reason: `reset-command ${describeEnding(ending)}, so the tests were not run. See ${basename(logFile)}.`,
    logFile: basename(logFile),
    log: await tail(logFile),
  };
}

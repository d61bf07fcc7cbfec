import type { CommitInfo } from '../git/range.ts';
import type { Shared } from '../report/sharing.ts';
import { asShared } from '../sharing/sharing.ts';
import { runStage, type Invocation, type StageContext, type StageRun } from './stage.ts';

/** Runs a stage, and tells what it met of the files that other work left outside the tree. */
export async function runSharing(
  context: StageContext,
  info: CommitInfo,
  stage: Invocation,
): Promise<StageRun & { shared: Shared }> {
  const { sharing } = context.reuse.recorder;
  sharing.beginStage(info.commit, stage.name);
  const run = await runStage(context, info, stage);
  if (!run.watched) sharing.absorbUnwatched();
  return { ...run, shared: asShared(sharing.foundByStage(run.outcome === 'passed')) };
}

import { mkdir } from 'node:fs/promises';
import { build } from '../build/builder.ts';
import { environmentOf } from '../build/stage.ts';
import type { Git } from '../git/git.ts';
import { USUAL_WIDTH } from '../git/ids.ts';
import { describeCommit } from '../git/range.ts';
import { findCommit } from '../git/revisions.ts';
import { UserError } from '../input/errors.ts';
import { choosePreset, stagesFor } from '../presets/choose.ts';
import type { Env } from '../process/capture.ts';
import { STAGES } from '../report/schema.ts';
import type { Settings } from '../settings/settings.ts';
import type { RunContext } from './run.ts';
import { openBuilder } from './examiner.ts';
import { OwnPlans } from './own-plans.ts';

/** Builds a commit as far as it goes. The environment is that of the stage that failed, or else of the tests. */
export async function buildForShell(
  {
    git,
    settings,
    commit,
    configuration,
  }: { git: Git; settings: Settings; commit: string; configuration?: string },
  context: RunContext,
): Promise<{ tree: string; env: Env; notes: string[] }> {
  const choice = await choosePreset(git, { head: commit }, settings);
  const withTests = { ...settings, skipTests: false };
  const notes: string[] = [];
  const warn = (warning: string) => notes.push(warning);
  const inWorkingTree = {
    git,
    settings: withTests,
    stages: stagesFor(choice, withTests),
    preset: choice.preset,
    idWidth: USUAL_WIDTH,
    range: { head: (await findCommit(git, 'HEAD')) ?? commit },
  };
  const own = await new OwnPlans(inWorkingTree, configuration, warn).of(commit);
  const plan = { ...inWorkingTree, ...own, range: { head: commit } };
  const builder = await openBuilder(plan, { ...context, benchmarks: false, manyTrees: false, warn });
  await mkdir(context.logDir, { recursive: true });

  const result = await build(builder, await describeCommit(git, commit));
  if (result.status === 'untested') throw new UserError(result.reason);
  const next = result.status === 'passed' ? 'test' : (result.stages.at(-1)?.name ?? STAGES[0]);
  const stage = plan.stages.find(({ name }) => name === next);
  if (result.reason) notes.push(`${result.reason} Its log is in ${context.logDir}.`);
  if (stage?.command) notes.push(`The ${next} command is: ${stage.command}`);
  return {
    tree: builder.context.workspace.tree,
    env: environmentOf(builder.context, commit, stage ?? { name: next, env: {} }),
    notes,
  };
}

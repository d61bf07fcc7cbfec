import { SourceFiles } from '../diagnose/paths.ts';
import { readWarnings } from '../diagnose/warnings.ts';
import type { OntoBase } from '../git/onto-base.ts';
import type { CommitInfo } from '../git/range.ts';
import { changesBetween } from '../git/tree.ts';
import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { clip, oneLine } from '../input/text.ts';
import { STAGES, untested, type CommitResult, type StageName } from '../report/schema.ts';
import { withShared } from '../report/sharing.ts';
import { addBuildStep, checkBuild } from '../reuse/build-inputs.ts';
import type { CompilerCache } from '../reuse/compiler.ts';
import type { ConfigureOutputs } from '../reuse/configure-outputs.ts';
import type { ProductCache } from '../reuse/products.ts';
import { planBuild, type BuildPlan } from './plan.ts';
import { runSharing } from './sharing.ts';
import { afterStage } from './stage-result.ts';
import { openStep, type Invocation, type Stage, type StageContext } from './stage.ts';
import { withStamp, type Stamps } from './stamps.ts';

/** How the commits of one run are built. */
export interface Builder {
  context: StageContext;
  stages: Stage[];
  /** Set when commits are tested as merged with the base. */
  onto?: OntoBase;
  compilerCache?: CompilerCache;
  /** For a preset that knows which parts of its configure stage can be reused. Any other has `configured`. */
  products?: ProductCache;
  configured?: ConfigureOutputs;
  stamps?: Stamps;
  /** A build leaves nothing that matters outside its tree, so another commit can keep it. */
  keepsBuilds?: boolean;
}

export const withContext = (builder: Builder, changes: Partial<StageContext>): Builder => ({
  ...builder,
  context: { ...builder.context, ...changes },
});

export function stageNamed({ stages, compilerCache }: Builder, name: StageName): Stage | undefined {
  const stage = stages.find((each) => each.name === name);
  return stage && compilerCache ? { ...stage, env: { ...stage.env, ...compilerCache.variables } } : stage;
}

/** The result after a stage that has no command. */
export const passedOver = (result: CommitResult, name: StageName): CommitResult => ({
  ...result,
  score: STAGES.indexOf(name) + 1,
});

/** The result after a stage whose work is in the tree already. */
function kept(builder: Builder, before: CommitResult, name: StageName): CommitResult {
  const stage = { name, outcome: 'passed', seconds: 0 } as const;
  const stages = stageNamed(builder, name)?.command ? [...before.stages, stage] : before.stages;
  return passedOver({ ...before, stages }, name);
}

async function run(builder: Builder, before: CommitResult, invocation: Invocation) {
  const { context, stamps, compilerCache } = builder;
  const stamp = await stamps?.(invocation.name, before.commit);
  // The run that confirms a failure takes no shortcut.
  const plainly = context.unwatched === invocation.name && { EACH_COMMIT_NO_CCACHE: '1' };
  const stamped = { ...invocation, env: { ...stamp?.env, ...invocation.env, ...plainly } };
  const done = await withStamp(context.workspace.tree, stamp, () => runSharing(context, before, stamped));
  await compilerCache?.inputs.save();
  addBuildStep(context.workspace.buildInputs, done.trace);
  return done;
}

async function configure(builder: Builder, before: CommitResult): Promise<CommitResult> {
  const [{ products, configured, context }, stage] = [builder, stageNamed(builder, 'configure')];
  const { workspace, reuse } = context;
  if (!stage?.command) return passedOver(before, 'configure');

  const from = await configured?.restore(before.commit, workspace, context);
  if (from) {
    workspace.buildInputs.reusesConfigure = from.needsConfirming;
    const remark = `reusing what this stage made for ${from.commit.slice(0, context.idWidth)}\n${from.log}`;
    await context.observer.step(openStep(context, before, { name: 'configure', remark }), () =>
      Promise.resolve(),
    );
    return {
      ...kept(builder, before, 'configure'),
      ...(from.isStored && { storedConfigure: true }),
    };
  }

  let restored = context.reallyConfigures ? undefined : await products?.restore(before.commit, workspace);
  let done =
    restored &&
    (await run(builder, before, {
      ...stage,
      command: restored.rest,
      remark: `reusing ${restored.name}`,
      isPartial: true,
    }));
  if (done?.outcome !== 'passed') {
    // Only the stage's own command can fail it.
    if (restored) await workspace.checkOut(before.commit);
    restored = undefined;
    done = await run(builder, before, { ...stage, command: stage.command });
  }
  workspace.restored = restored;
  workspace.buildInputs.reusesConfigure = restored !== undefined;
  if (done.outcome === 'passed' && (done.trace || (!done.watched && !reuse.recorder.isOn)))
    await products?.save(before.commit, workspace, restored);
  if (done.outcome === 'passed' && !context.unwatched) await configured?.save(before.commit, workspace, done);
  return withShared(await afterStage(context, before, done), done.shared);
}

function conflicted(info: CommitInfo, paths: string[]): CommitResult {
  const conflicts = paths.slice(0, LIMITS.findingsPerCommit).map((path) => clip(path, LIMITS.messageLength));
  const findings = conflicts.map((path) => ({ path, line: null, message: 'Conflicts with the base' }));
  return {
    ...untested(info),
    status: 'failed',
    score: 0,
    reason: 'It does not merge with the base.',
    conflicts,
    findings,
  };
}

async function checkOut(
  { context, onto, configured }: Builder,
  info: CommitInfo,
  plan: BuildPlan,
): Promise<CommitResult> {
  const { workspace, signal } = context;
  const conflicts = onto?.conflicts.get(info.commit);
  if (conflicts) return conflicted(info, conflicts);
  if (plan.kind === 'clean') await configured?.setAside();
  try {
    await (plan.kind === 'clean'
      ? workspace.checkOut(info.commit)
      : workspace.checkOutOver(info.commit, plan.edited));
  } catch (error) {
    if (signal?.aborted || !(error instanceof UserError)) throw error;
    return {
      ...untested(info),
      reason: clip(oneLine(`Cannot check out: ${error.message}`), LIMITS.messageLength),
    };
  }
  const absentSubmodules = workspace.submodules.absent.slice(0, LIMITS.findingsPerCommit);
  const lfsPointers = workspace.lfsPointers
    .slice(0, LIMITS.findingsPerCommit)
    .map((path) => clip(path, LIMITS.messageLength));
  return {
    ...untested(info),
    status: 'passed',
    ...(absentSubmodules.length > 0 && { absentSubmodules }),
    ...(lfsPointers.length > 0 && { lfsPointers }),
  };
}

/** Gathers the facts for `planBuild`. */
export async function planFor({ keepsBuilds, context }: Builder, commit: string): Promise<BuildPlan> {
  const { workspace, reuse } = context;
  const { built, restored } = workspace;
  if (!built || !keepsBuilds) return planBuild();
  const changes = await changesBetween(workspace.source, built.commit, commit);
  const keys = { before: await restored?.inputs(built.commit), after: await restored?.inputs(commit) };
  const miss = checkBuild(workspace.buildInputs, changes, keys);
  if (miss) reuse.noteMiss('build', commit, miss);
  return planBuild({ changes, holds: !miss });
}

/** Carries out a plan, and leaves the build in the workspace. Until a stage fails, the result's status is `passed`. */
export async function build(
  builder: Builder,
  info: CommitInfo,
  plan: BuildPlan = { kind: 'clean' },
): Promise<CommitResult> {
  const { workspace, reuse } = builder.context;
  let warnings = plan.kind === 'keep' ? workspace.warnings.get(workspace.built?.commit ?? '') : [];
  if (plan.kind === 'clean') reuse.recorder.sharing.beginBuild(info.commit);
  let result = await checkOut(builder, info, plan);
  if (result.status === 'passed')
    result = plan.kind === 'clean' ? await configure(builder, result) : kept(builder, result, 'configure');
  if (result.status !== 'passed') return result;

  const stage = stageNamed(builder, 'build');
  if (plan.kind === 'keep' || !stage?.command) result = kept(builder, result, 'build');
  else {
    const done = await run(builder, result, { ...stage, command: stage.command });
    result = withShared(await afterStage(builder.context, result, done), done.shared);
    if (result.status === 'passed')
      warnings = await readWarnings(done.logFile, new SourceFiles(await workspace.files(), workspace.tree));
  }
  if (result.status !== 'passed') return result;
  workspace.markBuilt();
  workspace.warnings.set(info.commit, warnings);
  return result;
}

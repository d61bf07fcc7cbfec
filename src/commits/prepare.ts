import type { OntoBase } from '../git/onto-base.ts';
import type { CommitInfo } from '../git/range.ts';
import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { clip, oneLine } from '../input/text.ts';
import type { Jobserver } from '../process/jobserver.ts';
import { STAGES, untested, type CommitResult, type StageName } from '../report/schema.ts';
import type { CompilerCache } from '../cache/compiler.ts';
import type { NamedTests } from './named-tests.ts';
import type { ProductCache } from '../cache/products.ts';
import type { ResumeRule, Resumption } from './resume.ts';
import type { PassRecords } from './reuse/evidence.ts';
import { withStamp, type Stamps } from './stamps.ts';
import { afterStage, runStage, type Invocation, type Stage, type StageContext } from './stage.ts';

export interface Examiner extends StageContext {
  stages: Stage[];
  head: string;
  base?: string | null;
  /** Set when commits are tested as merged with the base. */
  onto?: OntoBase;
  compilerCache?: CompilerCache;
  products?: ProductCache;
  /** The first that applies decides. */
  resumeRules: ResumeRule[];
  stamps?: Stamps;
  namedTests?: NamedTests;
  passRecords?: PassRecords;
  /** The time for repeating a flaky test, on the commit and again on its parent. */
  repeatSeconds: number;
}

export function stageNamed(
  { stages, workspace, compilerCache }: Examiner,
  name: StageName,
): Stage | undefined {
  const stage = stages.find((each) => each.name === name);
  return stage && compilerCache
    ? { ...stage, env: { ...stage.env, EACH_COMMIT_HEADERS: workspace.headerList } }
    : stage;
}

export const passedOver = (result: CommitResult, name: StageName): CommitResult => ({
  ...result,
  score: STAGES.indexOf(name) + 1,
});

/** For a stage whose work is in the tree already. */
function kept(examiner: Examiner, before: CommitResult, name: StageName): CommitResult {
  const stage = { name, outcome: 'passed', seconds: 0 } as const;
  const stages = stageNamed(examiner, name)?.command ? [...before.stages, stage] : before.stages;
  return passedOver({ ...before, stages }, name);
}

/** Runs the configure or the build stage, with whatever of its work can be reused. */
async function generate(
  examiner: Examiner,
  before: CommitResult,
  name: StageName,
  jobserver?: Jobserver,
): Promise<CommitResult> {
  const { products, workspace } = examiner;
  const stage = stageNamed(examiner, name);
  if (!stage?.command) return passedOver(before, name);

  const stamp = await examiner.stamps?.(name, before.commit);
  const start = async (how: Pick<Invocation, 'command' | 'remark' | 'jobserver'>) => {
    const invocation = {
      ...stage,
      ...how,
      isPartial: Boolean(how.remark ?? before.incremental),
      env: { ...stamp?.env, ...stage.env },
    };
    const run = await withStamp(workspace.tree, stamp, () => runStage(examiner, before, invocation));
    await examiner.compilerCache?.inputs.save();
    return run;
  };
  let restored = await products?.restore(name, before.commit, workspace);
  const remark = restored && `reusing ${restored.name}`;
  let run = await start({ command: restored?.rest ?? stage.command, remark, jobserver });
  if (run.outcome !== 'passed' && restored?.rest) {
    // Only the stage's own command can fail it.
    await workspace.checkOut(before.commit);
    restored = undefined;
    run = await start({ command: stage.command });
  } else if (run.outcome === 'passed' && (run.trace || (!run.watched && !examiner.watch?.isOn)))
    await products?.save(name, before.commit, workspace, restored);
  workspace.buildInputs.add({ stage: name, trace: run.trace, restored });
  return afterStage(examiner, before, run);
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

/** Checks the commit out and configures it. A tree that is built on is configured already. */
export async function configure(
  examiner: Examiner,
  info: CommitInfo,
  resumption?: Resumption,
): Promise<CommitResult> {
  const { workspace, compilerCache } = examiner;
  const conflicts = examiner.onto?.conflicts.get(info.commit);
  if (conflicts) return conflicted(info, conflicts);
  const incremental = resumption && !(resumption.exact && workspace.built?.exact);
  try {
    await (resumption ? workspace.resume(info.commit, resumption) : workspace.checkOut(info.commit));
  } catch (error) {
    if (examiner.signal?.aborted || !(error instanceof UserError)) throw error;
    const reason = clip(oneLine(`Cannot check out: ${error.message}`), LIMITS.messageLength);
    return { ...untested(info), reason };
  }
  await compilerCache?.noteHeaders(await workspace.files(), workspace.headerList);

  const result: CommitResult = { ...untested(info), status: 'passed', ...(incremental && { incremental }) };
  const { absent } = workspace.submodules;
  if (absent.length > 0) result.absentSubmodules = absent.slice(0, LIMITS.findingsPerCommit);
  return resumption ? kept(examiner, result, 'configure') : generate(examiner, result, 'configure');
}

export const build = (examiner: Examiner, configured: CommitResult, jobserver?: Jobserver) =>
  generate(examiner, configured, 'build', jobserver);

export async function buildOnLast(
  examiner: Examiner,
  configured: CommitResult,
  { keepsBuild, buildOptions = '' }: Resumption,
  jobserver?: Jobserver,
): Promise<CommitResult> {
  if (keepsBuild) return kept(examiner, configured, 'build');
  const stages = examiner.stages.map((stage) =>
    stage.name === 'build' && stage.command ? { ...stage, command: stage.command + buildOptions } : stage,
  );
  return build({ ...examiner, stages, products: undefined }, configured, jobserver);
}

export async function buildFromScratch(examiner: Examiner, info: CommitInfo): Promise<CommitResult> {
  const configured = await configure(examiner, info);
  return configured.status === 'passed' ? build(examiner, configured) : configured;
}

import { Diff } from '../git/diff.ts';
import { describeCommit, type CommitInfo } from '../git/range.ts';
import { changesBetween } from '../git/tree.ts';
import { UserError } from '../input/errors.ts';
import type { Jobserver } from '../process/jobserver.ts';
import type { CommitResult } from '../report/schema.ts';
import type { Earlier } from './flakes.ts';
import { plainEditsFor, type Resumption } from './resume.ts';
import { openReuse } from './reuse/open.ts';
import type { Invocation } from './stage.ts';
import { TestRunner } from './test-runner.ts';
import { TestStage, type TestHints } from './test-stage.ts';
import {
  build,
  buildFromScratch,
  buildOnLast,
  configure,
  passedOver,
  stageNamed,
  type Examiner,
} from './prepare.ts';
import type { Workspace } from './workspace.ts';

export type Build = (jobserver?: Jobserver) => Promise<CommitResult>;

export interface Hints extends TestHints {
  /** Do not build on what an earlier commit left. */
  clean?: boolean;
  /** What `configure` gave, when it ran ahead of its turn. */
  configured?: CommitResult;
  aroundBuild?: (build: Build) => Promise<CommitResult>;
  /** Called with the commit built, before tests can change the tree. */
  onBuilt?: (workspace: Workspace) => Promise<void>;
}

/** For measuring, which needs a clean build and no tests. */
export const builderOf = (examiner: Examiner): Examiner => ({
  ...examiner,
  stages: examiner.stages.filter(({ name }) => name !== 'test'),
  resumeRules: [],
});

/** How `commit` can be built on the tree of `built`. Head never is: its verdict is the one that lands. */
export async function resumptionFor(
  { workspace, resumeRules, head }: Examiner,
  built: string | undefined,
  commit: string,
): Promise<Resumption | undefined> {
  if (!built || commit === head || resumeRules.length === 0) return undefined;
  const changes = await changesBetween(workspace.source, built, commit);
  const isUnread = () => workspace.buildInputs.areUntouchedBy(changes, built, commit);
  for (const rule of resumeRules) {
    const resumption = await rule({ built, commit, changes, isUnread });
    if (resumption) return resumption;
  }
  return undefined;
}

/** For the commit that has just been built. */
async function testRunnerFor(
  examiner: Examiner,
  built: CommitResult,
  stage: Invocation,
  isWhole = false,
): Promise<TestRunner> {
  const { workspace, namedTests, resumeRules } = examiner;
  // A copy is worth its cost where the tree is sure to be used again.
  let state = await workspace.remember({ withCopy: namedTests !== undefined || resumeRules.length > 0 });
  // A build with no command of its own happens in the test stage, and what that leaves is worth keeping.
  const markBuilt = () => {
    if (!stageNamed(examiner, 'build')?.command) workspace.markBuilt(!built.incremental);
    else if (state) workspace.markBuilt(!built.incremental, state);
    else workspace.built = undefined;
  };
  markBuilt();
  const restore = async (): Promise<void> => {
    if (await state?.restore()) return;
    const again = await buildFromScratch(examiner, built);
    if (again.status !== 'passed')
      throw new UserError(`${built.commit} was built once, but not a second time. ${again.reason ?? ''}`);
    state = await workspace.remember({ withCopy: true });
    markBuilt();
  };
  return new TestRunner({
    context: examiner,
    built,
    stage,
    namedTests,
    restore,
    isWhole,
    copy: state?.copy,
    times: examiner.passRecords?.passes.seconds,
    files: await workspace.files(),
  });
}

async function test(
  examiner: Examiner,
  built: CommitResult,
  stage: Invocation,
  hints: Hints,
): Promise<CommitResult> {
  const { workspace, namedTests, repeatSeconds, stages } = examiner;
  const [parent] = built.parents;
  const buildEarlier = async (which: 'parent' | 'base'): Promise<Earlier | undefined> => {
    const commit = which === 'parent' ? parent : examiner.base;
    if (!commit || (which === 'base' && [parent, built.commit].includes(commit))) return undefined;
    const aside = { ...examiner, logLabel: `before-${built.commit.slice(0, examiner.idWidth)}` };
    const result = await buildFromScratch(aside, await describeCommit(workspace.source, commit));
    if (result.status !== 'passed') return undefined;
    const diff = await Diff.between(workspace.source, commit, built.commit);
    const nameOf = (file: string) => (diff.adds(file) ? undefined : diff.oldPath(file));
    return { runner: await testRunnerFor(aside, result, stage), nameOf };
  };
  const runner = await testRunnerFor(examiner, built, stage, hints.whole);
  const reuse = hints.only ? undefined : await openReuse(examiner, runner, hints);
  const result = await new TestStage({
    changes: async () => (parent ? changesBetween(workspace.source, parent, built.commit) : []),
    isPlainEdit: plainEditsFor(stages.map(({ command }) => command).join(' ')),
    onWatchFault: (tests) =>
      examiner.watch?.stop(`${tests[0] || 'the test stage'} fails only while it is watched`),
    ...{ runner, built, buildEarlier, namedTests, reuse, repeatSeconds, hints },
  }).run();
  await examiner.compilerCache?.inputs.save();
  if (reuse) await examiner.passRecords?.passes.save();
  return result;
}

async function buildAndTest(
  examiner: Examiner,
  configured: CommitResult,
  hints: Hints,
  resumption?: Resumption,
): Promise<CommitResult> {
  if (configured.status !== 'passed') return configured;
  const buildHere: Build = (jobserver) =>
    resumption
      ? buildOnLast(examiner, configured, resumption, jobserver)
      : build(examiner, configured, jobserver);
  const built = await (hints.aroundBuild?.(buildHere) ?? buildHere());
  if (built.status !== 'passed') return built;

  const stage = stageNamed(examiner, 'test');
  examiner.workspace.markBuilt(!built.incremental);
  await hints.onBuilt?.(examiner.workspace);
  if (!stage) return built;
  if (hints.only?.length === 0) return { ...built, restNotRun: true };
  if (!stage.command && stage.noTests) return { ...built, noTests: true };
  return stage.command
    ? test(examiner, built, { ...stage, command: stage.command }, hints)
    : passedOver(built, 'test');
}

/** Whether a result could be due to the old tree. Tests that failed before are no news. */
function needsCleanTree(result: CommitResult, previous: CommitResult | undefined): boolean {
  if (result.status === 'passed') return false;
  if (result.score !== 2) return true;
  if (previous?.status !== 'failed' || previous.score !== 2) return true;
  const [now, before] = [result.failedTests, previous.failedTests];
  return now.length === 0 ? before.length > 0 : now.some((test) => !before.includes(test));
}

/** Scores one commit, and leaves what it built in the workspace. */
export async function examine(
  examiner: Examiner,
  info: CommitInfo,
  hints: Hints = {},
): Promise<CommitResult> {
  if (hints.configured) return buildAndTest(examiner, hints.configured, hints);
  const resumption = hints.clean
    ? undefined
    : await resumptionFor(examiner, examiner.workspace.built?.commit, info.commit);
  const isClean = !resumption || (resumption.keepsBuild && examiner.workspace.buildInputs.isCleanBuild);
  const result = await buildAndTest(examiner, await configure(examiner, info, resumption), hints, resumption);
  if (isClean || !needsCleanTree(result, hints.parent)) return result;
  const suspects = [...result.failedTests, ...(hints.suspects ?? [])];
  return examine(examiner, info, { ...hints, suspects, clean: true, aroundBuild: undefined });
}

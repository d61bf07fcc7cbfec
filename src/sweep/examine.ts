import { build, passedOver, planFor, stageNamed, withContext, type Builder } from '../build/builder.ts';
import { openBuiltTree } from '../build/built-tree.ts';
import { planBuild } from '../build/plan.ts';
import { clip } from '../input/text.ts';
import { killStrays } from '../process/strays.ts';
import { Diff } from '../git/diff.ts';
import { describeCommit, type CommitInfo } from '../git/range.ts';
import { changesBetween } from '../git/tree.ts';
import { LIMITS } from '../input/limits.ts';
import type { CommitResult, StageName } from '../report/schema.ts';
import { sharedBy } from '../report/sharing.ts';
import { isNameless, sameFailure, symptomsOf } from '../report/symptoms.ts';
import type { Earlier } from '../testing/flakes.ts';
import type { TestHints } from '../testing/plan.ts';
import { TestRunner } from '../testing/test-runner.ts';
import { recordsPasses, testCommit, type Tester } from '../testing/tester.ts';

export interface Examiner {
  builder: Builder;
  tester: Tester;
  range: { base?: string | null; head: string };
}

export interface Hints extends TestHints {
  /** Do not use what an earlier commit left in the tree. */
  clean?: boolean;
  /** The commit is wanted only for comparison. */
  isProbe?: boolean;
  /** Another commit's failure, which this run has confirmed. The same failure of a build needs no second look. */
  confirmed?: CommitResult;
  /** Called with the commit built, before tests can change the tree. */
  onBuilt?: () => Promise<void>;
}

async function test(
  { builder, tester, range }: Examiner,
  built: CommitResult,
  hints: Hints,
): Promise<CommitResult> {
  const [given, { workspace, idWidth }, [parent]] = [
    stageNamed(builder, 'test'),
    builder.context,
    built.parents,
  ];
  if (!given) return built;
  if (hints.only?.length === 0) return { ...built, restNotRun: true };
  if (!given.command) return given.noTests ? { ...built, noTests: true } : passedOver(built, 'test');
  const [stage, { namedTests }] = [{ ...given, command: given.command }, tester];

  const buildEarlier = async (which: 'parent' | 'base'): Promise<Earlier | undefined> => {
    const commit = which === 'parent' ? parent : range.base;
    if (!commit || (which === 'base' && [parent, built.commit].includes(commit))) return undefined;
    const aside = withContext(builder, { logLabel: `before-${built.commit.slice(0, idWidth)}` });
    const result = await build(aside, await describeCommit(workspace.source, commit));
    if (result.status !== 'passed') return undefined;
    const diff = await Diff.between(workspace.source, commit, built.commit);
    return {
      runner: new TestRunner(await openBuiltTree(aside, result, stage, namedTests !== undefined), namedTests),
      nameOf: (file) => (diff.adds(file) ? undefined : diff.oldPath(file)),
    };
  };
  const changes =
    parent && namedTests?.harness ? await changesBetween(workspace.source, parent, built.commit) : [];
  const tree = await openBuiltTree(builder, built, stage, recordsPasses(tester));
  const isHead = built.commit === range.head;
  const tellFailure = (tests: string[]) =>
    builder.context.observer.tell(
      `${built.commit.slice(0, idWidth)} has failed ${clip(tests.join(', '), 200) || 'its tests'}. Testing goes on.`,
    );
  const commit = {
    tree,
    command: stage.command,
    changed: changes.map(({ path }) => path),
    buildEarlier,
    onFirstFailure: isHead && !hints.isProbe ? tellFailure : undefined,
  };
  const isPreliminary = hints.isProbe === true || workspace.buildInputs.reusesConfigure;
  const result = await testCommit(tester, commit, { ...hints, isHead, isPreliminary });
  await builder.compilerCache?.inputs.save();
  return result;
}

/** Two failures that their logs do not name may have different causes. */
const failsAsParent = (result: CommitResult, parent: CommitResult | undefined): boolean =>
  parent !== undefined && sameFailure(parent, result, '') && !symptomsOf(result).some(isNameless);

async function buildAndTest(examiner: Examiner, info: CommitInfo, hints: Hints): Promise<CommitResult> {
  const { builder, range } = examiner;
  // Head's verdict is the one that lands.
  const isClean = hints.clean ?? info.commit === range.head;
  const plan = isClean ? planBuild() : await planFor(builder, info.commit);
  const { recorder } = examiner.tester.reuse;
  recorder.beginCommit();
  const wasWatched = recorder.isOn;
  const { fresh, reusesNoPass } = hints;
  const built = await build(withContext(builder, { fresh, reusesNoPass }), info, plan);
  const { reusesConfigure } = builder.context.workspace.buildInputs;
  // `examine` starts again, so tests would be wasted.
  if (wasWatched && recorder.fault) return built;
  if (built.status === 'passed') await hints.onBuilt?.();
  const result = built.status === 'passed' ? await test(examiner, built, hints) : built;
  killStrays(builder.context.workspace.tree);
  // A failure of an earlier stage is confirmed by `confirm`.
  const needsRealConfigure =
    result.status === 'failed' &&
    result.score === 2 &&
    reusesConfigure &&
    !failsAsParent(result, hints.parent);
  if (!needsRealConfigure) return result;
  const suspects = [...result.failedTests, ...(hints.suspects ?? [])];
  const plain = { ...examiner, builder: withContext(builder, { reallyConfigures: true }) };
  const again = await buildAndTest(plain, info, { ...hints, suspects, clean: true });
  // The first attempt has dropped the passes that it contradicted.
  const stalePasses = again.stalePasses ?? (again.status === 'failed' ? result.stalePasses : undefined);
  return { ...again, stalePasses, ...sharedBy([result, again], again) };
}

/** The configure or build stage whose failure may be chance, or the supervisor's doing. */
function doubtfulStage(
  { tester, builder }: Examiner,
  result: CommitResult,
  { parent, confirmed, isProbe }: Hints,
): StageName | undefined {
  const [stage, { recorder }] = [result.stages.at(-1)?.name, tester.reuse];
  if (!stage || result.status !== 'failed' || result.score === 2) return undefined;
  const { reusesConfigure } = builder.context.workspace.buildInputs;
  if (isProbe && !reusesConfigure && (!recorder.isOn || recorder.passedStages.has(stage))) return undefined;
  const isInherited = reusesConfigure
    ? failsAsParent(result, parent)
    : parent && sameFailure(parent, result, '');
  return isInherited || failsAsParent(result, confirmed) ? undefined : stage;
}

/** Runs a stage that has failed again, unwatched. */
async function confirm(
  examiner: Examiner,
  failed: CommitResult,
  stage: StageName,
  hints: Hints,
): Promise<CommitResult> {
  const [{ builder }, { recorder }] = [examiner, examiner.tester.reuse];
  const unwatched = {
    ...examiner,
    builder: withContext(builder, { unwatched: stage, reallyConfigures: true }),
  };
  const watched = recorder.commit;
  const { reusesConfigure } = builder.context.workspace.buildInputs;
  const result = await buildAndTest(unwatched, failed, { ...hints, clean: true });
  // Only the watched run could show these.
  recorder.commit.gaps.push(...watched.gaps);
  const again = { ...result, ...sharedBy([failed, result], result) };
  if (recorder.isOn && (again.score ?? 0) > (failed.score ?? 0)) {
    recorder.gaps.add('unwatched');
    if (
      (await build(withContext(builder, { logLabel: 'watched', reallyConfigures: true }), failed)).score ===
      failed.score
    ) {
      recorder.stop({ stage });
      return again;
    }
  }
  // With reused outputs of the configure stage, the first failure may have been theirs.
  if (again.status !== 'passed' || reusesConfigure) return again;
  const flake = {
    stage,
    cause: failed.findings[0]?.message ?? failed.reason ?? '',
    here: { failures: 0, runs: 1 },
  };
  return { ...again, repeats: [flake, ...(again.repeats ?? [])].slice(0, LIMITS.findingsPerCommit) };
}

/** Scores one commit, and leaves what it built in the workspace. */
export async function examine(
  examiner: Examiner,
  info: CommitInfo,
  hints: Hints = {},
): Promise<CommitResult> {
  const { recorder } = examiner.tester.reuse;
  const wasWatched = recorder.isOn;
  const result = await buildAndTest(examiner, info, hints);
  // A stage ran a program that does not work while it is watched, so its outcome is void.
  if (wasWatched && recorder.fault && 'program' in recorder.fault)
    return examine(examiner, info, { ...hints, clean: true });
  const stage = doubtfulStage(examiner, result, hints);
  return stage ? confirm(examiner, result, stage, hints) : result;
}

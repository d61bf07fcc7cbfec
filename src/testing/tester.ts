import { LIMITS } from '../input/limits.ts';
import type { Miss } from '../report/misses.ts';
import type { CommitResult } from '../report/schema.ts';
import { withShared, type Shared } from '../report/sharing.ts';
import type { ReuseContext } from '../reuse/context.ts';
import type { Passes, PassGroup } from '../reuse/passes.ts';
import { TestInputs } from '../reuse/test-inputs.ts';
import { COMMIT_VARIABLE } from '../reuse/states.ts';
import { asShared } from '../sharing/sharing.ts';
import { isOutside, type FileAccess } from '../watch/access.ts';
import type { FlakeOptions } from './flakes.ts';
import type { KnownTests } from './known-tests.ts';
import type { NamedTests } from './named-tests.ts';
import type { TestHints } from './plan.ts';
import { ReuseByName } from './reuse-by-name.ts';
import { ReuseInHarness } from './reuse-in-harness.ts';
import { countFiles, type Reuse } from './reuse.ts';
import { TestRunner, type BuiltTree } from './test-runner.ts';
import { runTests, type TestJob } from './test-stage.ts';

/** How the commits of one run are tested. */
export interface Tester {
  reuse: ReuseContext;
  namedTests?: NamedTests;
  passes: Passes;
  known: KnownTests;
  /** reset-command is set. What it puts into a service or the tree is in no file's record. */
  resets?: boolean;
  /** Set under --no-cache and --retest: every file is to run. */
  runsAll?: Miss;
  /** The time for repeating a flaky test, on the commit and again on its parent. */
  repeatSeconds: number;
}

export interface CommitToTest extends Pick<FlakeOptions, 'buildEarlier'>, Pick<TestJob, 'onFirstFailure'> {
  tree: BuiltTree;
  command: string;
  /** The paths that the commit changes. */
  changed: string[];
}

/** Why every file of a commit runs, whatever it reads. Otherwise reuse/test-inputs.ts asks `check` about each. */
function whyAllRun(
  { reuse, runsAll, resets }: Tester,
  { command }: CommitToTest,
  tests: string[],
  hints: TestHints,
): Miss | undefined {
  if (runsAll) return runsAll;
  if (hints.reusesNoPass) return { kind: 'head' };
  if (command.includes(COMMIT_VARIABLE)) return { kind: 'variable', name: COMMIT_VARIABLE };
  if (resets) return { kind: 'reset' };
  if (reuse.recorder.commit.hasServer) return { kind: 'gap', gap: { kind: 'server' } };
  // A test that fails at random has to run again. If the log did not say which file it is in, all do.
  return hints.races?.some((test) => !tests.includes(test)) ? { kind: 'race' } : undefined;
}

/** Under --no-cache nobody can reuse a pass. A harness still needs the records, to order its files. */
export const recordsPasses = ({ namedTests, runsAll }: Tester): boolean =>
  namedTests !== undefined && (runsAll?.kind !== 'switched-off' || namedTests.harness !== undefined);

const groupsOf = ({ groups }: Passes, { reused }: Reuse): PassGroup[] =>
  groups.filter(({ passes }) => passes.some((pass) => reused.get(pass.test) === pass));

/** What the reused files and their harness would find of other commits' files, if they ran. */
function foundByReused({ passes, reuse }: Tester, chosen: Reuse): Shared {
  if (reuse.recorder.writes.isEmpty) return {};
  const accesses = new Set<FileAccess>();
  for (const { files } of [...groupsOf(passes, chosen), ...chosen.reused.values()])
    for (const [access] of files) if (isOutside(access)) accesses.add(access);
  return asShared(reuse.recorder.sharing.foundBy(accesses));
}

export async function testCommit(
  tester: Tester,
  commit: CommitToTest,
  hints: TestHints,
): Promise<CommitResult> {
  const [{ namedTests, passes }, { recorder, noteMiss }, { tree, changed }] = [tester, tester.reuse, commit];
  const runner = new TestRunner(tree, namedTests, {
    times: passes.seconds,
    needsStageCommand: hints.reusesNoPass,
  });
  const flakes: FlakeOptions = {
    buildEarlier: commit.buildEarlier,
    onWatchFault: (test) => recorder.stop(test ? { test } : { stage: 'test' }),
    seconds: tester.repeatSeconds,
  };
  const job = { runner, changed, hints, flakes, known: tester.known, onFirstFailure: commit.onFirstFailure };
  // Passes are of no use without a way to run files by name, or when only a few are asked about.
  if (!namedTests || hints.only) return runTests(job);
  if (recorder.isOn && !recordsPasses(tester)) {
    const result = await runTests(job);
    for (const test of runner.started) noteMiss('test', test, { kind: 'switched-off' });
    const isCounted = runner.started.size > 0 && !result.restNotRun;
    return isCounted ? { ...result, testFiles: countFiles(runner.started.size, []) } : result;
  }
  if (!recorder.isOn || !tree.copy) {
    for (const test of runner.tests) noteMiss('test', test, { kind: 'gap', gap: { kind: 'unwatched' } });
    return runTests(job);
  }

  await passes.load();
  const inputs = new TestInputs(tester.reuse, passes, {
    commit: tree.built.commit,
    tree: tree.path,
    copy: tree.copy,
    fresh: hints.fresh,
  });
  const tests = new Set(runner.tests);
  const reuse = namedTests.harness
    ? new ReuseInHarness(inputs, namedTests.harness, tests)
    : new ReuseByName(inputs, tests, tree.built);
  const missOfAll = whyAllRun(tester, commit, runner.tests, hints);
  if (!missOfAll) await reuse.choosePasses([...(hints.suspects ?? []), ...(hints.races ?? [])]);

  // Looked up before the tests run, since they may write there too.
  const sharedByPasses = foundByReused(tester, reuse);
  const tested = await runTests({ ...job, reuse });
  const result = reuse.reused.size > 0 ? withShared(tested, sharedByPasses) : tested;
  if (result.testFiles && groupsOf(passes, reuse).some(({ isStored }) => isStored))
    result.testFiles.stored = true;
  for (const test of runner.started)
    if (!reuse.reused.has(test))
      noteMiss('test', test, missOfAll ?? inputs.misses.get(test) ?? { kind: 'no-entry' });
  // A failure that depends on the order shows no missing input, so its passes stay.
  const stale = await inputs.dropPassesOf(
    result.failedTests.filter((test) => !result.orderDependent?.includes(test)),
  );
  await passes.save();
  return stale.length > 0 ? { ...result, stalePasses: stale.slice(0, LIMITS.findingsPerCommit) } : result;
}

import { COMMIT_VARIABLE, States } from '../../watch/states.ts';
import type { Examiner } from '../prepare.ts';
import type { TestRunner } from '../test-runner.ts';
import { ReuseByName } from './by-name.ts';
import { Evidence } from './evidence.ts';
import { ReuseInHarness } from './in-harness.ts';
import type { Reuse } from './reuse.ts';

export interface ReuseHints {
  /** Reuse no pass of another commit. */
  whole?: boolean;
  suspects?: string[];
  races?: string[];
}

/** For the commit that `runner` has as built. Undefined where test files cannot be told apart. */
export async function openReuse(
  { namedTests, watch, passRecords, workspace }: Examiner,
  runner: TestRunner,
  { whole, suspects = [], races = [] }: ReuseHints,
): Promise<Reuse | undefined> {
  const { built, stage, copy } = runner.commit;
  if (!namedTests || !watch?.isOn || !passRecords || !copy || stage.command.includes(COMMIT_VARIABLE))
    return undefined;
  await passRecords.passes.load();
  const evidence = new Evidence(
    passRecords,
    built.commit,
    new States({ tree: workspace.tree, copy }),
    watch,
    workspace.tree,
  );
  const tests = new Set(runner.tests);
  const stages = [...built.stages, { name: 'test', outcome: 'passed', seconds: 0 } as const];
  const reuse = namedTests.harness
    ? new ReuseInHarness(evidence, namedTests.harness, tests)
    : new ReuseByName(evidence, tests, {
        result: { ...built, score: 3, stages },
        failed: [],
        complete: true,
      });
  // A race that is known by no file's name may be in any.
  const isOpen = races.every((test) => tests.has(test));
  if (passRecords.mayReuse && !whole && isOpen && !watch.hasHiddenHelper)
    await reuse.findPasses([...suspects, ...races]);
  return reuse;
}

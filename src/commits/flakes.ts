import { LIMITS } from '../input/limits.ts';
import { clip } from '../input/text.ts';
import type { CommitResult, Repeats } from '../report/schema.ts';
import { isUnlikely, Repetition } from './repeats.ts';
import { WHOLE_STAGE, type TestRunner, type Trial } from './test-runner.ts';

export interface FlakeInquiry {
  runner: TestRunner;
  /** Builds the parent in this commit's place. Undefined if there is none, or it does not build. */
  parentRunner: () => Promise<TestRunner | undefined>;
  /** For each test that failed and then passed, the run that it failed. */
  stumbles: Map<string, Trial>;
  /** Tests that an earlier commit was shown to have made fail at random. */
  races: string[];
  /** The time for each side's repeats. */
  seconds: number;
  secondsOfWholeStage: number;
}

export interface Weighed {
  test: string;
  repeats: Repeats;
  /** A run that shows the failure, if it is the commit's doing and not chance. */
  failure?: Trial;
}

function causeOf(test: string, { findings, reason }: CommitResult): string {
  const finding = findings.find((each) => test === WHOLE_STAGE || each.test === test);
  return clip(finding?.message ?? reason ?? '', LIMITS.messageLength);
}

/** Tells chance from a race that the commit brings, by how often each test fails here and on the parent. */
export async function weighFlakes(inquiry: FlakeInquiry): Promise<Weighed[]> {
  const { runner, stumbles, races, seconds } = inquiry;
  const tests = [...new Set([...stumbles.keys(), ...races])];
  const byName = tests.every((test) => runner.tests.includes(test));
  const options = { byName, seconds, secondsARun: byName ? 0 : inquiry.secondsOfWholeStage };
  const here = new Repetition(runner, tests, options);
  await here.repeatWhile(
    () => here.needsMoreRuns() && !tests.every((test) => races.includes(test) && here.failures.has(test)),
  );

  const fresh = tests.filter((test) => !races.includes(test));
  const parent = fresh.length > 0 && here.runs > 0 ? await inquiry.parentRunner() : undefined;
  const isAdded = (test: string) => parent && runner.files.includes(test) && !parent.files.includes(test);
  const shared = fresh.filter((test) => !isAdded(test));
  const before = parent && new Repetition(parent, shared, options);
  await before?.repeatWhile(() => shared.length > 0 && before.runs < here.runs);

  return tests.flatMap((test) => {
    const [again] = here.failures.get(test) ?? [];
    const first = stumbles.get(test) ?? again;
    if (!first) return [];
    const repeats: Repeats = {
      ...(test !== WHOLE_STAGE && { test }),
      cause: causeOf(test, first.result),
      here: here.count(test),
      ...(before && shared.includes(test) && { before: before.count(test) }),
    };
    const isBrought =
      races.includes(test) || isAdded(test) || (repeats.before && isUnlikely(repeats.here, repeats.before));
    return { test, repeats, failure: isBrought ? again : undefined };
  });
}

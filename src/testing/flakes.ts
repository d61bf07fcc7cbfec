import { LIMITS } from '../input/limits.ts';
import { clip } from '../input/text.ts';
import type { CommitResult, Repeats } from '../report/schema.ts';
import { isUnlikely, Repetition } from './repeats.ts';
import { WHOLE_STAGE, type Outcome } from './attempts.ts';
import type { TestRunner } from './test-runner.ts';
import type { Repeated } from './verdict.ts';

/** With more failures before its first pass, a flaky test may have been made worse. */
const MOST_USUAL_FAILURES = 3;

/** An earlier commit, built in this one's place. */
export interface Earlier {
  runner: TestRunner;
  /** What it calls a test of this commit. Undefined if it lacks that file. */
  nameOf: (test: string) => string | undefined;
}

export interface FlakeOptions {
  /** Undefined if there is no such commit, or it does not build. The base counts only if it is not the parent. */
  buildEarlier: (which: 'parent' | 'base') => Promise<Earlier | undefined>;
  /** Called for a test that fails only while it is watched. */
  onWatchFault: (test: string) => void;
  /** The time for each commit's repeats. */
  seconds: number;
}

interface FlakeInquiry extends FlakeOptions {
  runner: TestRunner;
  /** For each test that failed and then passed, the runs that it failed. */
  failures: Map<string, Outcome[]>;
  /** Tests that an earlier commit was shown to have made fail at random. */
  races: string[];
  /** Tests that were shown to be flaky before. */
  known: string[];
  secondsOfWholeStage: number;
}

function causeOf(test: string, { findings, reason }: CommitResult): string {
  const finding = findings.find((each) => test === WHOLE_STAGE || each.test === test);
  return clip(finding?.message ?? reason ?? '', LIMITS.messageLength);
}

/** Those of the tests that fail each time that they are watched. */
async function failWhenWatched(runner: TestRunner, tests: string[], byName: boolean): Promise<string[]> {
  for (let tries = 0; tries < 2 && tests.length > 0; tries++) {
    const { failed } = await runner.run('watched', byName ? { only: tests } : {}, { watched: true });
    tests = tests.filter((test) => failed.includes(test));
  }
  return tests;
}

/** Tells chance from a race that the commits bring, by how often each test fails here and before. */
async function byRepeating(inquiry: FlakeInquiry): Promise<Repeated[]> {
  const { runner, failures, races, seconds } = inquiry;
  let tests = [...new Set([...failures.keys(), ...races])];
  const byName = tests.every((test) => runner.tests.includes(test));
  const options = { byName, seconds, secondsARun: byName ? 0 : inquiry.secondsOfWholeStage };
  const here = new Repetition(runner, tests, options);
  const allRacesShow = () => tests.every((test) => races.includes(test) && here.failures.has(test));
  await here.repeatWhile(() => here.needsMoreRuns() && !allRacesShow());

  const onlyWatched = tests.filter((test) => failures.get(test)?.every(({ watched }) => watched));
  const doubtful = onlyWatched.filter((test) => here.runs > 0 && !here.failures.has(test));
  const disturbed = await failWhenWatched(runner, doubtful, byName);
  if (disturbed[0] !== undefined) inquiry.onWatchFault(disturbed[0]);
  // The order that we chose let it see another test's temporary files.
  const wasCrowded = (test: string) => failures.get(test)?.every(({ crowded }) => crowded?.includes(test));
  const isOurDoing = (test: string) =>
    disturbed.includes(test) || (doubtful.includes(test) && wasCrowded(test));
  tests = tests.filter((test) => !isOurDoing(test));

  /** A test that the earlier commit lacks has no runs there. */
  const countsOn = async (which: 'parent' | 'base', wanted: string[]) => {
    const earlier = wanted.length > 0 && here.runs > 0 ? await inquiry.buildEarlier(which) : undefined;
    if (!earlier) return undefined;
    const names = wanted.flatMap((test) => earlier.nameOf(test) ?? []);
    const there = new Repetition(earlier.runner, names, options);
    await there.repeatWhile(() => names.length > 0 && there.runs < here.runs);
    return (test: string): Repeats['here'] | 'absent' => {
      const name = earlier.nameOf(test);
      return name === undefined ? 'absent' : there.count(name);
    };
  };
  const standsOut = (test: string, earlier: Repeats['here'] | 'absent' | undefined): boolean =>
    earlier === 'absent' || (earlier !== undefined && isUnlikely(here.count(test), earlier));

  const fresh = tests.filter((test) => !races.includes(test));
  const onParent = await countsOn('parent', fresh);
  // The parent may have the race too, and have passed its one run by luck.
  const open = fresh.filter((test) => here.failures.has(test) && !standsOut(test, onParent?.(test)));
  const onBase = await countsOn('base', open);

  return tests.flatMap((test) => {
    const [again] = here.failures.get(test) ?? [];
    const first = failures.get(test)?.[0] ?? again;
    if (!first) return [];
    const before = fresh.includes(test) ? onParent?.(test) : undefined;
    const base = open.includes(test) ? onBase?.(test) : undefined;
    const repeats: Repeats = {
      ...(test !== WHOLE_STAGE && { test }),
      cause: causeOf(test, first.result),
      here: here.count(test),
      ...(typeof before === 'object' && { before }),
      ...(base && { onBase: base === 'absent' ? { failures: 0, runs: 0 } : base }),
    };
    const isBrought = races.includes(test) || standsOut(test, before) || standsOut(test, base);
    return { test, repeats, failure: isBrought ? again : undefined };
  });
}

/** Repeats the tests, except those that are known to be flaky and have failed no more often than such a test does. */
export async function weighFlakes(inquiry: FlakeInquiry): Promise<Repeated[]> {
  const { failures, races, known } = inquiry;
  const isAsUsual = ([test, runs]: [string, Outcome[]]) =>
    known.includes(test) && !races.includes(test) && runs.length <= MOST_USUAL_FAILURES;
  const usual = [...failures].filter(isAsUsual).flatMap(([test, runs]): Repeated[] =>
    runs.slice(0, 1).map(({ result }) => ({
      test,
      repeats: {
        ...(test !== WHOLE_STAGE && { test }),
        cause: causeOf(test, result),
        here: { failures: runs.length, runs: runs.length + 1 },
        known: true,
      },
    })),
  );
  const others = new Map([...failures].filter((each) => !isAsUsual(each)));
  if (others.size + races.length === 0) return usual;
  return [...(await byRepeating({ ...inquiry, failures: others })), ...usual];
}

import { describe, expect, test } from 'vitest';
import { nextRun } from '../../src/testing/next-run.ts';
import { planTests } from '../../src/testing/plan.ts';
import { failedThenPassed, verdictOf } from '../../src/testing/verdict.ts';
import { row } from '../support/reports.js';

const TESTS = ['op/a', 'op/b', 'porting/c'];
const BY_NAME = { isTest: () => true };
const HARNESS = { ...BY_NAME, harness: {}, isEarly: (file) => file.startsWith('porting/') };
const resultWith = (failedTests) =>
  row(1, failedTests.length > 0 ? 'test' : 'pass', { failedTests, findings: [] });

/** `fails(file, run, number)` says how each file does in each run. */
function play(fails, { namedTests = BY_NAME, changed = [], reuse, known, seconds, ...hints } = {}) {
  const plan = planTests({ tests: TESTS, namedTests, changed, reuse, known, seconds }, hints);
  const attempts = [];
  for (let run; (run = nextRun(attempts, plan));) {
    const failed = (run.only ?? TESTS).filter((file) => fails(file, run, attempts.length));
    const watched =
      run.purpose === 'early' || (run.purpose === 'stage' && !attempts.some(({ only }) => !only));
    attempts.push({ ...run, result: resultWith(failed), failed, complete: true, watched, seconds: 1 });
  }
  const runs = attempts.map(({ purpose, only }) => (only ? `${purpose}(${only})` : purpose)).join(' ');
  return {
    runs,
    doubtful: failedThenPassed(attempts),
    ...verdictOf(row(1, 'pass', { score: 2 }), attempts, plan),
  };
}

const always = (file) => file === 'op/b';
const inStage = (file, { only }) => always(file) && !only;

describe('with a command for single files', () => {
  test.for([
    ['a pass', () => false, {}, { runs: 'stage', score: 3 }],
    ['a new failure', always, {}, { runs: 'stage confirm(op/b)', failedTests: ['op/b'] }],
    [
      "the parent's failure",
      always,
      { parent: resultWith(['op/b']) },
      { runs: 'stage', failedTests: ['op/b'] },
    ],
    ['a suspect', always, { suspects: ['op/b'] }, { runs: 'stage confirm(op/b)' }],
    [
      'a failure that needs its place',
      inStage,
      {},
      { runs: 'stage confirm(op/b) stage', orderDependent: ['op/b'] },
    ],
    ['one failure alone', (file, _, at) => always(file) && at === 0, {}, { score: 3, doubtful: ['op/b'] }],
    [
      'another failure each time',
      (file, { only }, at) => !only && file === TESTS[Math.max(0, at - 1)],
      {},
      { runs: 'stage confirm(op/a) stage stage', score: 2, failedTests: [] },
    ],
    [
      'a question about one file',
      always,
      { only: ['op/a', 'gone'] },
      { runs: 'early(op/a)', clearedTests: ['gone', 'op/a'] },
    ],
    [
      'a question about one that fails',
      always,
      { only: ['op/b'] },
      { runs: 'early(op/b) stage confirm(op/b)', failedTests: ['op/b'] },
    ],
  ])('%s', ([, fails, options, expected]) => {
    expect(play(fails, options)).toMatchObject(expected);
  });
});

describe('with time for evidence', () => {
  const flaky = { flaky: ['op/b'], failed: [] };
  const firstRuns = (count) => (file, _, at) => always(file) && at < count;
  test.for([
    ['a new failure', always, {}, { score: 2, failedRuns: 5 }],
    ['the same with little time', always, { seconds: 30 }, { score: 2, failedRuns: 3 }],
    ['the same on a commit that is only compared', always, { isPreliminary: true }, { failedRuns: 2 }],
    ["the parent's failure", always, { parent: resultWith(['op/b']) }, { failedRuns: 1 }],
    ['a flaky test that is broken', always, { known: flaky }, { score: 2, failedRuns: 8 }],
    ['the same on its child', always, { known: flaky, parent: resultWith(['op/b']) }, { failedRuns: 8 }],
    ['four failures by chance', firstRuns(4), {}, { score: 3, doubtful: ['op/b'] }],
    ['seven of a flaky test', firstRuns(7), { known: flaky }, { score: 3 }],
    [
      'a flaky test beside a break',
      (file, run, at) => file === 'op/a' || firstRuns(3)(file, run, at),
      {},
      { failedTests: ['op/a'] },
    ],
    [
      'two flaky tests that fail in turn',
      (file, _, at) => at < 6 && file === TESTS[at % 2],
      {},
      { score: 3 },
    ],
  ])('%s', ([, fails, options, expected]) => {
    expect(play(fails, { seconds: 300, ...options })).toMatchObject(expected);
  });
});

test.for([
  [['op/b'], [], 'unwatched'],
  [['op/b'], [{ purpose: 'unwatched', only: ['op/b'], failed: ['op/b'] }], 'stage'],
  [['op/b'], [{ purpose: 'unwatched', only: ['op/b'], failed: [] }], undefined],
  [[''], [], 'stage'],
])('after a pass in which %j lacked privileges, and %j, comes %s', ([unprivileged, more, purpose]) => {
  const attempts = [{ purpose: 'stage', failed: [], unprivileged }, ...more];
  const plan = planTests({ tests: TESTS, namedTests: BY_NAME, changed: [] }, {});
  expect(
    nextRun(
      attempts.map((each) => ({ ...each, complete: true, result: resultWith(each.failed) })),
      plan,
    )?.purpose,
  ).toBe(purpose);
});

describe("in the stage's own harness", () => {
  const settled = { failedTests: ['op/b'], restNotRun: true };
  const inherited = { suspects: ['op/b'], parent: resultWith(['op/b']) };
  test.for([
    ['a pass', () => false, { changed: ['op/a'] }, { runs: 'early(op/a) early(porting/c) stage', score: 3 }],
    ['a new failure', always, { changed: ['op/b'] }, { runs: 'early(op/b) in-place(op/a,op/b)', ...settled }],
    ["the parent's failure", always, inherited, { runs: 'early(op/b)', ...settled }],
    [
      'the same beside an edited file',
      always,
      { ...inherited, changed: ['op/a'] },
      { runs: 'early(op/b,op/a) in-place(op/a,op/b)' },
    ],
    ['the same under --all-failures', always, { ...inherited, allFailures: true }, { runs: 'stage' }],
    [
      'a failure at head, which ends nothing',
      always,
      { changed: ['op/b'], allFailures: true, isHead: true },
      { runs: 'early(op/b) early(porting/c) stage confirm(op/b)', failedTests: ['op/b'] },
    ],
    [
      'a new failure with time for evidence',
      always,
      { changed: ['op/b'], seconds: 300 },
      {
        runs: 'early(op/b) in-place(op/a,op/b) confirm(op/b) confirm(op/b) confirm(op/b)',
        failedRuns: 5,
        ...settled,
      },
    ],
    [
      'one that is chance',
      (file, _, at) => always(file) && at < 3,
      { changed: ['op/b'], seconds: 300 },
      { score: 3, doubtful: ['op/b'] },
    ],
    [
      'a file that failed in an earlier run',
      always,
      { known: { flaky: [], failed: ['op/b'] } },
      { runs: 'early(op/b) in-place(op/a,op/b)', ...settled },
    ],
    [
      'the same where it is allowed',
      always,
      { ...inherited, mayFail: always },
      { runs: 'early(porting/c) stage' },
    ],
    [
      'little that is left',
      () => false,
      { changed: ['op/a'], reuse: { reused: new Set(), leavesLittle: true } },
      { runs: 'stage' },
    ],
    [
      'a file that needs the one before it',
      (file, { only }) => always(file) && only && !only.includes('op/a'),
      { changed: ['op/b'] },
      {
        runs: 'early(op/b) in-place(op/a,op/b) early(porting/c) stage alone(op/b) alone(op/b)',
        score: 3,
        doubtful: [],
      },
    ],
  ])('%s', ([, fails, options, expected]) => {
    expect(play(fails, { namedTests: HARNESS, ...options })).toMatchObject(expected);
  });
});

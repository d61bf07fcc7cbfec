import { describe, test } from 'vitest';
import { ownFilesAmong } from '../../src/bench/own-files.ts';
import { run } from '../support/cli.js';
import { repoOf } from '../support/mini-perl.js';
import { cacheFolder, cProgram } from '../support/repo.js';

const LOOP = {
  'p.c': `#include "a.h"\n#include "b.h"\n${cProgram('for (volatile long i = 0; i < (1000 + A + B) * 1000L; i++);')}`,
  'a.h': '#define A 0\n',
  'b.h': '#define B 0\n',
};
const [a, b] = ['A', 'B'].map((name) => (value) => ({
  [`${name.toLowerCase()}.h`]: `#define ${name} ${value}\n`,
}));
/** Valgrind starts a static program in a fraction of the time. */
const BUILD = { 'build-command': 'cc -static -o p p.c', 'bench-command': 'p=exec ./p' };

async function rowOf(repo, options) {
  const result = await run(repo, { ...BUILD, ...options });
  const [row] = result.report.benchmarks;
  return { ...result, row, shares: row.steps?.map(({ to, share }) => [repo.ids.indexOf(to), share]) };
}

describe.concurrent('no regression', () => {
  test.for([
    ['work that only the first run does', '[ -f data ] || ./p > data; ./p'],
    ['a command that works only once', 'mkdir out && ./p'],
    ['what earlier runs leave', 'echo >> log; for line in $(seq $(wc -l < log)); do ./p; done'],
  ])('is hidden by %s', async ([, command], { expect }) => {
    const { row } = await rowOf(repoOf(LOOP, a(300)), { 'bench-command': `p=${command}` });
    expect([row.verdict, row.head.Ir / row.base.Ir]).toEqual(['regressed', expect.closeTo(1.26, 1)]);
  });

  test('a program that runs for a fixed time is noisy', async ({ expect }) => {
    const timed = `#include <time.h>\n#include "a.h"\n${cProgram('for (clock_t end = clock() + 200000; clock() < end;) for (volatile int i = 0; i < 10000 + A; i++);')}`;
    const { row, report } = await rowOf(repoOf({ ...LOOP, 'p.c': timed }, a(90000)));
    expect([row.verdict, row.note, row.noisy.spread > 2]).toEqual([
      'noisy',
      expect.stringMatching(/^varies by/),
      true,
    ]);
    expect([report.outcome, report.verdict]).toEqual([
      'inconclusive',
      'The commit passes; 1 benchmark too noisy to judge',
    ]);
  });

  test('a child that is killed on head alone is an error; one that is stopped on both sides is none', async ({
    expect,
  }) => {
    const repo = repoOf({ ...LOOP, s: 'exit' }, { s: 'kill -s TERM $$', ...a(1) });
    const { report } = await run(repo, {
      ...BUILD,
      'bench-command': ['killed=sh s | cat', "both=sh -c 'kill $$' | ./p"],
    });
    expect(report.benchmarks.map(({ verdict, note }) => note ?? verdict)).toEqual([
      'on head: a child process was killed by SIGTERM',
      'unchanged',
    ]);
  });
});

describe.concurrent("a benchmark's own files", () => {
  test("the base is measured with head's, and the row says so", async ({ expect }) => {
    const repo = repoOf(
      { 'p.c': `#include <stdio.h>\n${cProgram('while (getchar() != EOF);')}`, input: 'x'.repeat(50000) },
      { input: 'x'.repeat(100000) },
    );
    const { row, stdout } = await rowOf(repo, { 'bench-command': 'p=./p < input' });
    expect([row.verdict, row.ownFiles, stdout]).toEqual([
      'unchanged',
      ['input'],
      expect.stringMatching(/change its own input.*with the base's: \+\d\d/),
    ]);
  });

  test.for([
    ['python3 app.py data.txt', ['app.py', 'data.txt', 'lib.py'], ['data.txt']],
    ['python3 bench/run.py', ['bench/run.py', 'lib.py'], ['bench/run.py']],
    ['cat in | ./p', ['in', 'p'], ['in']],
    ['./perf/tool', ['perf/tool', 'perf/lib.so'], []],
    ['sh a.sh && sh b.sh <"./in"', ['a.sh', 'b.sh', 'in'], ['in']],
  ])('of %s', ([command, reads, own], { expect }) => expect(ownFilesAmong(command, reads)).toEqual(own));

  test('nothing is measured when all that it reads is the same', async ({ expect }) => {
    const { row, report } = await rowOf(repoOf(LOOP, { README: '' }));
    expect([row.identical, row.head, report.outcome, report.verdict]).toEqual([
      true,
      null,
      'passed',
      'The commit passes; 1 benchmark unchanged',
    ]);
  });
});

describe.concurrent('blame', () => {
  // compare.test.js has the arithmetic. These two need git to tell a revert.
  test.for([
    ['finds a revert between two equal steps', [a(500), a(0), b(500)], [[2, 100]]],
    ['tells which of two equal steps is reverted', [a(100), b(100), a(0), { README: '' }], [[1, 100]]],
  ])('%s', async ([, commits, expected], { expect }) => {
    const repo = repoOf(LOOP, ...commits);
    const { row, shares } = await rowOf(repo);
    expect(shares).toEqual(expected.map(([at, share]) => [at, expect.closeTo(share, -0.5)]));
    expect(row.culprit).toBe(repo.ids[expected[0][0]]);
  });

  test('leaves out what a merge of the base brings', async ({ expect }) => {
    const repo = repoOf(LOOP, a(100));
    repo.git('checkout', '-q', 'main');
    repo.commit('On main', b(900));
    repo.git('checkout', '-q', 'topic');
    repo.git('merge', '-m', 'Merge', 'main');
    expect((await rowOf(repo)).shares).toEqual([[0, 100]]);
  });
});

test('trend finds a step past a broken commit, lists creep apart, and builds only what is new the next time', async ({
  expect,
}) => {
  const commits = Array.from({ length: 16 }, (_, at) => ({
    ...a(4 * at + 4),
    ...(at === 9 && b(300)),
    ...(at === 11 && { 'p.c': 'broken' }),
    ...(at === 12 && { 'p.c': LOOP['p.c'] }),
  }));
  const repo = repoOf(LOOP, ...commits);
  const options = { subcommand: 'trend', range: '1.0..topic', 'cache-dir': cacheFolder() };
  const { row, report, stdout, exitCode } = await rowOf(repo, options);
  expect([exitCode, row.culprit, row.steps.length, row.creep / row.base.Ir]).toEqual([
    0,
    repo.ids[9],
    1,
    expect.closeTo(0.056, 2),
  ]);
  expect(stdout).toMatch(/Step at \w+ Step 10\n {2}p \+\d\d.\d% in main\n\nSlow creep\n {2}p \+5/);
  expect(report.trend.builds).toBeLessThan(10);

  repo.commit('Next week', { README: '' });
  const again = await rowOf(repo, { ...options, range: '' });
  expect([again.report.trend.builds, again.row.steps]).toEqual([1, row.steps]);

  const short = await rowOf(repo, { ...options, 'no-cache': true, 'max-builds': 3 });
  expect([short.report.trend.builds, short.row.culprit, short.stdout]).toEqual([
    3,
    undefined,
    expect.stringContaining('max-builds ran out'),
  ]);
});

import { expect, test } from 'vitest';
import { helpersOf } from '../../src/bench/frameworks/go-helpers.ts';
import { nextTurns, resultsIn, timedParts } from '../../src/bench/frameworks/go.ts';

test("go's output gives each result under its whole name, and none for those that skip", () => {
  const output = [
    'goos: linux\nBenchmarkA\nBenchmarking...\nBenchmarkA \t 100\t  2.5 ns/op\t 8 B/op\t 1 allocs/op',
    'BenchmarkB\nBenchmarkB/x\nBenchmarkB/x \t 10\t 100 ns/op\nBenchmarkB/y\n--- SKIP: BenchmarkB/y\nBenchmarkB/z\nBenchmarkB/z\t1\t300 ns/op',
    'BenchmarkC\n    c_test.go:4: needs a server\n--- SKIP: BenchmarkC\nPASS',
  ];
  expect(
    resultsIn(output.join('\n')).map((each) => [
      each.name,
      Math.round(each.seconds * 1e10),
      each.bytes,
      each.allocations,
    ]),
  ).toEqual([
    ['BenchmarkA', 25, 8, 1],
    ['BenchmarkB/x', 1000, 0, 0],
    ['BenchmarkB/z', 3000, 0, 0],
  ]);
});

test('only the parts with the timer on count, since its last reset', () => {
  const run = 'Run Reset Start Reset Stop Start Stop';
  const ends = `${run} ${run} Result Result`.split(' ').map((name) => `enter testing.mark${name}`);
  expect(timedParts(ends)).toEqual([{ first: [4, 6], last: [11, 13] }]);
});

test.for([
  ['a slow turn', { setUp: 0, each: 5e6 }, 2],
  ['a quick turn', { setUp: 0, each: 100 }, 20_000],
  ['a quick turn after a long set-up', { setUp: 2e6, each: 1000 }, 20_000],
  ['a turn that stops the timer', { setUp: 0, each: 100, stops: 1 }, 200],
  ['a turn that waits', { setUp: 0, each: 100, seconds: 0.05 }, 200],
])('%s gets its turns from counts alone', ([, { setUp, each, stops = 0, seconds = 1e-6 }, expected]) => {
  let turns;
  let next = 2;
  while (next !== turns) {
    turns = next;
    next = nextTurns(turns, {
      total: setUp + turns * each,
      first: setUp + each,
      parts: 1 + stops * turns,
      seconds,
    });
  }
  expect(turns).toBe(expected);
});

test('a benchmark needs the test files whose names it uses, and those that run first', () => {
  const files = new Map([
    ['speed_test.go', 'func BenchmarkA(b *testing.B) { Sum(sample) }'],
    ['data_test.go', 'var (\n\tsample = load()\n)'],
    ['load_test.go', 'func load() []int { return nil }'],
    ['main_test.go', 'func TestMain(m *testing.M) {}'],
    ['unit_test.go', 'var table = 1\nfunc TestNew(t *testing.T) { load() }'],
  ]);
  expect(helpersOf(['speed_test.go'], files).sort()).toEqual([
    'data_test.go',
    'load_test.go',
    'main_test.go',
  ]);
});

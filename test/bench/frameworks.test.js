// Each framework, with --bench alone. A slowdown is planted in the middle commit, and the last gives the benchmark a larger input.
import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import * as criterion from '../../src/bench/frameworks/criterion.ts';
import * as google from '../../src/bench/frameworks/google-benchmark.ts';
import { choicesOf, driversOf, isHelperOrInput } from '../../src/bench/own-files.ts';
import { run } from '../support/cli.js';
import { repoOf } from '../support/mini-perl.js';
import { perlTree } from '../support/perl-tree.js';
import { WITH_PYTEST_BENCHMARK } from '../support/python.js';
import { tempDir, writeFiles } from '../support/repo.js';

const BENCH = { bench: true, shard: 'bench' };
const verdicts = ({ benchmarks }) =>
  Object.fromEntries(benchmarks.map(({ name, verdict }) => [name, verdict]));
const rowNamed = ({ benchmarks }, name) => benchmarks.find((row) => row.name === name);

test("criterion's set-up and drops lie outside the counted parts", () => {
  const [enter, leave, clock] = ['enter Bencher::iter', 'leave Bencher::iter', 'enter clock_gettime@@GLIBC'];
  const round = (reads) => [enter, ...Array(reads).fill(clock), leave];
  expect(criterion.timedParts([clock, ...round(4), ...round(6), clock], false)).toEqual([10, 12]);
  expect(criterion.timedParts(round(6), true)).toEqual([3, 4, 5]);
});

test("Google Benchmark's pauses and first repetition are not counted", () => {
  const once = [
    'leave StartKeepRunning',
    'enter PauseTiming',
    'leave ResumeTiming',
    'enter FinishKeepRunning',
    'enter PauseTiming',
  ];
  const ends = [...once, ...once].map((end) => `${end.replace(' ', ' benchmark::State::')}()`);
  expect(google.timedParts(ends)).toEqual([6, 8]);
});

test("the base gets head's driver first, then its build files too, and never the project's only source", () => {
  const changed = ['Makefile', 'bench/drive.c', 'bench/data.h', 'sum.c'];
  const drivers = driversOf('_build/bench/drive 5', { changed, tracked: changed });
  const choices = choicesOf(
    changed.map((path) => ({ path })),
    [],
    drivers,
  );
  expect(choices.map((files) => files.map(({ path }) => path).join())).toEqual([
    'bench/drive.c,bench/data.h',
    'bench/drive.c,bench/data.h,Makefile',
  ]);
  expect(driversOf('./bench', { changed: ['bench.c'], tracked: ['bench.c'] })).toEqual([]);
});

test.for([
  ['tests/helpers.py', true],
  ['pkg/conftest.py', true],
  ['pkg/corpus/words.txt', true],
  ['pkg/corpus/reader.py', false],
  ['src/spec/parse.ts', false],
])('%s, if a benchmark reads it, is its own: %s', ([path, isOwn]) =>
  expect(isHelperOrInput(path)).toBe(isOwn),
);

test("head's files are put into the base without following a link to the user's", async ({ expect }) => {
  const users = writeFiles(tempDir(), { input: 'mine' });
  const repo = repoOf({ 'bench/data/input': 'old', 'bench/drive.c': 'int main(void) { }', 'lib.c': '' });
  repo.commit('Remove the data', { 'bench/data/input': null, 'bench/data/input.h': '' });
  const build = `cc -o drive bench/drive.c && rm -r bench/data && ln -s '${users}' bench/data`;
  await run(repo, { shard: 'bench', 'build-command': build, 'bench-command': 'd=./drive bench/data/input' });
  expect(readdirSync(users)).toEqual(['input']);
});

describe.concurrent('with --bench alone', { timeout: 1_200_000 }, () => {
  test("criterion and divan judge the pull request that brings a crate's first benchmarks", async ({
    expect,
  }) => {
    const manifest = '[package]\nname = "sums"\nversion = "0.1.0"\nedition = "2021"\n';
    const library = (times) => ({
      'src/lib.rs': `#[inline(never)]\npub fn sum(n: u64) -> u64 {\n    (0..n * ${times}).map(std::hint::black_box).sum()\n}\n`,
    });
    const benches = {
      'Cargo.toml': `${manifest}[dev-dependencies]\ncriterion = { version = "0.5", default-features = false }\ndivan = { version = "0.1.21", default-features = false }
[profile.release.package."*"]\nopt-level = 0\n[profile.release.package.divan]\nopt-level = 1
[[bench]]\nname = "old"\nharness = false\n[[bench]]\nname = "new"\nharness = false\n`,
      'benches/old.rs': `use criterion::*;
fn all(c: &mut Criterion) {
    c.bench_function("sum (1+1)", |b| b.iter(|| sums::sum(black_box(1000))));
    let keys = || (0..500u32).map(|n| (n, n)).collect::<std::collections::HashMap<_, _>>();
    c.bench_function("map", |b| b.iter_batched(|| (sums::sum(9000), keys()), |(_, map)| map.values().sum::<u32>(), BatchSize::SmallInput));
}
criterion_group!(group, all);\ncriterion_main!(group);\n`,
      'benches/new.rs':
        'fn main() { divan::main() }\n#[divan::bench(args = [1000])]\nfn sum(n: u64) -> u64 { sums::sum(n) }\n',
    };
    const repo = repoOf({ 'Cargo.toml': manifest, ...library(1) }, library(2), benches);
    const { report } = await run(repo, BENCH);
    expect(verdicts(report)).toEqual({
      'old/sum (1+1)': 'regressed',
      'old/map': 'added',
      'new::sum::1000': 'regressed',
    });
    for (const name of ['old/sum (1+1)', 'new::sum::1000']) {
      const { culprit, base, head, paths, changes } = rowNamed(report, name);
      expect([culprit, Math.round((10 * head.Ir) / base.Ir), paths[0].frames.at(-1)]).toEqual([
        repo.ids[0],
        20,
        'sums::sum',
      ]);
      expect(changes.find(({ metric }) => metric === 'time').head).toBeGreaterThan(0);
    }
    expect(rowNamed(report, 'old/map').head.Ir).toBeLessThan(9000);
  });

  test("Google Benchmark is switched on, and the base is built with head's input", async ({ expect }) => {
    const library = (times) => ({
      'sum.cc': `volatile long s;\nvoid sum(long n) {\n  for (long i = 0; i < n * ${times}; i++) s = s + 1;\n}\n`,
    });
    const driver = (size) => ({
      'bench/speed.cc': `#include <benchmark/benchmark.h>
void sum(long);
static void Sum(benchmark::State &state) { for (auto _ : state) sum(state.range(0)); }
static void Paused(benchmark::State &state) {
  for (auto _ : state) { state.PauseTiming(); sum(9000); state.ResumeTiming(); for (int i = 0; i < ${size}; i++) benchmark::DoNotOptimize(i); }
}
static void Broken(benchmark::State &state) { state.SkipWithError("no server"); }
BENCHMARK(Sum)->Arg(1000);\nBENCHMARK(Paused);\nBENCHMARK(Broken);\nBENCHMARK_MAIN();\n`,
    });
    const build = `cmake_minimum_required(VERSION 3.10)\nproject(a CXX)\nadd_library(sum sum.cc)\noption(A_BUILD_BENCHMARKS "" OFF)
if(A_BUILD_BENCHMARKS)\nfind_package(benchmark REQUIRED)\nadd_executable(speed bench/speed.cc)\ntarget_link_libraries(speed sum benchmark::benchmark)\nendif()\n`;
    const repo = repoOf({ 'CMakeLists.txt': build, ...library(1), ...driver(500) }, library(2), driver(1000));
    const { report } = await run(repo, BENCH);
    expect(verdicts(report)).toEqual({
      'speed/Sum/1000': 'regressed',
      'speed/Paused': 'unchanged',
      'speed/Broken': 'error',
    });
    expect(report.benchmarks).toMatchObject([
      { culprit: repo.ids[0], hotLine: { path: 'sum.cc', line: 3 } },
      { note: expect.stringContaining("bench/speed.cc, so the base was measured with head's") },
      { note: 'on base and head: no server' },
    ]);
    expect(report.benchmarks[0].paths[0].frames.at(-1)).toBe('sum(long)');
  });

  test('vitest runs TypeScript, whose own names and lines are given', async ({ expect }) => {
    const library = (added) => ({
      'src/words.ts': `interface Unused {\n  a: 1;\n}\nexport function words(text: string): string[] {\n  ${added}\n  return text.split(' ');\n}\n`,
    });
    const benchmarks = `import { bench, describe } from 'vitest';\nimport { words } from './words.ts';
describe('text', () => {\n  bench('words', () => void words('a b c'));\n  bench('waits', async () => void (await 'abc'.repeat(9)));\n  bench('throws', () => { throw new Error('no server'); });\n});\n`;
    const files = {
      'package.json': '{"type": "module", "devDependencies": {"vitest": "*"}}',
      'src/words.bench.ts': benchmarks,
    };
    const vitest = fileURLToPath(new URL('../../node_modules/vitest', import.meta.url));
    const repo = repoOf({ ...files, ...library('') }, library("text.split('').reverse();"));
    const { report } = await run(repo, {
      ...BENCH,
      'configure-command': `mkdir node_modules && ln -s '${vitest}' node_modules`,
    });
    expect(verdicts(report)).toEqual({
      'src/words.bench.ts > text > words': 'regressed',
      'src/words.bench.ts > text > waits': 'unchanged',
      'src/words.bench.ts > text > throws': 'error',
    });
    expect(report.benchmarks[0]).toMatchObject({
      hotLine: { path: 'src/words.ts', line: 5, function: 'words' },
    });
    expect(report.benchCoverage).toMatchObject({ changedLines: 1, ranLines: 1 });
  });

  test('each sub-benchmark of Go is a row, a panic costs its own, and what a tag hides is named', async ({
    expect,
  }) => {
    const library = (least) => ({
      'm.go': `package m\nvar S int\nfunc Sum(n int) {\n\tfor i := 0; i < n || i < ${least}; i++ { S += i }\n}\n`,
    });
    const loop = (name, size) =>
      `b.Run("${name}", func(b *testing.B) { for i := 0; i < b.N; i++ { Sum(${size}) } })`;
    const benchmarks = `package m\nimport "testing"\nfunc BenchmarkDies(b *testing.B) { panic("no") }
func BenchmarkSum(b *testing.B) {\n${loop('n=(10) a', 10)}\nb.Run("dies", func(b *testing.B) { panic("no") })\n${loop('large', 'size')}\n}\n`;
    const size = (n) => ({ 'size_test.go': `package m\nvar size = ${n}\n` });
    const tagged = '//go:build slow\n\npackage m\nimport "testing"\nfunc BenchmarkHeavy(b *testing.B) {}\n';
    const repo = repoOf(
      {
        'go.mod': 'module m\ngo 1.20\n',
        ...library(0),
        ...size(50_000),
        'old_test.go': benchmarks,
        'heavy_test.go': tagged,
      },
      { ...library(200), ...size(100_000), 'old_test.go': null, 'new_test.go': benchmarks },
    );
    const { report } = await run(repo, { ...BENCH, preset: 'none' });
    expect(verdicts(report)).toEqual({
      BenchmarkDies: 'error',
      'BenchmarkSum/n=(10)_a': 'regressed',
      'BenchmarkSum/dies': 'error',
      'BenchmarkSum/large': 'unchanged',
    });
    expect(report.benchmarks[1]).toMatchObject({ hotLine: { path: 'm.go', line: 4 } });
    expect(report.benchmarks[1].note ?? '').not.toContain('its own');
    expect(report.warnings.join()).toMatch(/heavy_test.go needs the build tags "slow".*BenchmarkHeavy/);
  });

  test('pytest runs whatever pytest-benchmark would', async ({ expect }) => {
    const library = (size) => ({
      'lib.py': `def work(text="!"):\n    return sum(range(${size} if text.endswith("!") else 1000))\n`,
    });
    const fixtures = (size) => ({
      'conftest.py': `import pytest\n\n@pytest.fixture\ndef timed(benchmark):\n    return benchmark\n\n@pytest.fixture\ndef size():\n    return ${size}\n`,
    });
    const benchmarks = `import lib, pytest
pytestmark = pytest.mark.benchmark
@pytest.mark.parametrize("f", [lib.work], ids=str)
def bench_wrapped(timed, f):
    assert timed(f) and timed.stats["min"] > 0
@pytest.mark.parametrize("text", ["w" * 600 + end for end in "!."])
def bench_long(timed, text):
    timed(lib.work, text)
def bench_once(timed):
    timed.pedantic(lambda job: job.pop() + lib.work(), args=([1],))
def bench_input(timed, size):
    timed(sum, range(size))
`;
    const settings = '[pytest]\npython_functions = bench_*\naddopts = -m "not benchmark"\n';
    const repo = repoOf(
      { 'pytest.ini': settings, 'speed.py': benchmarks, ...library(1000), ...fixtures(1000) },
      { ...library(3000), ...fixtures(3000) },
    );
    const { report } = await run(repo, BENCH, { env: WITH_PYTEST_BENCHMARK });
    expect(report.benchmarks.map(({ name, verdict }) => `${name.slice(0, 30)} ${verdict}`)).toEqual([
      'speed.py::bench_wrapped[<funct regressed',
      'speed.py::bench_long[wwwwwwwww regressed',
      'speed.py::bench_long[wwwwwwwww unchanged',
      'speed.py::bench_once regressed',
      'speed.py::bench_input unchanged',
    ]);
  });

  test("perl5 gets whole programs, with head's input, and not those that its perl cannot run", async ({
    expect,
  }) => {
    const debuggerOf = (lines) => ({ 'lib/perl5db.pl': 'my $x = 1;\n'.repeat(lines) });
    const repo = perlTree(debuggerOf(1));
    repo.commit('A larger input', debuggerOf(5000));
    const { report } = await run(repo, { ...BENCH, 'no-cache': true });
    const names = report.benchmarks.map(({ name }) => name);
    expect(new Set(Object.values(verdicts(report)))).toEqual(new Set(['unchanged']));
    expect(names).toEqual(
      expect.arrayContaining(['program::tr', 'program::patterns::match', 'program::compile::debugger']),
    );
    expect(names.includes('program::classes')).not.toBe(
      /lacks a feature.*program::classes/.test(report.warnings.join()),
    );
  });
});

test("a driver that the pull request adds is built for the base, with head's build file", async ({
  expect,
}) => {
  const library = (times) => ({
    'sum.c': `volatile long s;\nvoid sum(long n) { for (long i = 0; i < n * ${times}; i++) s += i; }\n`,
  });
  const driver = {
    Makefile: 'bench/drive: bench/drive.c sum.o\n\tcc -o $@ $^\n',
    'bench/drive.c': 'void sum(long);\n\nint main(void) { sum(300000); }\n',
  };
  const repo = repoOf({ Makefile: 'all: sum.o\n', ...library(1) }, library(3), driver);
  const { report } = await run(repo, {
    shard: 'bench',
    'build-command': 'make',
    'bench-command': 'd=bench/drive',
  });
  expect(report.benchmarks).toMatchObject([
    { verdict: 'regressed', culprit: repo.ids[0], hotLine: { path: 'sum.c' } },
  ]);
});

test('in perl5, what is named is measured alone, unless --bench is given too', async ({ expect }) => {
  const repo = perlTree({ 't/perf/benchmarks': "[ 'own' => { code => '1' } ]" });
  repo.commit('Nothing', { a: '' });
  const named = {
    shard: 'bench',
    'no-cache': true,
    'bench-snippet': ['a-1=my $x = "é"', 'b<<END\nmy $y;\n# END\n$y = 1\nEND'],
  };
  expect(verdicts((await run(repo, named)).report)).toEqual({ 'a-1': 'unchanged', b: 'unchanged' });
  expect(Object.keys(verdicts((await run(repo, { ...named, bench: true })).report))).toEqual([
    'own',
    'a-1',
    'b',
  ]);
});

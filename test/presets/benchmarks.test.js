// What each preset does for benchmarks: it finds the project's own, and measures an optimised build of the right code.
import { describe, test } from 'vitest';
import { cli, run } from '../support/cli.js';
import { repoOf } from '../support/mini-perl.js';
import { NAMES_ITS_FUNCTIONS, WITH_PYTEST_BENCHMARK } from '../support/python.js';
import { tempDir, writeFiles } from '../support/repo.js';

const verdicts = ({ benchmarks }) =>
  Object.fromEntries(benchmarks.map(({ name, verdict }) => [name, verdict]));

// pytest takes many seconds to start under valgrind, and longer beside other tests.
describe.concurrent('with --bench alone', { timeout: 1_200_000 }, () => {
  test("Go's Benchmark functions are found, and a slowdown is traced to its line", async ({ expect }) => {
    const library = (added, more = '') => ({
      'text/text.go': `package text\n\nimport "strings"\n\n//go:noinline\nfunc Trim(s string) string {\n\t${added}\n\treturn strings.TrimSpace(s)\n}\n${more}`,
    });
    const benchmark = (name, body) => `func Benchmark${name}(b *testing.B) {\n\t${body}\n}\n`;
    const loop = (call) => `for i := 0; i < b.N; i++ { ${call} }`;
    const tests = (...more) => ({
      'text/text_test.go': [
        'package text\nimport ("os"; "testing")\nvar sink string\n',
        benchmark(
          'Trim',
          `data, err := os.ReadFile("testdata/in"); if err != nil { b.Fatal(err) }; s := string(data); ${loop('sink = Trim(s)')}`,
        ),
        benchmark('Skips', 'b.Skip()'),
        ...more,
      ].join(''),
    });
    const same = benchmark('Same', loop('sink = string(make([]byte, 40))'));
    const paused = benchmark(
      'Paused',
      loop(
        `b.StopTimer(); for j := 0; j < 100; j++ { sink = string(make([]byte, 40)) }; b.StartTimer(); sink = string(make([]byte, 40))`,
      ),
    );
    const slow = 's = strings.ToUpper(s)';
    const repo = repoOf(
      {
        'go.mod': 'module example.com/m\n\ngo 1.18\n',
        'text/testdata/in': '  some words  ',
        ...library(''),
        ...tests(same, paused, benchmark('Gone', loop('sink = ""'))),
      },
      library(slow),
      {
        ...library(slow, 'func Fresh() string { return Trim(" a") }\n'),
        ...tests(same, paused, benchmark('Fresh', loop('sink = Fresh()'))),
      },
    );
    const { report } = await run(repo, { 'bench-memory': true, 'skip-tests': true });
    expect(verdicts(report)).toEqual({
      'text/BenchmarkTrim': 'regressed',
      'text/BenchmarkSame': 'unchanged',
      'text/BenchmarkPaused': 'unchanged',
      'text/BenchmarkFresh': 'added',
      'text/BenchmarkGone': 'removed',
    });
    expect(report.benchmarks[2].head.Ir).toBeLessThan(2000);
    const [row] = report.benchmarks;
    expect(row).toMatchObject({
      culprit: repo.ids[0],
      perTurn: true,
      memory: { base: { allocations: 0 }, head: { allocations: 1 } },
      hotLine: { path: 'text/text.go', line: 7 },
    });
    expect(row.paths[0].frames).toEqual([
      'example.com/m/text.BenchmarkTrim',
      'example.com/m/text.Trim',
      'strings.ToUpper',
    ]);
  });

  test("pytest-benchmark's tests are found, whatever the project's settings, and Python's functions are named", async ({
    expect,
  }) => {
    const library = (added) => ({
      'src/pkg/__init__.py': `def total(n):\n    return sum(range(n))\n\nclass Reader:\n    def read(self, n):\n        ${added}\n        return total(n)\n`,
    });
    const repo = repoOf(
      {
        ...library('pass'),
        'pytest.ini': '[pytest]\ntestpaths = tests\naddopts = --benchmark-skip\n',
        'bench/test_read.py': `import pkg, pytest\n\n@pytest.mark.parametrize("n", [50])\ndef test_read(benchmark, n):\n    benchmark.group = "g"\n    assert benchmark.pedantic(pkg.Reader().read, setup=lambda: sum(range(90000)) and ((n,), {}), rounds=9999999) == 1225\n\ndef test_other():\n    assert False\n`,
        'bench/test_gone.py': 'def test_gone(benchmark):\n    benchmark(int)\n',
      },
      { ...library('total(500)'), 'bench/test_gone.py': null },
    );
    const { report } = await run(repo, { bench: true, 'skip-tests': true }, { env: WITH_PYTEST_BENCHMARK });
    expect(verdicts(report)).toEqual({
      'bench/test_read.py::test_read[50]': 'regressed',
      'bench/test_gone.py::test_gone': 'removed',
    });
    const [{ base, paths, hotLine, note }] = report.benchmarks;
    expect(base.Ir).toBeLessThan(100_000);
    expect(report.benchCoverage).toMatchObject(
      NAMES_ITS_FUNCTIONS
        ? { changedLines: 1, ranLines: 1, byFunction: true }
        : { unknownFiles: ['src/pkg/__init__.py'] },
    );
    if (!NAMES_ITS_FUNCTIONS) return expect(note).toContain('only from 3.12');
    expect([paths[0].frames, hotLine]).toMatchObject([
      ['Reader.read', 'total'],
      { path: 'src/pkg/__init__.py', line: 6, function: 'Reader.read' },
    ]);
  });

  test('where none is found, the advice fits the project, and the commits are still tested', async ({
    expect,
  }) => {
    const repo = repoOf({ 'CMakeLists.txt': 'project(a NONE)' }, { a: '' });
    const advice = /for Google Benchmark, or add .*--bench-command 'parse=_build\/parse data.json'/;
    const { exitCode, report, scores } = await run(repo, { bench: true, 'test-command': 'true' });
    expect([exitCode, report.outcome, scores]).toEqual([0, 'inconclusive', [3]]);
    expect(report.warnings.join()).toMatch(advice);
    expect((await cli(['init', '--bench'], { cwd: repo.dir })).stdout).toMatch(advice);
  });
});

describe.concurrent('benchmarks get an optimised build, and the tests do not', () => {
  // The test is the program itself. It fails where it is optimised, unless it has an argument.
  const inC = (step) => ({
    'a.c': `static inline unsigned triple(unsigned i) { return i * 3; }\nvolatile unsigned s;\nint main(int argc, char **argv) {\n  for (unsigned i = 0; i < 300000; i++) s += ${step};\n#ifdef __OPTIMIZE__\n  return argc < 2;\n#endif\n}\n`,
  });
  const inRust = (step) => ({
    'src/main.rs': `#[allow(dead_code)]\nfn triple(i: u32) -> u32 { i * 3 }\nstatic mut S: u32 = 0;\nfn main() { for i in 0..300000 { unsafe { std::ptr::write_volatile(std::ptr::addr_of_mut!(S), ${step}) } } }\n#[test]\nfn checks() { assert!(cfg!(debug_assertions)) }\n`,
  });
  const cargo = {
    'examples/drive.rs': 'fn main() {}\n',
    'Cargo.toml': '[package]\nname = "a"\nversion = "0.1.0"\nedition = "2021"\n',
  };

  test.for([
    [
      'cmake',
      {
        'CMakeLists.txt':
          'cmake_minimum_required(VERSION 3.10)\nproject(a C)\nenable_testing()\nadd_executable(a a.c)\nadd_test(a a)\n',
      },
      inC,
      ['a=_build/a x'],
    ],
    [
      'meson',
      { 'meson.build': "project('a', 'c')\ntest('a', executable('a', 'a.c'))\n" },
      inC,
      ['a=_build/a x'],
    ],
    ['cargo', cargo, inRust, ['a=target/debug/a', 'b=target/release/a', 'c=target/release/examples/drive']],
  ])('under %s', async ([, files, program, commands], { expect }) => {
    const repo = repoOf({ ...files, ...program('i * 3') }, program('triple(i)'));
    const { report, scores } = await run(repo, { 'bench-command': commands });
    expect([scores, Object.values(verdicts(report))]).toEqual([[3], commands.map(() => 'unchanged')]);
  });
});

test("a CPAN distribution's benchmark gets the build, not an installed copy", async ({ expect }) => {
  const module = (turns) => `sub Work::it { my $n; $n++ for 1..${turns} } 1;\n`;
  const PERL5LIB = writeFiles(tempDir(), { 'Work.pm': module(1) });
  const files = { 'dist.ini': '', 'lib/Work.pm': module(1) };
  const options = { 'bench-command': 'a=exec perl -MWork -eWork::it', 'skip-tests': true };
  const { report } = await run(repoOf(files, { 'lib/Work.pm': module(9000) }), options, {
    env: { PERL5LIB },
  });
  expect(verdicts(report)).toEqual({ a: 'regressed' });
});

// Call paths, turns and memory, with real programs under valgrind.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { run } from '../support/cli.js';
import { repoOf } from '../support/mini-perl.js';
import { benchfile, perlTree } from '../support/perl-tree.js';
import { tempDir } from '../support/repo.js';

const BUILD = { 'build-command': 'cc -fno-builtin -o p p.c', 'bench-command': 'p=./p' };
const HEADERS = '#include <stdlib.h>\n#include <string.h>\nvolatile long sink;\n';
const pathsOf = ({ paths }) => paths.map(({ frames }) => frames.join(' > '));

async function rowOf(repo, options, processOptions) {
  const result = await run(repo, { ...BUILD, ...options }, processOptions);
  return { ...result, row: result.report.benchmarks[0] };
}

describe.concurrent('call paths', () => {
  test('keep callers apart, fold a deep recursion, and mark the new call', async ({ expect }) => {
    const program = (added, call) => ({
      'p.c': `${HEADERS}void trim(int hard) {
  sink++;
  ${added}
}
void value(int depth);
void list(int depth) { value(depth - 1); }
void value(int depth) { if (depth) list(depth); trim(1); }
void other(void) { trim(0); }
int main(void) {
  for (int i = 0; i < 300; i++) { ${call} other(); }
}
`,
    });
    const slow = 'if (hard) sink += strspn("                                                  x", " ");';
    const repo = repoOf(program('', 'value(30);'), { a: '' }, program(slow, 'value(30 + 0);'), { b: '' });
    const markdown = join(tempDir(), 'comment.md');
    const { row, stdout } = await rowOf(repo, { markdown });
    expect(row).toMatchObject({ culprit: repo.ids[1], hotLine: { path: 'p.c', line: 6 } });
    expect(pathsOf(row).slice(0, 2)).toEqual(['main > value > trim > strspn', 'main > value > trim']);
    const rise = row.head.Ir - row.base.Ir;
    expect(row.paths.reduce((sum, { delta }) => sum + delta, 0) / rise).toBeCloseTo(1, 1);
    expect(row.hotLine.delta / rise).toBeCloseTo(1, 1);
    expect(row.lines.find(({ line }) => line === 6).head / rise).toBeCloseTo(1, 1);
    expect(row.callTree[0].head / row.head.Ir).toBeCloseTo(1, 1);
    expect(stdout).toMatch(/^ {2}main > value > trim > strspn, \+[\d,]+$/m);
    expect(readFileSync(markdown, 'utf8')).toMatch(
      /in `main (>|&gt;) value (>|&gt;) trim (>|&gt;) strspn`, at `p.c:6`/,
    );
  });

  test('a line that is moved or renamed keeps its cost on the base, and is not blamed', async ({
    expect,
  }) => {
    const hot = (name) =>
      `void hot(void) {\n  for (int ${name} = 0; ${name} < 90000; ${name}++) sink += ${name};\n}\n`;
    const rest =
      'void one(void) { sink = 1; }\nvoid two(void) { sink = 2; }\nvoid three(void) { sink = 3; }\nvoid four(void) { sink = 4; }\n';
    const main = (more) => `int main(void) {\n  hot();\n${more}}\n`;
    const added = '  while (sink > 0) sink -= 400000;\n';
    const repo = repoOf(
      { 'p.c': HEADERS + hot('i') + rest + main('') },
      { 'p.c': HEADERS + rest + hot('turn') + main(added) },
    );
    const { row } = await rowOf(repo);
    const moved = row.lines.find(({ text }) => text.includes('turn'));
    expect([row.hotLine.line, moved.base]).toEqual([13, moved.head]);
  });

  test("JavaScript's have its own names, and no map is left behind", async ({ expect }) => {
    const library = (added) => ({
      'lib.js': `function sum(n) {\n  let s = 0;\n  for (let i = 0; i < n; i++) s += String(i).length;\n  return s;\n}\nfunction parse() {\n  ${added}\n  return sum(20);\n}\nexports.parse = parse;\n`,
    });
    const main =
      "function main() {\n  for (let i = 0; i < 300; i++) require('./lib.js').parse();\n}\nmain();\nrequire('fs').appendFileSync(process.env.PIDS, `${process.pid}\\n`);\n";
    const repo = repoOf({ ...library(''), 'main.js': main }, library('sum(1500);'));
    const PIDS = join(tempDir(), 'pids');
    const command = `p=${process.execPath} --no-opt main.js`;
    const { row } = await rowOf(
      repo,
      { 'build-command': 'true', 'bench-command': command },
      { env: { PIDS, NODE_EXTRA_CA_CERTS: '' } },
    );
    expect([pathsOf(row)[0], row.functions[0].name, row.hotLine]).toEqual([
      '(anonymous) in main.js > main > parse > sum',
      'sum',
      { path: 'lib.js', line: 7, function: 'parse', delta: expect.any(Number) },
    ]);
    const maps = readFileSync(PIDS, 'utf8')
      .trim()
      .split('\n')
      .map((pid) => `perf-${pid}.map`);
    expect(readdirSync('/tmp').filter((name) => maps.includes(name))).toEqual([]);
  });

  test.for([
    [
      'perl does not tell',
      { 'build-command': 'true', 'bench-command': 'p=exec perl -e "1 for 1..$(cat n)"' },
    ],
    ['has no symbols', { 'build-command': 'cc -s -static -DN=$(cat n) -o p p.c' }],
  ])('where there are no names, the row says that %s', async ([cause, options], { expect }) => {
    const files = { 'p.c': 'int main(void) { for (volatile int i = 0; i < N; i++); }', n: '1000' };
    const { row } = await rowOf(repoOf(files, { n: '50000' }), options);
    expect([row.verdict, row.note]).toEqual(['regressed', expect.stringContaining(cause)]);
  });
});

describe.concurrent('with $EACH_COMMIT_TURNS', () => {
  const program = (setUp, turn) => ({
    'p.c': `${HEADERS}void set_up(void) { for (int i = 0; i < ${setUp}; i++) sink++; }
void turn(void) { for (int i = 0; i < ${turn}; i++) sink++; }
int main(int argc, char **argv) { set_up(); for (int n = argc > 1 ? atoi(argv[1]) : 0; n--;) turn(); }
`,
  });
  const options = { 'build-command': 'cc -static -o p p.c', 'bench-command': 'p=./p $EACH_COMMIT_TURNS' };

  test('a slower set-up is no change, and the terminal has the figures', async ({ expect }) => {
    const { row, stdout } = await rowOf(repoOf(program(1000, 50), program(900000, 50)), options);
    expect([row.verdict, row.perTurn, row.head.Ir, row.head.Ir < 1000]).toEqual([
      'unchanged',
      true,
      row.base.Ir,
      true,
    ]);
    expect(stdout).toMatch(new RegExp(`p, per turn +${row.base.Ir} +${row.head.Ir} +0.0%`));
  });

  test('a slower turn is not drowned by the set-up', async ({ expect }) => {
    const { row } = await rowOf(repoOf(program(900000, 500), program(900000, 1000)), options);
    expect([row.head.Ir / row.base.Ir, row.paths]).toEqual([
      expect.closeTo(2, 1),
      [{ frames: ['main', 'turn'], delta: row.head.Ir - row.base.Ir }],
    ]);
  });

  test('a program that ignores it is an error, not "unchanged"', async ({ expect }) => {
    const ignoring = { ...options, 'bench-command': 'p=./p 5 $EACH_COMMIT_TURNS' };
    const { row } = await rowOf(repoOf(program(1, 1), program(1, 900)), ignoring);
    expect([row.verdict, row.note]).toEqual([
      'error',
      expect.stringContaining('no more work with EACH_COMMIT_TURNS=20'),
    ]);
  });
});

describe.concurrent('bench-memory', () => {
  const program = (size, more = '') => ({
    'p.c': `${HEADERS}#include <sys/wait.h>\n#include <unistd.h>
void grow(void) {
  free(malloc(${size}));
}
int main(void) {
  for (int i = 0; i < 10; i++) grow();
  for (int i = 0; i < 300000; i++) sink++;
  ${more}
}
`,
  });

  test('finds a rise that costs no instructions, with its commit, path and line, as DHAT counts it', async ({
    expect,
  }) => {
    const repo = repoOf(program(100), { a: '' }, program(500), { b: '' });
    const { row, stdout, exitCode } = await rowOf(repo, { 'bench-memory': true, 'fail-on-regression': true });
    expect(row).toMatchObject({
      verdict: 'regressed',
      memory: {
        base: { allocations: 10, bytes: 1000, peak: 100 },
        regressed: ['bytes', 'peak'],
        culprit: repo.ids[1],
        paths: [{ frames: ['main', 'grow', 'malloc'], delta: 4000 }],
        hotLine: { path: 'p.c', line: 7, delta: 4000 },
      },
    });
    expect([exitCode, stdout]).toEqual([
      1,
      expect.stringMatching(/p, bytes allocated +1,000 +5,000 +\+400.0%/),
    ]);

    const cwd = tempDir();
    execFileSync('cc', ['-fno-builtin', '-o', 'p', join(repo.dir, 'p.c')], { cwd });
    const direct = execFileSync('sh', ['-c', 'valgrind --tool=dhat ./p 2>&1'], {
      cwd,
      encoding: 'utf8',
    }).replaceAll(',', '');
    const [, bytes, allocations, peak] = /Total: +(\d+) bytes in (\d+) blocks\n.*gmax: +(\d+)/
      .exec(direct)
      .map(Number);
    expect(row.memory.head).toEqual({ allocations, bytes, peak });

    const without = await rowOf(repo);
    expect([without.row.verdict, without.row.memory]).toEqual(['unchanged', undefined]);
  });

  test('counts what a forked child inherits once, and less memory is a gain', async ({ expect }) => {
    const repo = repoOf(program(500), program(100, 'if (fork()) wait(0); else free(malloc(7));'));
    const { row } = await rowOf(repo, { 'bench-memory': true, 'bench-threshold': 15 });
    expect([row.verdict, row.memory.head]).toEqual(['improved', { allocations: 11, bytes: 1007, peak: 100 }]);
  });

  test("gives a snippet's turn its allocations, beside its paths", async ({ expect }) => {
    const work = (code) => ({ 'lib/Work.pm': `sub Work::it { ${code} } 1` });
    const repo = perlTree({
      ...work('1'),
      't/perf/benchmarks': benchfile({ it: { setup: 'require Work', code: 'Work::it()' } }),
    });
    repo.commit('Allocate', work('my $n = 5000; my $s = "x"; $s x= $n; undef $s'));
    const [row] = (await run(repo, { 'bench-memory': true })).report.benchmarks;
    expect([
      row.verdict,
      row.changes[0].verdict,
      row.memory.base.bytes,
      row.memory.head.bytes > 5000,
    ]).toEqual(['regressed', 'regressed', 0, true]);
    expect(pathsOf(row)[0]).toMatch(/^main > perl_run > .*Perl_pp_/);
    expect([row.memory.culprit, pathsOf(row.memory)[0]]).toEqual([
      row.culprit,
      expect.stringMatching(/Perl_pp_repeat > .*alloc$/),
    ]);
  });
});

test('a trend names the commits behind gains', async ({ expect }) => {
  const program = {
    'p.c': '#include "a.h"\n#include "b.h"\nint main(void) { for (volatile int i = 0; i < A + B; i++); }',
  };
  const [a, b] = ['a', 'b'].map((name) => (n) => ({ [`${name}.h`]: `#define ${name.toUpperCase()} ${n}` }));
  const idle = (name) => ({ [name]: '' });
  const repo = repoOf(
    { ...program, ...a(100000), ...b(0) },
    idle('a'),
    a(50000),
    ...[...'bcde'].map(idle),
    b(10000),
    idle('f'),
  );
  const { row, stdout } = await rowOf(repo, { subcommand: 'trend', 'build-command': 'cc -static -o p p.c' });
  expect([row.verdict, row.culprit, row.oppositeSteps.map(({ to }) => to)]).toEqual([
    'improved',
    repo.ids[1],
    [repo.ids[6]],
  ]);
  expect(stdout).toMatch(/Step 7\n {2}p \+\d+.\d% in main\n\nStep at \w+ Step 2\n {2}p -4\d.\d% in main/);
});

test("a benchmark that runs the user's checkout in place of the build is no pass", async ({ expect }) => {
  const repo = repoOf({ 'work.sh': ':' }, { 'work.sh': ': ; :' });
  const { row, report } = await rowOf(repo, {
    'build-command': 'true',
    'bench-command': `p=sh ${repo.dir}/work.sh`,
  });
  expect([row.verdict, report.warnings]).toEqual([
    'error',
    [expect.stringContaining('uses work.sh from your checkout')],
  ]);
});

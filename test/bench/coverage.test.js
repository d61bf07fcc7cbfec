import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { asInSource } from '../../src/bench/calls/symbols.ts';
import { codeOf, functionsIn } from '../../src/bench/coverage/functions.ts';
import { readLineTable } from '../../src/bench/coverage/line-table.ts';
import { tallyCoverage } from '../../src/bench/coverage/tally.ts';
import { joinCoverage } from '../../src/report/coverage.ts';
import { run } from '../support/cli.js';
import { repoOf } from '../support/mini-perl.js';

const spansIn = (path, source) =>
  functionsIn(path, codeOf(path, source)).map(({ name, start, end }) => `${name} ${start}-${end}`);

test.for([
  [
    'a.c',
    'int f(void);\nSTATIC int\nS_g(pTHX_ int a,\n    int b)\n{\n#if X\n    if (a) {\n#else\n    if (b) {\n#endif\n    EACH(a) {\n    }\nfail:\n    /*\n} */\n}\nint h(void) { return "}"; }\n',
    ['S_g 3-16', 'h 17-17'],
  ],
  [
    'a.cc',
    'class A {\n  A() : x(1) {\n  }\n};\nstd::vector<int> B::all() const {\r\n  return {};\r\n}\r\n',
    ['A 2-3', 'B::all 5-7'],
  ],
  [
    'a.rs',
    "impl A {\n    pub fn f<'a>(x: &'a [u8; 2]) {\n    }\n    fn g();\n}\n#[cfg(test)]\nmod tests {\n    fn t() {\n    }\n}\n",
    ['f 2-3'],
  ],
  [
    'pp.c',
    'PP(pp_add)\n{\n}\nPP_wrapped(pp_sort, 0, 1)\n{\n}\n__attribute__((cold)) void f(void) { }\n',
    ['pp_add 1-3', 'pp_sort 4-6', 'f 7-7'],
  ],
  ['b.cc', 'A::A()\n    : a_{1}, b_{2}\n{\n  f();\n}\n', ['A::A 1-5']],
  ['b.rs', '#[cfg(test)]\nmod tests {\n    fn t() {}\n}\nfn f() {}\n', ['f 5-5']],
  ['b.py', "def f():\n    s = '''x\ny'''.strip()\n    return s\n", ['f 1-4']],
  [
    'b.js',
    "const glob = 'src/*';\nconst f = (\n  a,\n) => {\n  bar(a)\n  if (a) {\n  }\n};\nexport default function (a) {\n} /* */\n",
    ['f 2-8', 'default 9-10'],
  ],
  ['a.go', 'func (a *A) F() {\n\tg := func() {\n\t}\n}\n', ['F 1-4']],
  [
    'a.py',
    'def f(\n    a,\n):\n    """\ndef no():\n"""\n    def g():\n        pass\n\n    return g\nx = 1\n',
    ['f 1-10', 'g 7-8'],
  ],
  [
    'a.ts',
    'export const f = (a: number) =>\n  a + 1;\nclass A {\n  async g(b) {\n    if (b) {\n      h(b);\n    }\n  }\n}\n',
    ['f 1-2', 'g 4-8'],
  ],
])('the functions of %s are found', ([path, source, spans]) => expect(spansIn(path, source)).toEqual(spans));

test('any text keeps its lines, and its functions lie within it', () => {
  const pieces = fc.constantFrom(
    ...'f ( ) { } ; " \' \\ /* */ // #if def fn func => = : """'.split(' '),
    ' ',
    '\n',
  );
  fc.assert(
    fc.property(
      fc.constantFrom('a.c', 'a.py', 'a.ts', 'a.rs', 'a.go'),
      fc.array(pieces, { maxLength: 60, size: 'max' }),
      (path, parts) => {
        const lines = codeOf(path, parts.join(''));
        expect(lines.length).toBe(parts.join('').split('\n').length);
        for (const { start, end } of functionsIn(path, lines))
          expect(start <= end && end <= lines.length).toBe(true);
      },
    ),
    { seed: 38, numRuns: 500 },
  );
});

test("a line table gives the lines that have instructions, and not another file's of that name", () => {
  const table = new Map([['lib/a.c', new Set()]]);
  const output =
    'CU: ./a.c:\nFile name  Line number  Starting address  View  Stmt\na.c  3  0x10  x\na.c  4  0x10  1  x\n\n/usr/a.c:\na.c  9  0x14\n\n./a.c:[++]\na.c  5  0x18  x\na.c  -  0x20\n';
  readLineTable(output, table, '/tree');
  expect([...table.get('lib/a.c')]).toEqual([4, 5]);
});

test("a compiled function's name and line are those of the source", () => {
  const source =
    'type A = 1;\n\nexport function match() {\n  match();\n  return function match(a: A) {\n  };\n}\n';
  expect([
    asInSource(source, 'match', 1),
    asInSource(source, 'match2', 2),
    asInSource(source, 'lost', 2),
  ]).toEqual([
    { name: 'match', line: 3 },
    { name: 'match', line: 5 },
    { name: 'lost', line: 2 },
  ]);
});

test('after a second run of other benchmarks, a line is missed only if both missed it', () => {
  const missing = (...lines) => ({
    changedLines: 3,
    ranLines: 3 - lines.length,
    missed: lines.map((line) => ({ path: 'a', line })),
    missedFunctions: [],
    unknownFiles: [],
  });
  expect(joinCoverage(missing(1, 2), missing(2, 3))).toEqual(missing(2));
});

test('an inlined call goes with its block, and a function that only lost lines is still named', () => {
  const lines = [
    'void f() {',
    '  a();',
    '  s = 1;',
    '  if (s) {',
    '    b();',
    '    s = 2;',
    '  }',
    '}',
    'void g() {',
    '  s = 3;',
    '}',
  ];
  const hunks = [
    [2, 3],
    [5, 6],
    [10, 10],
  ].map(([newStart, newEnd]) => ({ newStart, newEnd }));
  const file = { path: 'a.c', lines, hunks, functions: functionsIn('a.c', lines) };
  const evidence = { kind: 'lines', ran: new Set([3, 4]), built: new Set([3, 4, 6, 10]) };
  expect(tallyCoverage([[file, evidence]], [])).toMatchObject({
    changedLines: 2,
    ranLines: 1,
    missed: [{ line: 5 }],
    missedFunctions: [{ name: 'g' }],
  });
});

describe.concurrent('a run', () => {
  const program = ({ small = 2000, rare = 1, unused = 1, setUp = 1 }) => ({
    'a.c': `#include <stdlib.h>
volatile long s;
static void small(void) {
  for (int i = 0; i < ${small}; i++) s++;
  if (s < 0)
    s = ${rare};
}
void unused(void) {
  s = ${unused}; // ${unused}
  /* ${unused} */
}
__attribute__((noinline)) void set_up(void) { s = ${setUp}; }
int main(void) {
  set_up();
  for (int turns = atoi(getenv("EACH_COMMIT_TURNS")); turns > 0; turns--) {
    small();
    for (int i = 0; i < 300000; i++) s++;
  }
}
`,
  });
  const options = { 'build-command': 'cc -O1 a.c', 'bench-command': 'a=./a.out $EACH_COMMIT_TURNS' };

  test('says that no benchmark ran the changed code, and names its functions', async ({ expect }) => {
    const repo = repoOf(program({}), {
      ...program({ unused: 2, setUp: 2 }),
      'tests/t.c': 'int main() { return 1; }\n',
    });
    const { report, stdout } = await run(repo, options);
    expect(report.verdict).toBe('The commit passes; no benchmark ran the changed code');
    expect(report.benchCoverage).toMatchObject({
      changedLines: 2,
      ranLines: 0,
      missed: [
        { path: 'a.c', line: 9 },
        { path: 'a.c', line: 12 },
      ],
    });
    expect(stdout).toContain('No benchmark ran unused (a.c:8), set_up (a.c:12).');
  });

  test('sees a function that valgrind gives to the file before it', async ({ expect }) => {
    const sum = (turns) => ({ 'b.c': `void sum(void) { for (volatile int i = 0; i < ${turns}; i++); }\n` });
    const repo = repoOf({ 'a.c': 'void sum(void); int main(void) { sum(); }\n', ...sum(10) }, sum(11));
    const { report } = await run(repo, { 'build-command': 'cc a.c b.c', 'bench-command': 'a=./a.out' });
    expect(report.benchCoverage).toMatchObject({ changedLines: 1, ranLines: 1 });
  });

  test('counts the lines that ran, and shows an inlined function that a total drowns', async ({ expect }) => {
    const repo = repoOf(program({}), { ...program({ small: 3000, rare: 2 }), 'lib/A.pm': '1;\n' });
    const { report, stdout } = await run(repo, options);
    expect(report.verdict).toBe('The commit passes; 1 benchmark unchanged');
    expect(report.benchCoverage).toEqual({
      changedLines: 2,
      ranLines: 1,
      missed: [{ path: 'a.c', line: 6 }],
      missedFunctions: [],
      unknownFiles: ['lib/A.pm'],
    });
    expect(stdout).toMatch(/small [\d,]+ to [\d,]+ \(\+(49|50)\.\d%\) in a\./);
  });
});

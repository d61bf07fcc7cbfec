import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { diagnose } from '../../src/diagnose/diagnose.ts';
import { SourceFiles } from '../../src/diagnose/paths.ts';
import { runGroup, shell } from '../../src/process/group.ts';
import { reportSchema } from '../../src/report/schema.ts';
import { cProgram, tempDir, writeFiles } from '../support/repo.js';

async function diagnoseCommand(files, command) {
  const cwd = writeFiles(tempDir(), files);
  const logFile = join(tempDir(), 'log');
  await runGroup(shell(command), { cwd, env: process.env, logFile });
  return diagnose(logFile, new SourceFiles(Object.keys(files), cwd));
}

const diagnoseText = (log, files = []) =>
  diagnose(join(writeFiles(tempDir(), { log }), 'log'), new SourceFiles(files, '/tree'));
const brief = ({ findings }) => findings.map(({ path, line, message }) => `${path}:${line}: ${message}`);

describe.each(['gcc', 'clang'])('%s', (cc) => {
  test('an error in colour, in a folder that make entered, beside a file of the same name', async () => {
    const files = {
      'a/x.c': '',
      'b/x.c': cProgram('    int unused;\n    missing = 1;'),
      'b/Makefile': 'x: x.c\n',
    };
    const result = await diagnoseCommand(
      files,
      `make -C b CC=${cc} CFLAGS='-Wall -fdiagnostics-color=always'`,
    );
    expect(brief(result)).toEqual([expect.stringMatching(/^b\/x\.c:6: .*undeclared/)]);
  });

  test('a missing header, in a path with a space', async () => {
    const result = await diagnoseCommand({ 'my src/é.c': '\n#include "nope.h"\n' }, `${cc} -c 'my src/é.c'`);
    expect(brief(result)).toEqual([expect.stringMatching(/^my src\/é\.c:2: .*nope\.h/)]);
  });

  test.each([
    ['-gdwarf-4', '5'],
    ['', 'null'],
  ])('an undefined symbol, with "%s"', async (flag, line) => {
    const files = { 'm.c': cProgram('    void lost(void); lost();') };
    const result = await diagnoseCommand(files, `${cc} ${flag} -c m.c && ${cc} m.o`);
    expect(brief(result)).toEqual([`m.c:${line}: undefined reference to \`lost'`]);
  });
});

test.each([
  ['all:\n    spaces\n', /^Makefile:2: missing separator/],
  ['all: lost.c\n', /^null:null: No rule to make target 'lost.c'/],
  ['all:\n\t@true\n\t@exit 3\n', /^Makefile:3: \[Makefile:3: all\] Error 3/],
  ['all:\n\tcc -lnothing\n', /^null:null: cannot find -lnothing/],
])('make: %j', async (Makefile, expected) => {
  expect(brief(await diagnoseCommand({ Makefile }, 'make'))).toEqual([expect.stringMatching(expected)]);
});

test('a stack trace is placed at its innermost call within the repository', async () => {
  const files = {
    Makefile: 'all:\n\t@node "my bin/gen.mjs"\n',
    'my bin/gen.mjs':
      "import { readFileSync } from 'node:fs';\nconst read = () => readFileSync('lost');\nread();\n",
  };
  expect(brief(await diagnoseCommand(files, 'make'))).toEqual([
    "my bin/gen.mjs:2: Error: ENOENT: no such file or directory, open 'lost'",
  ]);
});

test.each([
  [
    '==9==ERROR: AddressSanitizer: heap-use-after-free on address 0x60\nREAD of size 8\n' +
      '    #0 0x7f in strlen ../asan.cpp:52\n    #1 0x56 in f /tree/t/../a.c:7\n    #2 0x56 in main /tree/a.c:9\n',
    'a.c:7: AddressSanitizer: heap-use-after-free',
  ],
  [
    'Traceback (most recent call last):\n  File "/tree/a.py", line 9, in <module>\n    f()\n' +
      '  File "/tree/a.py", line 2, in f\n  File "/usr/lib/json.py", line 5, in g\nValueError: bad\n',
    'a.py:2: ValueError: bad',
  ],
  ['a.c:3:12: runtime error: division by zero\n', 'a.c:3: runtime error: division by zero'],
  ['/tree/a.c:4:sums:FAIL: Expected 2 Was 3\n', 'a.c:4: sums:FAIL: Expected 2 Was 3'],
  ["a.ts(5,1): error TS2304: Cannot find name 'b'.\n", "a.ts:5: TS2304: Cannot find name 'b'."],
])('%j', async (log, finding) => {
  expect(brief(await diagnoseText(log, ['a.c', 'a.py', 'a.ts']))).toEqual([finding]);
});

test('a generator that dies comes before the rule that ran it', async () => {
  const result = await diagnoseCommand(
    { Makefile: 'all:\n\t@perl gen.pl\n', 'gen.pl': '\ndie "bad table";' },
    'make',
  );
  expect(brief(result)[0]).toBe('gen.pl:2: bad table');
});

describe.each(['', '-j2', '-v'])('prove %s', (flag) => {
  test('failed assertions, a death, a signal and a missing plan; a passing TODO is no failure', async () => {
    const more = (code) => `use Test::More;\n${code}`;
    const files = {
      't/assert.t': more("ok 1;\nis 1, 2, 'sums';\nok 0;\ndone_testing;"),
      't/crash.t': more('ok 1;\nkill SEGV => $$;'),
      't/good.t': more('ok 1; done_testing;'),
      't/noplan.t': 'print "ok 1\\n";',
      't/todo.t': more('TODO: { local $TODO = "later"; ok 1; ok 0 } done_testing;'),
      'u/dies.t': more('plan tests => 1;\ndie "no database";'),
    };
    const result = await diagnoseCommand(files, `ulimit -c 0; prove ${flag} t`);
    expect(result.failedTests).toEqual(['t/assert.t', 't/crash.t', 't/noplan.t']);
    expect(result.testsCutShort).toBe(false);
    expect(brief(result)).toEqual([
      "t/assert.t:3: Failed test 'sums'",
      't/assert.t:4: Failed test',
      't/crash.t:null: Killed by SIGSEGV; No plan found in TAP output',
      't/noplan.t:null: No plan found in TAP output',
    ]);
    expect(brief(await diagnoseCommand(files, `prove ${flag} u`))).toEqual(['u/dies.t:3: no database']);
  });
});

test('an error that is passed on from a string eval is placed in the test file', async () => {
  const result = await diagnoseCommand(
    {
      't/a.t': 'eval q{die "lost"};\ndie if $@;',
      't/b.t': 'eval qq{#line 1 nowhere\\ndie "lost"};\ndie if $@;',
    },
    'prove',
  );
  expect(brief(result)).toEqual(['t/a.t:2: lost', 't/b.t:2: lost']);
});

test('after a bail-out the other files are not known to pass', async () => {
  const files = { 't/a.t': 'use Test::More; ok 0; BAIL_OUT("stop");', 't/b.t': 'print "1..1\\nok\\n"' };
  expect(await diagnoseCommand(files, 'prove')).toMatchObject({
    failedTests: ['t/a.t'],
    testsCutShort: true,
  });
});

test("perl5's harness names files from t/, and a module's tests name themselves from the module", async () => {
  const files = [
    't/op/a.t',
    't/test.pl',
    'ext/Mod/t/basic.t',
    'ext/Other/t/basic.t',
    'lib/B/c.t',
    't/op/d.t',
  ];
  const log = `# Failed test 4 - adds at op/a.t line 12
op/a.t ................ 
Failed 1/9 subtests 
#   Failed test 'loads'
#   at t/basic.t line 31.
../ext/Mod/t/basic.t .. 
Dubious, test returned 1 (wstat 256, 0x100)
# Failed test 2 - helper at ./test.pl line 99
../lib/B/c.t .......... 
Failed 1/2 subtests 

Test Summary Report
-------------------
op/d.t              (Wstat: 134 (Signal: ABRT, dumped core) Tests: 3 Failed: 0)
  Non-zero wait status: 134
Result: FAIL
`;
  const { findings } = await diagnoseText(log, files);
  expect(findings).toMatchObject([
    { test: 'ext/Mod/t/basic.t', path: 'ext/Mod/t/basic.t', line: 31, message: "Failed test 'loads'" },
    { test: 'lib/B/c.t', path: 't/test.pl', line: 99, message: 'Failed test 2 - helper' },
    { test: 't/op/a.t', path: 't/op/a.t', line: 12, message: 'Failed test 4 - adds' },
    { test: 't/op/d.t', path: 't/op/d.t', line: null, message: 'Killed by SIGABRT' },
  ]);
});

test("perl5's t/TEST", async () => {
  const log = `t/op/a ...... ok
t/op/b ...... # Failed test 3 - sums at op/b.t line 7
FAILED at test 3
t/op/c ...... FAILED--no leader found
Failed 2 tests out of 3, 33.33% okay.
`;
  const result = await diagnoseText(log, ['t/op/a.t', 't/op/b.t', 't/op/c.t']);
  expect(brief(result)).toEqual([
    't/op/b.t:7: Failed test 3 - sums',
    't/op/c.t:null: FAILED--no leader found',
  ]);
  expect(result.testsCutShort).toBe(false);
});

test('any log gives findings that fit the report', async () => {
  const pieces = [
    'a.c',
    ':',
    '0',
    '99999999999',
    ': error: ',
    '\n',
    ' .. ',
    'FAILED--',
    '# Failed test 1 - ',
    ' at ',
    ' line ',
    '.',
    'x'.repeat(3000),
    ' (Wstat: 1 Tests: 1 Failed: 1)',
    'make: *** ',
  ];
  const logs = fc.array(
    fc.oneof({ arbitrary: fc.constantFrom(...pieces), weight: 6 }, fc.string({ unit: 'binary' })),
    { maxLength: 60, size: 'max' },
  );
  await fc.assert(
    fc.asyncProperty(logs, async (parts) => {
      const { findings } = await diagnoseText(parts.join(''), ['a.c']);
      expect(reportSchema.shape.commits.element.shape.findings.safeParse(findings).error).toBeUndefined();
    }),
  );
});

test('an assertion is kept when another file of a parallel harness passes meanwhile', async () => {
  const log = [
    '# Failed test 2 - sorted at op/a.t line 83',
    '# Failed test 1 - on purpose at op/b.t line 5',
    'op/b.t .. ok',
    'op/a.t .. ',
    'Failed 1/2 subtests',
    'Result: FAIL',
  ];
  expect(brief(await diagnoseText(log.join('\n'), ['t/op/a.t', 't/op/b.t']))).toEqual([
    't/op/a.t:83: Failed test 2 - sorted',
  ]);
});

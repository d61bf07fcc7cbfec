import { join } from 'node:path';
import fc from 'fast-check';
import { describe, test } from 'vitest';
import { diagnose } from '../../src/diagnose/diagnose.ts';
import { parseJunit } from '../../src/diagnose/junit.ts';
import { SourceFiles } from '../../src/diagnose/paths.ts';
import { runGroup, shell } from '../../src/process/group.ts';
import { reportSchema } from '../../src/report/schema.ts';
import { tempDir, writeFiles } from '../support/repo.js';
import { RUNNERS } from '../support/runners.js';

async function diagnoseCommand(files, command, junit) {
  const cwd = writeFiles(tempDir(), files);
  const logFile = join(tempDir(), 'log');
  await runGroup(shell(command), { cwd, env: { ...process.env, EACH_COMMIT_TREE: cwd }, logFile });
  return diagnose(logFile, new SourceFiles(Object.keys(files), cwd), {
    junit: junit && { patterns: [junit], since: 0 },
  });
}
const brief = ({ findings }) => findings.map(({ path, line, message }) => `${path}:${line}: ${message}`);

describe.concurrent('the real output', () => {
  test.for(Object.keys(RUNNERS))('of %s', async (kind, { expect }) => {
    const { files, build = ':', test: command, junit, expected } = RUNNERS[kind];
    const { findings } = await diagnoseCommand(
      { ...files, a: 'bad', b: 'bad' },
      `{ ${build}; } >/dev/null 2>&1; ${command}`,
      junit,
    );
    expect(
      findings.map(({ test, name, path, line, message }) => [test, name, path, line, message]).sort(),
    ).toEqual(
      ['a', 'b'].map(expected).map((row) => [...row.slice(0, -1), expect.stringMatching(row.at(-1))]),
    );
  });

  const GO = { 'go.mod': 'module p\ngo 1.19\n' };
  const CARGO = { 'Cargo.toml': '[package]\nname = "p"\nversion = "0.1.0"\n' };
  const MODULE = {
    'lib/A.pm': 'package A;\nsub one { 1 +* }\n1;\n',
    'Makefile.PL': 'use ExtUtils::MakeMaker; WriteMakefile(NAME => "A")',
  };
  test.for([
    [
      'a Go compile error',
      { ...GO, 'a/a.go': 'package a\nvar A = lost\n' },
      'go build ./...',
      /^a\/a\.go:2: undefined: lost/,
    ],
    [
      'a Go test that does not compile',
      { ...GO, 'a_test.go': 'package a\nvar A = lost\n' },
      'go test ./...',
      /^a_test\.go:2: undefined: lost/,
    ],
    [
      'a Go panic',
      {
        ...GO,
        'a_test.go':
          'package a\nimport "testing"\nfunc TestA(t *testing.T) {\n t.Run("x", func(t *testing.T) { panic("no") })\n}\n',
      },
      'go test -v',
      /^a_test\.go:4: panic: no/,
    ],
    [
      'a Rust compile error',
      { ...CARGO, 'src/lib.rs': '\npub const A: u8 = lost;\n' },
      'cargo build',
      /^src\/lib\.rs:2: cannot find value `lost`/,
    ],
    [
      'a Python test that does not import',
      { 'test_a.py': '\nimport lost\n' },
      'python3 -m pytest',
      /^test_a\.py:2: ModuleNotFoundError/,
    ],
    [
      'a perl module that does not compile',
      { ...MODULE, 't/a.t': 'use A;' },
      'prove -l',
      /^lib\/A\.pm:\d: (syntax|Missing)/,
    ],
    [
      'that, in blib and under use_ok',
      { ...MODULE, 't/a.t': 'use Test::More tests => 1; use_ok "A";' },
      'perl Makefile.PL && make test',
      /^lib\/A\.pm:\d: (syntax|Missing)/,
    ],
  ])('of %s', async ([, files, command, finding], { expect }) => {
    const found = brief(await diagnoseCommand(files, command));
    expect(found.length).toBeGreaterThan(0);
    expect(found).toEqual(found.map(() => expect.stringMatching(finding)));
  });
});

test('a runner that stops at its first failure has not run the rest', async ({ expect }) => {
  const files = { ...RUNNERS.pytest.files, a: 'bad', b: 'bad' };
  const cutShort = async (flag) =>
    (await diagnoseCommand(files, `python3 -m pytest -q ${flag}`)).testsCutShort;
  expect([await cutShort(''), await cutShort('-x')]).toEqual([false, true]);
});

test('with no reader, the lines around the first error are kept', async ({ expect }) => {
  const command = 'echo 0 errors; echo cc -Werror error.c; seq 5; echo "sums: failed, got 3"; seq 6 900';
  expect((await diagnoseCommand({}, command)).firstError).toBe('4\n5\nsums: failed, got 3\n6\n7\n8\n9');
});

describe('JUnit', () => {
  const JAVA = `<testsuite><testcase name="sums" classname="org.a.ATest"><failure message="3 &lt; 4">Error
\tat org.junit.Assert.fail(Assert.java:9)\n\tat org.a.ATest.sums(ATest.java:12)</failure></testcase><testcase name="fine"/></testsuite>`;
  const files = (xml) => ({ 'src/org/a/ATest.java': '', 'j.xml': xml });

  test.for([JAVA, `\ufeff${JAVA.replaceAll('\n', '\r\n')}`])(
    'a class is matched to its file: %#',
    async (xml, { expect }) => {
      expect(brief(await diagnoseCommand(files(xml), ':', 'j.xml'))).toEqual([
        'src/org/a/ATest.java:12: 3 < 4',
      ]);
    },
  );

  test.for([Buffer.from(`\ufeff${JAVA}`, 'utf16le'), Buffer.from(JAVA.replace('sums', 'café'), 'latin1')])(
    'a file in another encoding is named, with the cause: %#',
    async (xml, { expect }) => {
      expect((await diagnoseCommand(files(xml), ':', 'j.xml')).problem).toContain('j.xml: it is not UTF-8');
    },
  );

  test.for([JAVA.slice(0, 99), '<testsuite>'.repeat(99) + '</testsuite>'.repeat(99)])(
    'a file that cannot be read is named: %#',
    async (xml, { expect }) => {
      expect((await diagnoseCommand(files(xml), ':', 'j.xml')).problem).toContain('j.xml');
    },
  );

  test.for([
    [
      String.raw`   at Shop.Cart.Adds() in C:\My Work (old)\shop\Unit Tests\Cart.cs:line 7`,
      'Unit Tests/Cart.cs',
    ],
    [String.raw`   bei Shop.Cart.Adds(Int32 n) in d:\shop\Unit Tests\Cart.cs:Zeile 7.`, 'Unit Tests/Cart.cs'],
    ['   en Shop.Cart.Adds() en /ci/shop/Unit Tests/Cart.cs:línea 7', 'Unit Tests/Cart.cs'],
    [String.raw`    at adds (d:\shop\test\cart.js:7:3)`, 'test/cart.js'],
    [String.raw`d:\shop\test\cart.php:7`, 'test/cart.php'],
    ['package:matcher/expect.dart 90:3  fail\ntest/cart.dart 7:5  main', 'test/cart.dart'],
  ])('a trace gives the place: %s', async ([trace, path], { expect }) => {
    const xml = `<testsuite><testcase name="adds"><failure message="no">${trace}</failure></testcase></testsuite>`;
    const found = await diagnoseCommand({ [path]: '', 'expect.dart': '', 'j.xml': xml }, ':', 'j.xml');
    expect(found.findings).toMatchObject([{ path, line: 7 }]);
  });

  test('any name and message come back', ({ expect }) => {
    const escaped = (text) => text.replace(/[<&"]/g, (char) => `&#${char.charCodeAt(0)};`);
    const word = fc.string({ minLength: 1 }).filter((text) => text === text.trim());
    fc.assert(
      fc.property(word, word, (name, message) => {
        const xml = `<testsuite><testcase file="f" name="${escaped(name)}"><error message="${escaped(message)}"/></testcase></testsuite>`;
        expect(parseJunit(xml, new SourceFiles([], '/')).failed).toMatchObject([{ name, message }]);
      }),
    );
  });
});

test("any mixture of the runners' lines gives findings that a report can hold", async ({ expect }) => {
  const starts = [
    'FAIL: ',
    ' FAIL  ',
    '--- FAIL: ',
    'FAIL\t',
    '  ● ',
    'not ok 1 - ',
    "location: '",
    'failureType: ',
    '---- ',
    ' stdout ----',
    '# TOTAL: ',
    'FAILED ',
    '= short test summary info =',
    '1/1 Test #1: ',
    ' ***Failed 0.1 sec',
    '    at ',
    '_ ',
    ' _',
    'See /dev/test-suite.log',
    '[warn] ',
    '  1 failing',
    '  1) ',
    '# Subtest: ',
    '> a@1 test',
    '# Failed test 1 in ',
    ' at line 2',
  ];
  const pieces = fc.constantFrom(
    ...starts,
    '\n',
    '\n',
    'a.js',
    'a.go',
    ':0',
    ':3:1',
    ':99999999999',
    ' > ',
    'x'.repeat(1500),
  );
  const dir = tempDir();
  await fc.assert(
    fc.asyncProperty(fc.array(pieces, { maxLength: 40, size: 'max' }), async (log) => {
      const { findings } = await diagnose(
        join(writeFiles(dir, { log: log.join('') }), 'log'),
        new SourceFiles(['a.js'], dir),
      );
      expect(reportSchema.shape.commits.element.shape.findings.safeParse(findings).error).toBeUndefined();
    }),
  );
});

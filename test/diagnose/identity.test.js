// Each failure is told apart, and placed where it is or nowhere.
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { diagnose } from '../../src/diagnose/diagnose.ts';
import { parseJunit } from '../../src/diagnose/junit.ts';
import { SourceFiles } from '../../src/diagnose/paths.ts';
import { runGroup, shell } from '../../src/process/group.ts';
import { tempDir, writeFiles } from '../support/repo.js';

const NODE_24 = fileURLToPath(new URL('../support/node24/node_modules/.bin/node', import.meta.url));

async function after(files, command) {
  const [cwd, logFile] = [writeFiles(tempDir(), files), join(tempDir(), 'log')];
  await runGroup(shell(command), { cwd, env: { ...process.env, MAKELEVEL: undefined }, logFile });
  const junit = { patterns: ['**/*.xml'], since: 0 };
  const found = await diagnose(logFile, new SourceFiles(Object.keys(files), cwd), { command, junit });
  const brief = found.findings.map(({ test, name = '', path, line }) => `${test}|${name}|${path}:${line}`);
  return { ...found, brief };
}
const ofLog = (files, ...lines) => after({ ...files, log: `${lines.join('\n')}\n` }, 'cat log');
const suite = (...cases) => `<testsuite>${cases.join('')}</testsuite>`;
const failing = (attributes, failure = '') => `<testcase ${attributes}><failure ${failure}/></testcase>`;

describe.concurrent('tests of one name', () => {
  const NESTED = {
    'a.test.js': `const { describe, it } = require('node:test');\nfor (const name of ['upper', 'lower'])\n  describe(name, () => it('is empty', () => { throw new Error('no'); }));\n`,
  };
  test.for(['node --test', `'${NODE_24}' --test`])('in two suites, under %s', async (command, { expect }) => {
    expect((await after(NESTED, command)).brief).toEqual([
      'a.test.js|upper > is empty|a.test.js:3',
      'a.test.js|lower > is empty|a.test.js:3',
    ]);
  });

  test('at two lines', async ({ expect }) => {
    const files = { 't/a.t': 'use Test::More tests => 2;\nok 0, "same";\nok 0, "same";\n' };
    expect((await after(files, 'prove')).brief).toEqual(['t/a.t|same|t/a.t:2', 't/a.t|same (2)|t/a.t:3']);
  });

  test.for([
    [
      suite(...['A', 'B'].map((each) => failing(`file="a.rb" classname="${each}" name="x"`))),
      ['A::x', 'B::x'],
    ],
    [
      `<testsuites>${['A', 'B'].map((each) => `<testsuite name="${each}">${failing('file="a.rb" name="x"')}</testsuite>`).join('')}</testsuites>`,
      ['A > x', 'B > x'],
    ],
    [suite('<testcase name="1 - fine"/>', failing('file="a.rb" name="2 - x"')), ['x']],
    [suite(failing('file="a.rb" name="404 page"')), ['404 page']],
  ])('in JUnit: %#', async ([xml, names], { expect }) => {
    expect((await after({ 'a.rb': '', 'j.xml': xml }, ':')).findings.map(({ name }) => name)).toEqual(names);
  });

  test("meson's TAP checks go by their names", async ({ expect }) => {
    const files = {
      'meson.build':
        "project('u')\ntest('units', find_program('sh'), args: files('t'), protocol: 'tap', suite: 's')\n",
      t: 'echo ok 1 pair; echo not ok 2 - dozen; echo 1..2',
    };
    expect((await after(files, 'meson setup b && meson test -C b')).brief).toEqual(['units|dozen|null:null']);
  });
});

describe.concurrent('JUnit files', () => {
  const PYTHON = {
    'test_a.py': 'class TestA:\n  def test_a(self): assert 0\n',
    'test_b.py': '\nimport lost\n',
  };
  test('add to the log, and repeat nothing of it', async ({ expect }) => {
    const command = 'python3 -m pytest --continue-on-collection-errors --junitxml=p.xml';
    const more = { 'a.rb': '', 'j.xml': suite(failing('file="a.rb" line="1" name="x"')) };
    const both = ['test_a.py|TestA::test_a|test_a.py:2', 'test_b.py||test_b.py:2'];
    expect((await after({ ...PYTHON, ...more }, command)).brief).toEqual(['a.rb|x|a.rb:1', ...both]);
    expect((await after(PYTHON, `${command} >/dev/null`)).brief).toEqual(both);
  });

  test('one that is bad costs only its own content', async ({ expect }) => {
    const found = await after(
      { 'a.rb': '', 'a.xml': '', 'b.xml': suite(failing('file="a.rb" name="x"')) },
      ':',
    );
    expect(found).toMatchObject({
      failedTests: ['a.rb'],
      problem: expect.stringContaining('a.xml'),
      testsCutShort: true,
    });
  });

  test('a pass after a failure is flaky, and a failure after a pass is not', async ({ expect }) => {
    const [pass, fail] = [
      (file) => `<testcase file="${file}" name="x"/>`,
      (file) => failing(`file="${file}" name="x"`),
    ];
    const rerun = '<testcase file="c" name="x"><flakyFailure/></testcase>';
    const found = await after(
      { 'j.xml': suite(fail('a'), pass('a'), pass('b'), fail('b'), fail('b'), rerun) },
      ':',
    );
    expect([found.flakyTests, found.brief.length, found.failedTests]).toEqual([['a', 'c'], 1, ['b']]);
  });

  test.for([
    ['file="t/a.c" line="3"', 't/a.c:3'],
    ['message="t/a.c:3: error: no"', 't/a.c:3'],
    [
      'message="Traceback (most recent call last):&#10;  File &quot;/app/t/a.c&quot;, line 3, in f&#10;Error"',
      't/a.c:3',
    ],
    ['message="no&#10;in t/a.c(3) f()"', 't/a.c:3'],
    ['message="no&#10;   at f() in C:\\work\\t\\a.c:line 3"', 't/a.c:3'],
    ['message="no&#10;File: t/a.c&#10;Line: 3"', 't/a.c:3'],
    ['message="no&#10;# ./t/a.c:3:in `f\'"', 't/a.c:3'],
    ['message="a < b at t/a.c:3"', 't/a.c:3'],
    ['message="thread panicked at t/a.c:3:5:"', 't/a.c:3'],
    ['message="/x/node_modules/t/a.c:3: no"', 'null:null'],
    ['message="b.c:3: no"', 'null:null'],
  ])('the place in %s', async ([failure, place], { expect }) => {
    const files = { 't/a.c': '', 'x/b.c': '', 'y/b.c': '', 'j.xml': suite(failing('name="x"', failure)) };
    expect((await after(files, ':')).brief).toEqual([`x||${place}`]);
  });

  test('paths start from above the file', async ({ expect }) => {
    const files = {
      'a.rb': '',
      'api/a.rb': '',
      'api/out/j.xml': suite(failing('file="./a.rb" line="1" name="x"')),
    };
    expect((await after(files, ':')).brief).toEqual(['api/a.rb|x|api/a.rb:1']);
  });
});

test('any control character in a JUnit file is dropped, raw or as a reference', () => {
  const control = fc.integer({ min: 0, max: 31 }).filter((code) => ![9, 10, 13, 27].includes(code));
  fc.assert(
    fc.property(control, fc.nat(2), (code, form) => {
      const written = [String.fromCharCode(code), `&#${code};`, `&#x${code.toString(16)};`][form];
      const xml = suite(failing('name="x"', `message="&#27;[31ma${written}b\x1b[0m"`));
      expect(parseJunit(xml, new SourceFiles([], '/')).failed[0].message).toBe('ab');
    }),
  );
});

describe.concurrent('a path starts from where its runner ran', () => {
  const FILES = Object.fromEntries(
    ['', 'p/a/', 'p/b/'].flatMap((folder) => [
      [`${folder}package.json`, JSON.stringify({ name: `@s/${folder.at(-2) ?? 'top'}` })],
      [`${folder}u.test.js`, ''],
    ]),
  );
  const JEST = [
    'FAIL ./u.test.js',
    '  ● x',
    '',
    '    no',
    '      at f (u.test.js:2:1)',
    'Test Suites: 1 failed, 1 total',
  ];
  test.for(['p/b test: ', '.../b test: ', '@s/b:test: ', '@s/b: ', '[@s/b]: '])(
    'after "%s"',
    async (prefix, { expect }) => {
      const mixed = JEST.flatMap((line) => [prefix + line, `${prefix.replace('b', 'a')}PASS ./u.test.js`]);
      expect((await ofLog(FILES, ...mixed)).brief).toEqual(['p/b/u.test.js|x|p/b/u.test.js:2']);
    },
  );

  test.for(['> @s/b@1.0.0 test', '> nx run @s/b:test', "make[1]: Entering directory 'p/b'"])(
    'under "%s"',
    async (heading, { expect }) => {
      expect((await ofLog(FILES, heading, ...JEST)).brief).toEqual(['p/b/u.test.js|x|p/b/u.test.js:2']);
    },
  );

  test('after cd', async ({ expect }) => {
    const { brief } = await after({ ...FILES, log: JEST.join('\n') }, 'cd p/b && cat ../../log');
    expect(brief).toEqual(['p/b/u.test.js|x|p/b/u.test.js:2']);
  });

  test('a package whose runner is unknown is a test of its own', async ({ expect }) => {
    const { failedTests } = await ofLog(
      FILES,
      ...JEST.map((line) => `p/b test: ${line}`),
      'p/a test: Failed',
    );
    expect(failedTests).toEqual(['p/a', 'p/b/u.test.js']);
  });
});

describe.concurrent('linters and formatters fail by file', () => {
  const untidy = (ending, text) => ({ [`a.${ending}`]: text, [`b.${ending}`]: text });
  test.for([
    [untidy('js', 'a  = 1'), 'prettier --check .', ['a.js||a.js:null', 'b.js||b.js:null']],
    [
      {
        ...untidy('js', '\ndebugger;'),
        'eslint.config.mjs': "export default [{ rules: { 'no-debugger': 2 } }];",
      },
      'eslint .',
      ['a.js|no-debugger|a.js:2', 'b.js|no-debugger|b.js:2'],
    ],
    [untidy('go', 'package  a'), '! gofmt -l . | grep .', ['a.go||a.go:null', 'b.go||b.go:null']],
    [{ 'a.py': '', log: 'a.py:3:1: F401 unused\n' }, 'cat log', ['a.py|F401|a.py:3']],
    [{ 'a.py': '', log: 'F401 [*] unused\n --> a.py:3:1\n' }, 'cat log', ['a.py|F401|a.py:3']],
    [{ 'a.py': '', log: 'would reformat a.py\n' }, 'cat log', ['a.py||a.py:null']],
    [{ 'a.rs': '', log: 'Diff in a.rs:3:\nDiff in a.rs:9:\n' }, 'cat log', ['a.rs||a.rs:3']],
    [{ 'a.sh': '' }, 'echo a.sh; echo "[warn] b.sh"', []],
  ])('%#', async ([files, command, brief], { expect }) => {
    expect((await after(files, command)).brief).toEqual(brief);
  });
});

describe.concurrent('messages', () => {
  test("Go's may begin on the next line", async ({ expect }) => {
    const source =
      'package a; import "testing"\nfunc TestA(t *testing.T) { t.Errorf("\\n\\tError:\\tgot 13") }\n';
    const { findings } = await after({ 'go.mod': 'module a\n', 'a_test.go': source }, 'go test');
    expect(findings).toMatchObject([{ line: 2, message: 'Error: got 13' }]);
  });

  test("Go's belong to the file of their function, whatever they print", async ({ expect }) => {
    const files = {
      'go.mod': 'module a\n',
      'a_test.go':
        'package a; import ("fmt"; "testing")\nfunc TestA(t *testing.T) { check(t) }\nfunc Example() {\nfmt.Println(1)\n// Output: 2\n}\n',
      'help_test.go': 'package a; import "testing"\n\nfunc check(t *testing.T) { t.Error("no") }\n',
    };
    expect((await after(files, 'go test')).findings).toMatchObject([
      { test: 'a_test.go', name: 'TestA', path: 'help_test.go', line: 3 },
      { test: 'a_test.go', name: 'Example', path: 'a_test.go', line: 3 },
    ]);
  });

  test("Test.pm's have their lines", async ({ expect }) => {
    const { findings } = await after(
      { 't/a.t': 'use Test; plan tests => 2;\nok(13, 12);\nok(0);\n' },
      'prove',
    );
    expect(findings).toMatchObject([{ line: 2, got: '"13"', expected: '"12"' }, { line: 3 }]);
  });
});

describe.concurrent('a runner that fails may keep later steps from running', () => {
  const TESTS = { 't/a.t': 'print "1..1\\nnot ok 1\\n"' };
  const scripts = (test) => ({
    'package.json': JSON.stringify({ name: 'a', version: '1.0.0', scripts: { test } }),
  });
  test.for([
    [{ Makefile: 'test:\n\ttrue\n\tprove \\\n\t  t\n\nother:\n\ttrue\n' }, 'make test', false],
    [{ Makefile: 'test:\n\tprove t\n\n\t# lint\n\ttrue\n' }, 'make test', true],
    [{ Makefile: 'test:\n\tprove t && true\n' }, 'make test', true],
    [{ Makefile: 'test: unit lint\nunit:\n\tprove t\nlint:\n\ttrue\n' }, 'make test', true],
    [{ Makefile: 'unit:\n\tprove t\nlint:\n\ttrue\n' }, 'make unit lint', true],
    [scripts('prove t'), 'npm test', false],
    [scripts('prove t && true'), 'npm test', true],
  ])('%#', async ([files, command, cutShort], { expect }) => {
    expect(await after({ ...TESTS, ...files }, command)).toMatchObject({
      failedTests: ['t/a.t'],
      testsCutShort: cutShort,
    });
  });
});

import { fileURLToPath } from 'node:url';

const NODE_24 = fileURLToPath(new URL('node24/node_modules/.bin/node', import.meta.url));
const both = (make) => Object.assign({}, ...['a', 'b'].map(make));

/** Each test passes while the file of its name, a or b, holds "good". */
const CHECK_C = (name) =>
  `#include <assert.h>\n#include <stdlib.h>\nint main(void) {\n  assert(!system("grep -q good $EACH_COMMIT_TREE/${name}"));\n}\n`;
const programs = {
  files: both((name) => ({ [`tests/${name}_test.c`]: CHECK_C(name) })),
  expected: (name) => [`${name}_test`, undefined, `tests/${name}_test.c`, 4, /Assertion .* failed/],
};
const withPrograms = (files, commands) => ({
  ...programs,
  files: { ...programs.files, ...files },
  ...commands,
});
const CMAKE = {
  'CMakeLists.txt':
    'cmake_minimum_required(VERSION 3.14)\nproject(p C)\nenable_testing()\nforeach(t a_test b_test)\nadd_executable(${t} tests/${t}.c)\nadd_test(${t} ${t})\nendforeach()\n',
};
const MESON = {
  'meson.build':
    "project('p', 'c')\nforeach t : ['a_test', 'b_test']\ntest(t, executable(t, 'tests' / t + '.c'))\nendforeach\n",
};

const inOneFile = (path, head, body, line, name = (each) => each) => ({
  files: { [path]: head + body('a') + body('b') },
  expected: (each) => [
    path,
    name(each),
    path,
    line + (each === 'b' ? body('a').split('\n').length - 1 : 0),
    /good|bad/,
  ],
});
const pytest = inOneFile(
  'tests/test_it.py',
  'class TestIt:\n',
  (name) => `    def test_${name}(self):\n        assert open("${name}").read() == "good"\n`,
  3,
  (name) => `TestIt::test_${name}`,
);
const nodeTest = inOneFile(
  'it.test.mjs',
  "import { test } from 'node:test'; import assert from 'node:assert'; import fs from 'node:fs';\n",
  (name) =>
    `test('${name} is good', () => {\n  assert.equal(fs.readFileSync('${name}', 'utf8'), 'good');\n});\n`,
  3,
  (name) => `${name} is good`,
);
const expecting = (head, separator) =>
  inOneFile(
    'it.test.js',
    head,
    (name) =>
      `describe('it', () => test('${name}', () => {\n  expect(fs.readFileSync('${name}', 'utf8')).toBe('good');\n}));\n`,
    3,
    (name) => `it${separator}${name}`,
  );
const withFiles = (runner, files) => ({ ...runner, files: { ...runner.files, ...files } });
const vitest = expecting("import fs from 'node:fs';\n", ' > ');

/** For each runner: a project with the tests a and b, and for each its file, name, path, line and message. */
export const RUNNERS = {
  pytest: { ...pytest, test: 'python3 -m pytest' },
  unittest: {
    ...inOneFile(
      'test_it.py',
      'import unittest\nclass It(unittest.TestCase):\n',
      (name) =>
        `    def test_${name}(self):\n        with open("${name}") as f: self.assertEqual(f.read(), "good")\n`,
      4,
      (name) => `It.test_${name}`,
    ),
    test: 'python3 -m unittest',
  },
  jest: {
    ...withFiles(expecting("const fs = require('node:fs');\n", ' › '), { 'package.json': '{}' }),
    test: 'jest',
  },
  vitest: { ...vitest, test: 'vitest run --globals' },
  mocha: {
    ...inOneFile(
      'test/it.js',
      "const fs = require('fs'), assert = require('assert');\n",
      (name) =>
        `describe('it', () => it('${name}', () => {\n  assert(fs.readFileSync('${name}', 'utf8') === 'good', 'bad');\n}));\n`,
      3,
      (name) => `it > ${name}`,
    ),
    test: 'mocha',
  },
  'node --test': { ...nodeTest, test: 'node --test' },
  'node 24 --test': { ...nodeTest, test: `'${NODE_24}' --test` },
  'go test': {
    ...withFiles(
      inOneFile(
        'sub/it_test.go',
        'package sub\nimport ("os"; "testing")\n',
        (name) =>
          `func Test_${name}(t *testing.T) {\n  if s, _ := os.ReadFile("../${name}"); string(s) != "good" { t.Errorf("got %s", s) }\n}\n`,
        4,
        (name) => `Test_${name}`,
      ),
      { 'go.mod': 'module example.invalid/p\ngo 1.19\n', 'other/it_test.go': 'package other\n' },
    ),
    test: 'go test -count=1 ./...',
  },
  'cargo test': {
    ...withFiles(
      inOneFile(
        'src/lib.rs',
        '',
        (name) =>
          `#[test] fn test_${name}() {\n  assert_eq!(include_str!("../${name}"), "good", "not good");\n}\n`,
        2,
        (name) => `test_${name}`,
      ),
      {
        'Cargo.toml': '[package]\nname = "p"\nversion = "0.1.0"\nedition = "2021"\n[lib]\ndoctest = false\n',
      },
    ),
    test: 'cargo test',
  },
  ctest: withPrograms(CMAKE, { build: 'cmake -B out && cmake --build out', test: 'cd out && ctest' }),
  meson: withPrograms(MESON, { build: 'meson setup out', test: 'meson test -C out' }),
  automake: withPrograms(
    {
      'configure.ac':
        'AC_INIT([p], [1])\nAM_INIT_AUTOMAKE([foreign no-dependencies])\nAC_CONFIG_FILES([Makefile])\nAC_OUTPUT\n',
      'Makefile.am': 'TESTS = a_test b_test\n',
    },
    {
      build:
        'aclocal && automake -a && autoconf && ./configure && for t in a b; do cc -o ${t}_test tests/${t}_test.c; done',
      test: 'make check',
    },
  ),
  'FAIL lines': withPrograms(
    {
      check:
        'for t in a_test b_test; do if ./$t; then echo PASS: $t; else echo FAIL: $t; bad=1; fi; done; test -z "$bad"',
    },
    { build: 'for t in a b; do cc -o ${t}_test tests/${t}_test.c; done', test: 'sh check' },
  ),
  prove: {
    ...inOneFile(
      't/it.t',
      'use Test::More tests => 2;\n',
      (name) => `is \`cat ${name}\`, 'good', '${name} is good';\n`,
      2,
      (name) => `${name} is good`,
    ),
    test: 'prove',
  },
  'JUnit of pytest': {
    ...pytest,
    test: 'python3 -m pytest --junitxml=out/j.xml >/dev/null',
    junit: 'out/*.xml',
  },
  'JUnit of vitest': {
    ...vitest,
    test: 'vitest run --globals --reporter=junit --outputFile=j.xml',
    junit: 'j.xml',
  },
  'JUnit of ctest': withPrograms(CMAKE, {
    build: 'cmake -B out && cmake --build out',
    test: 'cd out && ctest -Q --output-junit j.xml',
    junit: '**/j.xml',
  }),
  'JUnit of meson': withPrograms(MESON, {
    build: 'meson setup out',
    test: 'meson test -C out >/dev/null',
    junit: 'out/meson-logs/*.junit.xml',
  }),
};

// Projects of several parts: all are tested, or the report says which are not.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { parse } from 'yaml';
import { cli, run } from '../support/cli.js';
import { repoOf } from '../support/mini-perl.js';
import { tempDir, writeFiles } from '../support/repo.js';
import { PROJECTS } from './projects.js';

const json = JSON.stringify;
const inFolders = (folders, make) =>
  Object.fromEntries(
    folders.flatMap((folder) =>
      Object.entries(make(folder === '.' ? 'top' : folder.split('/').at(-1))).map(([path, text]) => [
        join(folder, path),
        text,
      ]),
    ),
  );

/** Each part has a file `source` that holds 12, and a test of one name at line 2 of the file `test`. */
const KINDS = {
  cargo: {
    source: 'src/value.rs',
    test: 'src/lib.rs',
    files: (name) => ({
      'Cargo.toml': `[package]\nname = "${name}"\nversion = "0.1.0"\n[lib]\ndoctest = false\n${name === 'top' ? '[workspace]\nmembers = ["a"]\n' : ''}`,
      'src/value.rs': '12',
      'src/lib.rs': '\n#[test] fn dozen() { assert_eq!(include!("value.rs"), 12); }\n',
    }),
  },
  go: {
    source: 'u.go',
    test: 'u_test.go',
    files: (name) => ({
      'go.mod': `module example.invalid/${name}-module/v2\ngo 1.19\n`,
      'u.go': 'package u\nconst N = 12\n',
      'u_test.go':
        'package u; import "testing"\nfunc TestDozen(t *testing.T) { if N != 12 { t.Error("no") } }\n',
    }),
  },
  node: {
    source: 'u.js',
    test: 'u.test.js',
    files: (name) => ({
      'package.json': json({ name: `@s/${name}`, version: '1.0.0', scripts: { test: 'node --test' } }),
      'u.js': 'exports.n = 12;\n',
      'u.test.js':
        "require('node:test')('dozen', () => {\n  require('assert').equal(require('./u.js').n, 12);\n});\n",
    }),
  },
};
const PLACEHOLDER = json({
  name: 'c',
  version: '1.0.0',
  scripts: { test: 'echo "Error: no test specified" && exit 1' },
});
const WORKSPACES = {
  'cargo, with a root package': ['cargo', ['.', 'a'], {}],
  'cargo, without one': ['cargo', ['a', 'b'], { 'Cargo.toml': '[workspace]\nmembers = ["a", "b"]\n' }],
  'go.work': ['go', ['a', 'b'], { 'go.work': 'go 1.19\nuse (\n./a\n./b\n)\n' }],
  'Go modules': [
    'go',
    ['.', 'a'],
    { 'tools/go.mod': 'module tools\ngo 1.19\n', 'testdata/go.mod': 'broken' },
  ],
  npm: [
    'node',
    ['p/a', 'p/b'],
    { 'package.json': json({ workspaces: ['p/*'] }), 'p/c/package.json': PLACEHOLDER },
  ],
  pnpm: [
    'node',
    ['p/a', 'p/b'],
    { 'package.json': '{}', 'pnpm-workspace.yaml': 'packages: [p/*]', 'p/c/package.json': PLACEHOLDER },
  ],
  yarn: [
    'node',
    ['p/a', 'p/b'],
    { 'package.json': json({ private: true, workspaces: ['p/*'] }), 'yarn.lock': '' },
  ],
};

describe.concurrent('a break in each part is found, and none hides another', () => {
  test.for(Object.keys(WORKSPACES))('%s', async (title, { expect }) => {
    const [kind, folders, root] = WORKSPACES[title];
    const { source, test: file, files } = KINDS[kind];
    const base = { ...inFolders(folders, files), ...root };
    const breaks = folders
      .map((folder) => join(folder, source))
      .map((path) => ({ [path]: base[path].replace('12', '13') }));
    const { report } = await run(repoOf(base, ...breaks), {});
    expect(report.untestedParts).toBeUndefined();
    expect(report.failures.map(({ test, culprit }) => [test, culprit])).toEqual(
      folders.map((folder, at) => [join(folder, file), report.commits[at].commit]),
    );
    expect(report.commits[1].findings.map(({ path, line }) => `${path}:${line}`).sort()).toEqual(
      folders.map((folder) => `${join(folder, file)}:2`).sort(),
    );
  });
});

const planOf = async (files, options) =>
  (await run(repoOf(files, { README: '' }), { 'dry-run': true, ...options })).stdout;
const leftOut = async (files, options) => /^left out: +(.*)/m.exec(await planOf(files, options))?.[1];
const [RUST, PYTHON] = [KINDS.cargo.files('one'), { ...PROJECTS.pytest.base, ...PROJECTS.pytest.tests }];
const MAKE = { Makefile: 'all:\n\t@:\ncheck:\n\tgrep good state\n', state: 'good' };

describe.concurrent('a part that is left out', () => {
  test('is named in the plan and the comment, and the check is not green', async ({ expect }) => {
    const markdown = join(tempDir(), 'comment.md');
    const { report, exitCode, stderr } = await run(repoOf({ ...RUST, ...PYTHON }, { README: '' }), {
      markdown,
    });
    expect([exitCode, report.outcome, report.verdict]).toEqual([
      0,
      'inconclusive',
      'The commit passes; 1 part of the project not tested',
    ]);
    expect(stderr).toMatch(/left out: +pyproject.toml \(pytest\)/);
    expect(readFileSync(markdown, 'utf8')).toMatch(/No command runs the tests of pyproject/);
  });

  const BOTH = 'configurations:\n  a: { preset: cargo }\n  b: { preset: pytest }\n';
  test.for([
    [{ ...RUST, ...inFolders(['web'], KINDS.node.files) }, {}, 'web/package.json (node)'],
    [{ ...RUST, ...inFolders(['apart'], KINDS.cargo.files) }, {}, 'apart/Cargo.toml (cargo)'],
    [{ ...inFolders(['a', 'b'], KINDS.go.files), 'go.work': 'use ./a\n' }, {}, 'b/go.mod (go)'],
    [
      { ...PYTHON, 'pytest.ini': '[pytest]\ntestpaths = tests\n', ...inFolders(['plugin'], () => PYTHON) },
      {},
      'plugin/pyproject.toml (pytest)',
    ],
    [MAKE, { 'build-command': 'make' }, 'Makefile (make)'],
    [{ ...RUST, 'net/A.sln': '', 'net/tests/ATests.cs': '', 'net/a/A.csproj': '' }, {}, 'net/A.sln (dotnet)'],
    [{ ...RUST, Gemfile: '', 'spec/a_spec.rb': '' }, {}, 'Gemfile (ruby)'],
    [{ ...RUST, Gemfile: '', 'spec/a_spec.rb': '' }, { 'skip-parts': 'Gemfile' }, undefined],
    [{ ...RUST, Gemfile: 'gem "jekyll"' }, {}, undefined],
    [{ ...MAKE, 'x.mk': 'RUN = rspec', Gemfile: '', 'spec/a_spec.rb': '' }, {}, undefined],
    [
      { ...RUST, ...inFolders(['java'], () => ({ ...PROJECTS.maven.base, ...PROJECTS.maven.tests })) },
      {},
      'java/pom.xml (maven)',
    ],
    [{ ...PYTHON, 'tox.ini': '[testenv]\ncommands =\n  pytest\n  mypy src\n' }, {}, 'tox.ini (tox)'],
    [{ ...PYTHON, 'tox.ini': '[testenv]\ncommands = pytest --nbval\n' }, {}, 'tox.ini (tox)'],
    [{ ...PYTHON, 'tox.ini': '[testenv]\ncommands = sh all\n' }, { 'skip-parts': 'tox.ini' }, undefined],
    [{ ...PYTHON, 'noxfile.py': 'def tests(s):\n  s.run("pytest", *more)\n' }, {}, 'noxfile.py (nox)'],
    [inFolders(['a'], KINDS.cargo.files), {}, undefined],
    ...[
      '[testenv]\ncommands = pytest tests\n[testenv:more]\ncommands = pytest src\n',
      '[testenv]\ncommands =\n  pytest tests\n  py3: pytest src\n',
      '[testenv]\nchangedir = tests\ncommands = pytest .\n',
      '[testenv]\nsetenv =\n  MODE=strict\ncommands = pytest\n',
    ].map((text) => [{ ...PYTHON, 'tox.ini': text }, {}, 'tox.ini (tox)']),
    [
      {
        ...PYTHON,
        'tox.ini': '[testenv]\ncommands = pytest tests # all\n',
        ...inFolders(['plugin'], () => PYTHON),
      },
      {},
      'plugin/pyproject.toml (pytest)',
    ],
    [{ ...PROJECTS.maven.base, ...PROJECTS.gradle.base, ...PROJECTS.maven.tests }, {}, undefined],
    [{ ...RUST, ...inFolders(['examples/web', 'tests/fixtures/a'], KINDS.node.files) }, {}, undefined],
    [{ ...RUST, 'pyproject.toml': '[tool.ruff]\n' }, {}, undefined],
    [{ ...PROJECTS.cmake.base, ...MAKE }, {}, undefined],
    [{ ...RUST, ...PYTHON }, { 'skip-parts': 'pyproject.toml' }, undefined],
    [{ ...RUST, ...PYTHON }, { 'test-command': 'mine' }, undefined],
    [{ ...RUST, ...PYTHON, '.github/each-commit.yml': BOTH }, {}, undefined],
  ])('%#', async ([files, options, named], { expect }) => {
    expect(await leftOut(files, options)).toBe(named);
  });
});

describe.concurrent('a part in skip-parts is neither built nor tested', () => {
  test.for(['cargo, without one', 'go.work', 'Go modules', 'npm', 'pnpm'])(
    '%s',
    async (title, { expect }) => {
      const [kind, [kept, skipped], root] = WORKSPACES[title];
      const { source, files } = KINDS[kind];
      const base = { ...inFolders([kept, skipped], files), ...root };
      const path = join(kept, source);
      const repo = repoOf(base, { [join(skipped, source)]: '}' }, { [path]: base[path].replace('12', '13') });
      expect((await run(repo, { 'skip-parts': skipped })).scores).toEqual([3, 2]);
    },
  );
});

describe.concurrent('a project that lies in one folder', () => {
  test.for([
    ['cargo', {}],
    ['node', {}],
    ['node', { preset: 'node', 'test-command': 'cd "the app" && npm test' }],
  ])('%s %j', async ([kind, options], { expect }) => {
    const { source, test: file, files } = KINDS[kind];
    const base = inFolders(['the app'], () => files('app'));
    const path = join('the app', source);
    const repo = repoOf(base, { README: '' }, { [path]: base[path].replace('12', '13') });
    const { scores, report } = await run(repo, options);
    expect([scores, report.untestedParts]).toEqual([[3, 2], undefined]);
    expect(report.commits[1].findings).toMatchObject([{ path: join('the app', file), line: 2 }]);
  });

  test('is not guessed at beside another', async ({ expect }) => {
    const files = { ...inFolders(['a'], KINDS.cargo.files), ...inFolders(['b'], KINDS.node.files) };
    expect(await planOf(files)).toMatch(/preset: +none[^]*a\/Cargo.toml \(cargo\), b\/package.json/);
  });
});

describe.concurrent('presets', () => {
  test.for([
    ['check:\n\tlint\ntest:\n\trun\n', 'test'],
    ['.PHONY: tests\ntests:\n\trun\n', 'tests'],
    ['check: lint test\ntest:\n\trun\n', 'check'],
    ['all: test\ntest: test.o a.o\ncheck: all\n\t./test\n', '-k test check'],
    ['tests: $(BINS)\r\ncheck: all\r\n\tfor t in $(BINS); do \\\r\n ./$$t; done\r\n', '-k tests check'],
    ['test := a\nall check: a\n', 'check'],
    ['.PHONY: all test\ntest: a.o\n\trun\ncheck:\n\tlint\n', 'test'],
  ])('the target that tests in %j', async ([Makefile, target], { expect }) => {
    expect(/^test: +make (.*)/m.exec(await planOf({ Makefile }))[1]).toBe(target);
  });

  test.for([
    [{ 'tox.ini': '[testenv]\ncommands = pytest --doctest-modules {posargs}\n' }, ' --doctest-modules'],
    [
      {
        'tox.ini':
          '\uFEFF[tox]\r\n[testenv]\r\ncommands =\r\n  # all\r\n  coverage run -m pytest -v --cov a --tb=short \\\r\n    -m "not slow" {posargs:tests/}\r\n\r\n  coverage report\r\n  lint: flake8\r\n[testenv:docs]\r\ncommands = sphinx\r\n',
      },
      " -m 'not slow' tests",
    ],
    [
      {
        'noxfile.py':
          'def lint(s):\n  s.run("ruff")\n@nox.session\ndef tests(s):\n  s.run(\n "pytest", "-W", "error",\n *s.posargs,\n  )\n',
      },
      ' -W error',
    ],
  ])("pytest gets the options of the project's own recipe: %#", async ([files, options], { expect }) => {
    const plan = await planOf({ ...PYTHON, ...files });
    expect([/junit.xml(.*)/.exec(plan)[1], plan.includes('left out')]).toEqual([options, false]);
  });

  test('of a chain of exceptions, the last is the cause', async ({ expect }) => {
    const chain = 'try:\n  next(iter([]))\nexcept StopIteration:\n  raise RuntimeError("no port")\n';
    const { report } = await run(repoOf(PYTHON, { 'src/a.py': chain }), {});
    expect(report.commits[0].findings).toMatchObject([{ message: 'RuntimeError: no port' }]);
  });

  test('a benchmark leaves the tests on, and runs the same code as they do', async ({ expect }) => {
    expect(await planOf(MAKE, { 'bench-command': 'a=true' })).toMatch(/test: +make check/);
    const repo = repoOf(PYTHON, { 'src/a.py': 'one = 2\n' });
    const env = { PYTHONPATH: writeFiles(tempDir(), { 'a.py': 'one = "installed"\n' }) };
    const { stdout } = await cli(['shell', 'HEAD', '--', 'python3 -c "import a; print(a.one)"'], {
      cwd: repo.dir,
      env,
    });
    expect(stdout.trim()).toBe('2');
    const seen = join(tempDir(), 'seen');
    await run(
      repo,
      { 'skip-tests': true, 'bench-command': `a=cat "\${PYTHONPATH%%:*}/a.py" >> ${seen}` },
      { env },
    );
    expect([...new Set(readFileSync(seen, 'utf8').trim().split('\n'))].sort()).toEqual([
      'one = 1',
      'one = 2',
    ]);
  });

  test('packageManager counts for more than a lock file', async ({ expect }) => {
    const manifest = json({ packageManager: 'npm@10.8.2', scripts: { test: 'true' } });
    expect(await planOf({ 'package.json': manifest, 'yarn.lock': '', 'package-lock.json': '{}' })).toMatch(
      /npm ci/,
    );
  });

  test('test programs outside the default target are built, or the set-up is at fault', async ({
    expect,
  }) => {
    const lists = (more) => ({
      'CMakeLists.txt': `cmake_minimum_required(VERSION 3.14)\nproject(a C)\nenable_testing()\nadd_executable(a EXCLUDE_FROM_ALL main.c)\nadd_test(NAME a COMMAND a)\n${more}`,
    });
    const { base, failing, broken } = PROJECTS.cmake;
    expect(
      (await run(repoOf({ ...base, ...lists('') }, { README: '' }, failing, broken), {})).scores,
    ).toEqual([3, 2, 1]);
    const renamed = lists('set_target_properties(a PROPERTIES OUTPUT_NAME other)\n');
    const { exitCode, report } = await run(repoOf({ ...base, ...renamed }, { README: '' }), {});
    expect([exitCode, report.incomplete]).toEqual([2, expect.stringContaining('builds the test programs')]);
  });

  const EXTENSION = {
    'c.c':
      '#include <Python.h>\nstatic struct PyModuleDef m = {PyModuleDef_HEAD_INIT, "_c"};\nPyMODINIT_FUNC PyInit__c(void) { return PyModule_Create(&m); }\n',
    'units/__init__.py': 'from . import _c\n',
    'test_it.py': 'import units\ndef test_it(): pass\n',
  };
  test("a Python package's extension is built, or the set-up is at fault", async ({ expect }) => {
    const setUp =
      'from setuptools import *\nsetup(packages=["units"], ext_modules=[Extension("units._c", ["c.c"])])\n';
    expect(
      (await run(repoOf({ ...EXTENSION, 'setup.py': setUp }, { README: '' }, { 'c.c': '#error' }), {}))
        .scores,
    ).toEqual([3, 1]);
    const { exitCode, report } = await run(repoOf(EXTENSION, { README: '' }), {});
    expect([exitCode, report.incomplete]).toEqual([2, expect.stringContaining('build-command')]);
  });

  const CASE =
    'import unittest, a\nclass A(unittest.TestCase):\n  def test_one(self): self.assertEqual(a.one, 1)\n';
  test.for([
    [{ 'tests.py': CASE }, 'tests.py'],
    [{ 'tests/testone.py': CASE }, 'tests/testone.py'],
    [{ 'tests/testone.py': CASE, 'pytest.ini': '[pytest]\n' }, 'tests/testone.py'],
  ])('files that only unittest would find are run: %#', async ([files, path], { expect }) => {
    const { report } = await run(repoOf({ ...PROJECTS.pytest.base, ...files }, PROJECTS.pytest.failing), {});
    expect(report.commits[0].findings).toMatchObject([{ path, line: 3 }]);
  });
});

describe.concurrent('init installs what a hosted runner lacks', () => {
  const project = '[project]\nname = "units"\n[project.optional-dependencies]\ntest = []\ndocs = []\n';
  test.for([
    [
      { ...PYTHON, 'pyproject.toml': project, 'requirements-dev.txt': '' },
      /^((?!checkout).)*setup-python.*"3.x".*pip install pytest"/,
    ],
    [{ ...PYTHON, 'requirements-dev.txt': '' }, /checkout.*setup-python.*-r requirements-dev.txt/],
    [
      { ...PYTHON, 'uv.lock': '', '.tool-versions': '# ours\r\nnodejs 20\r\npython 3.12.4\r\n' },
      /"3.12".*pytest uv/,
    ],
    [{ ...PROJECTS.go.base, 'go.mod': 'module a\ngo 1.19\ntoolchain go1.22.3\n' }, /setup-go.*"1.22.3"/],
    [{ ...PROJECTS.maven.base, '.sdkmanrc': 'java=17.0.9-tem\n' }, /setup-java.*"17"/],
    [{ ...PROJECTS.gradle.base, '.java-version': 'openjdk64-11.0.2\n' }, /setup-java.*"11"/],
    [{ ...PROJECTS.npm.base, 'mise.toml': '[tools]\nnode = "22.1"\n' }, /setup-node.*"22.1"/],
    [
      inFolders(['app'], () => ({ ...PYTHON, 'requirements.txt': '' })),
      /-r requirements.txt","working-directory":"app"/,
    ],
    [{ ...PROJECTS.pnpm.base, '.nvmrc': '22\r\n' }, /setup-node.*"22".*--global pnpm/],
    [PROJECTS.go.base, /setup-go/],
    [PROJECTS.meson.base, /apt-get install -y meson/],
    [PROJECTS['Makefile.PL'].base, /cpanminus.*checkout.*--installdeps/],
  ])('%#', async ([files, steps], { expect }) => {
    const repo = repoOf(files);
    await cli(['init', '--full'], { cwd: repo.dir, reject: true });
    const jobs = (name) => parse(readFileSync(join(repo.dir, '.github/workflows', name), 'utf8')).jobs;
    const { steps: ofRun } = jobs('each-commit.yml').run;
    expect(json(ofRun)).toMatch(steps);
    expect(jobs('each-commit-warm.yml').warm.steps.slice(0, -1)).toEqual(ofRun.slice(0, -1));
    expect(jobs('each-commit-report.yml').report.steps).toHaveLength(1);
  });
});

import { posix } from 'node:path';
import { parse } from 'smol-toml';
import { z } from 'zod';
import { shellQuote } from '../input/text.ts';
import type { Preset, StageDefaults, Toolchain } from './preset.ts';
import type { Project } from './project.ts';
import { findPytestBenchmarks } from './pytest-benchmarks.ts';

const JUNIT = '.pytest_cache/junit.xml';
const PYTEST = `python3 -m pytest --continue-on-collection-errors --junitxml=${JUNIT}`;
const TEST_FILE = /(^|\/)(test_[^/]*|[^/]*_test)\.py$/;
const MANIFESTS = ['pyproject.toml', 'setup.py'];
const SETTINGS = ['pytest.ini', 'pyproject.toml', 'setup.cfg', 'tox.ini'];

/** The commit's own code has to come before a copy that is installed, such as the user's checkout. */
function searchPathsOf(project: Project): Record<string, string[]> {
  const folders = [...new Set(['.', ...project.partsWith(...MANIFESTS)])];
  return { PYTHONPATH: folders.flatMap((folder) => [posix.join(folder, 'src'), folder]) };
}

/** setuptools can compile extensions next to their sources, where the tests will look. */
async function buildOf(project: Project): Promise<string | undefined> {
  if (!(await project.mentions('ext[_-]modules|cffi_modules|rust_extensions', ...MANIFESTS)))
    return undefined;
  const setUp = project.find('setup.py') ?? `-c 'import setuptools; setuptools.setup()'`;
  return `python3 ${setUp} build_ext --inplace`;
}

/** From a folder that is no package, discovery goes no deeper. */
function unittestCommand(project: Project, tests: string[]): string {
  const startOf = (folder: string): string =>
    folder !== '.' && project.find(`${folder}/__init__.py`) ? startOf(posix.dirname(folder)) : folder;
  const commands = [...new Set(tests.map((test) => startOf(posix.dirname(test))))].map(
    (start) => `python3 -m unittest discover${start === '.' ? '' : ` -s ${shellQuote(start)}`}`,
  );
  return commands.length > 1
    ? `ok=true; ${commands.join(' || ok=false; ')} || ok=false; $ok`
    : commands.join();
}

async function testsOf(project: Project): Promise<StageDefaults['test']> {
  const cases = await project.matching(
    String.raw`^(class .*TestCase\)|def load_tests\()`,
    ':(glob)**/test*.py',
  );
  // unittest finds tests.py and testfoo.py, and calls load_tests. pytest does neither.
  const missed = cases.filter((path) => !TEST_FILE.test(path));
  const wantsPytest =
    project.find('pytest.ini', 'conftest.py') ?? (await project.mentions('pytest', ...SETTINGS));
  const needsUnittest = missed.length > 0 || (await project.mentions('^def load_tests', '*.py'));
  if (
    needsUnittest &&
    cases.length > 0 &&
    !wantsPytest &&
    !(await project.mentions('^def test_|import pytest', '*test*.py'))
  )
    return { command: unittestCommand(project, cases), noTests: /^Ran 0 tests/, someTests: /^Ran [1-9]/ };

  // A project of another language may have a pyproject.toml only for its linter.
  if (!wantsPytest && missed.length === 0 && !project.files.some((path) => TEST_FILE.test(path)))
    return { noTests: true };
  const names = (await project.mentions('python_files', ...SETTINGS))
    ? []
    : missed.map((path) => posix.basename(path));
  const patterns = ['test_*.py', '*_test.py', ...new Set(names)];
  const command = names.length > 0 ? `${PYTEST} -o python_files=${shellQuote(patterns.join(' '))}` : PYTEST;
  return {
    command,
    junit: [JUNIT],
    emptyFailure: { status: 5, line: /^=* ?no tests ran in / },
    testFiles: { command, patterns: patterns.map((each) => `**/${each}`), inOneProcess: true },
  };
}

/** pytest's settings often leave a folder of benchmarks out, so they are searched for. */
async function benchmarkFiles(project: Project): Promise<string[]> {
  const calling = await project.matching(
    String.raw`(^|[^.[:alnum:]_])benchmark(\(|\.pedantic\()|^\s*@benchmark\s*$`,
    '*.py',
  );
  const withTests = new Set(await project.matching(String.raw`^\s*def test`, '*.py'));
  return calling.filter((path) => withTests.has(path));
}

const table = z.record(z.string(), z.unknown()).default({});
const pyproject = z.object({
  project: z.object({ name: z.string(), 'optional-dependencies': table }).optional(),
  'dependency-groups': table,
});
const FOR_TESTS = /^(tests?|testing|dev)$/;

async function toolchain(project: Project): Promise<Toolchain> {
  const declared = await project.parsed('pyproject.toml', (text) => pyproject.parse(parse(text)));
  const [setUp, configured] = [await project.read('setup.py'), await project.read('setup.cfg')];
  const name = declared?.project?.name ?? /\bname *= *["']?([\w.-]+)/.exec(configured + setUp)?.[1];
  const extras = Object.keys(declared?.project?.['optional-dependencies'] ?? {}).filter((each) =>
    FOR_TESTS.test(each),
  );
  const groups = Object.keys(declared?.['dependency-groups'] ?? {}).filter((each) => FOR_TESTS.test(each));
  const lists = project.files.filter((path) =>
    /^(tests?\/)?((test|dev)s?[-_])?requirements([-_/](test|dev)s?)?\.txt$/.test(path),
  );
  const wanted = [
    ...[
      'pytest',
      'setuptools',
      ...((await benchmarkFiles(project)).length > 0 ? ['pytest-benchmark'] : []),
      ...lists.flatMap((path) => ['-r', path]),
      ...groups.flatMap((each) => ['--group', each]),
    ],
    ...(name ? [extras.length > 0 ? `.[${extras.join()}]` : '.'] : []),
  ];
  const version = /^\d+\.\d+/.exec(await project.read('.python-version'))?.[0] ?? '3.x';
  const commands = [
    'python3 -m pip install --upgrade pip',
    `python3 -m pip install ${wanted.map(shellQuote).join(' ')}`,
    // Only its dependencies are wanted. A copy of head would supply a module that an earlier commit lacks.
    ...(name && /^[\w.-]+$/.test(name) ? [`python3 -m pip uninstall --yes ${name}`] : []),
  ];
  return {
    needsCheckout: true,
    steps: [
      { uses: 'actions/setup-python@v6', with: { 'python-version': version } },
      { run: commands.join('\n') },
    ],
  };
}

export const pytest: Preset = {
  name: 'pytest',
  detect: (project) =>
    project.find('pytest.ini', 'conftest.py', ...MANIFESTS, 'tox.ini') ??
    project.files.find(
      (path) => /^(tests?\/.*|[^/]+)$/.test(path) && (TEST_FILE.test(path) || /(^|\/)tests?\.py$/.test(path)),
    ),
  async stages(project) {
    const searchPaths = searchPathsOf(project);
    return {
      build: { command: await buildOf(project), searchPaths },
      test: { ...(await testsOf(project)), searchPaths },
    };
  },
  installAdvice:
    "Install pytest and the project's dependencies, and activate that environment. If it has a compiled part, give a build-command that builds it in place.",
  benchmarks: { files: benchmarkFiles, find: findPytestBenchmarks },
  benchExample: 'python3 bench/parse.py',
  parts: {
    manifests: MANIFESTS,
    startedBy: 'pytest|unittest|tox',
    async covered(project) {
      // Without testpaths, pytest looks everywhere.
      const [file] = await project.matching('^testpaths', ...SETTINGS);
      const paths = file && /^testpaths *=((?:.|\r?\n[\s\]])*)/m.exec(await project.read(file))?.[1];
      const listed = paths?.match(/[^\s"',[\]]+/g)?.map((each) => each.replace(/^\.\/?|\*.*/g, '')) ?? [''];
      return (folder) => listed.some((each) => each.startsWith(`${folder}/`) || folder.startsWith(each));
    },
  },
  toolchain,
};

import { posix } from 'node:path';
import { benchmarkFiles } from '../../bench/frameworks/pytest.ts';
import { shellQuote } from '../../input/text.ts';
import { findTool, type Env } from '../../process/capture.ts';
import type { Preset, StageDefaults, Toolchain } from '../preset.ts';
import type { Project } from '../../git/project.ts';
import script from './environment.py?raw';
import { recipeOf } from './recipes.ts';
import { versionOf } from '../versions.ts';

const JUNIT = '.pytest_cache/junit.xml';
const PYTEST = `python3 -m pytest --continue-on-collection-errors --junitxml=${JUNIT}`;
const TEST_FILE = /(^|\/)(test_[^/]*|[^/]*_test)\.py$/;
const MANIFESTS = ['pyproject.toml', 'setup.py'];
const SETTINGS = ['pytest.ini', 'pyproject.toml', 'setup.cfg', 'tox.ini'];
const REQUIREMENTS = /^(tests?\/)?((test|dev)s?[-_])?requirements([-_/](test|dev)s?)?\.txt$/;
/** See environment.py. */
const IN_ENVIRONMENT = { PATH: ['../.each-commit-venv/bin'] };

/** The commit's own code has to come before a copy that is installed, such as the user's checkout. */
function searchPathsOf(project: Project): Record<string, string[]> {
  const folders = [...new Set(['.', ...project.partsWith(...MANIFESTS)])];
  return { PYTHONPATH: folders.flatMap((folder) => [posix.join(folder, 'src'), folder]) };
}

/** Whether it declares a package or dependencies, and does not only hold a linter's settings. */
const isInstallable = async (project: Project): Promise<boolean> =>
  project.find('setup.py') !== undefined ||
  project.mentions(String.raw`^\[(project|build-system|tool\.poetry)\]`, ':(glob)pyproject.toml');

/** Without uv or Poetry on PATH, pip installs and ignores their lock files. */
async function followsLockFile(project: Project, env: Env): Promise<boolean> {
  for (const tool of ['uv', 'poetry'])
    if ((await project.hasThroughout(`${tool}.lock`)) && (await findTool(tool, env))) return true;
  return false;
}

function installing(project: Project, areLocked: boolean): StageDefaults {
  const scripts = { 'python-environment': script };
  const step = (name: string) => ({
    command: `python3 "$EACH_COMMIT_SCRIPTS/python-environment" ${name}`,
    scripts,
  });
  return {
    configure: { ...step('dependencies'), dependencies: { areLocked } },
    build: { ...step('package'), searchPaths: { ...searchPathsOf(project), ...IN_ENVIRONMENT } },
  };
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
  const { options = [], paths = [] } = (await recipeOf(project))?.pytest ?? {};
  const command = [
    PYTEST,
    ...(names.length > 0 ? [`-o python_files=${shellQuote(patterns.join(' '))}`] : []),
    ...options.map(shellQuote),
    ...project.skippedFolders(...MANIFESTS).map((folder) => `--ignore=${shellQuote(folder)}`),
  ].join(' ');
  return {
    command: [command, ...paths.map(shellQuote)].join(' '),
    junit: [JUNIT],
    emptyFailure: { status: 5, line: /^=* ?no tests ran in / },
    testFiles: { command, patterns: patterns.map((each) => `**/${each}`), inOneProcess: true },
  };
}

async function toolchain(project: Project): Promise<Toolchain> {
  // The stages of a project that can be installed take each commit's own lists.
  const lists = (await isInstallable(project)) ? [] : project.files.filter((path) => REQUIREMENTS.test(path));
  const usesPoetry =
    project.find('poetry.lock') ??
    (await project.mentions(String.raw`^\[tool\.poetry`, ':(glob)pyproject.toml'));
  const wanted = [
    'pytest',
    ...((await benchmarkFiles(project)).length > 0 ? ['pytest-benchmark'] : []),
    ...(project.find('uv.lock') ? ['uv'] : []),
    ...lists.flatMap((path) => ['-r', path]),
  ];
  const version = /^\d+\.\d+/.exec((await versionOf(project, ['.python-version'], /^python$/)) ?? '')?.[0];
  const commands = [
    `python3 -m pip install ${wanted.map(shellQuote).join(' ')}`,
    ...(usesPoetry ? ['pipx install poetry'] : []),
  ];
  return {
    needsCheckout: lists.length > 0,
    steps: [
      { uses: 'actions/setup-python@v6', with: { 'python-version': version ?? '3.x' } },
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
  async stages(project, settings) {
    const stages = (await isInstallable(project))
      ? installing(project, await followsLockFile(project, settings?.env ?? {}))
      : { build: { searchPaths: searchPathsOf(project) } };
    return { ...stages, test: { ...(await testsOf(project)), searchPaths: stages.build?.searchPaths } };
  },
  installAdvice:
    'Declare what the tests need in pyproject.toml, or install it and activate that environment. If a compiled part is missing, give a build-command that builds it in place.',
  benchFrameworks: 'for pytest-benchmark',
  benchExample: 'python3 bench/parse.py',
  parts: {
    manifests: MANIFESTS,
    startedBy: 'pytest|unittest|tox',
    async unfollowed(project) {
      const recipe = await recipeOf(project);
      return recipe && !recipe.pytest ? [{ path: recipe.file, preset: recipe.tool }] : [];
    },
    async covered(project) {
      // Without testpaths, pytest looks everywhere.
      const [file] = await project.matching('^testpaths', ...SETTINGS);
      const paths = file && /^testpaths *=((?:.|\r?\n[\s\]])*)/m.exec(await project.read(file))?.[1];
      const given = (await recipeOf(project))?.pytest?.paths ?? [];
      const named = given.length > 0 ? given : paths?.match(/[^\s"',[\]]+/g);
      const listed = named?.map((each) => each.replace(/^\.\/?|\*.*/g, '')) ?? [''];
      return (folder) => listed.some((each) => each.startsWith(`${folder}/`) || folder.startsWith(each));
    },
  },
  toolchain,
};

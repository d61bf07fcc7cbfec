import type { Preset } from './preset.ts';

const JUNIT = '.pytest_cache/junit.xml';
// The commit's own code has to come before a copy that is installed, such as the user's checkout.
const PYTEST = `PYTHONPATH="$PWD/src:$PWD\${PYTHONPATH:+:$PYTHONPATH}" python3 -m pytest --junitxml=${JUNIT}`;
const TEST_FILE = /(^|\/)(test_[^/]*|[^/]*_test)\.py$/;

export const pytest: Preset = {
  name: 'pytest',
  detect: (project) =>
    project.find('pytest.ini', 'conftest.py', 'pyproject.toml', 'setup.py', 'tox.ini') ??
    project.files.find((path) => TEST_FILE.test(path) && /^(tests?\/|[^/]+$)/.test(path)),
  async stages(project) {
    // A project of another language may have a pyproject.toml only for its linter.
    const hasTests =
      project.find('pytest.ini') ??
      project.files.find((path) => TEST_FILE.test(path)) ??
      (await project.mentions('pytest', 'pyproject.toml', 'setup.cfg', 'tox.ini'));
    const emptyFailure = { status: 5, line: /^=* ?no tests ran in / };
    return { test: hasTests ? { command: PYTEST, junit: [JUNIT], emptyFailure } : { noTests: true } };
  },
  testFiles: { command: PYTEST, patterns: ['**/test_*.py', '**/*_test.py'] },
  installAdvice: "Install pytest and the project's dependencies, and activate that environment.",
};

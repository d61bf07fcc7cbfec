import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';

const fromConda = fileURLToPath(new URL('../../node_modules/.cache/python/bin/python3', import.meta.url));
const says = (python, code) => execFileSync(python, ['-c', code], { encoding: 'utf8' }).trim();
const hasPlugin = (python) =>
  says(python, 'import importlib.util as u; print(bool(u.find_spec("pytest_benchmark")))') === 'True';

/** The newest that scripts/setup.sh could give pytest-benchmark. */
const python =
  [...(existsSync(fromConda) ? [fromConda] : []), 'python3'].find(hasPlugin) ?? '/usr/bin/python3';

export const WITH_PYTEST_BENCHMARK = {
  PYTEST_DISABLE_PLUGIN_AUTOLOAD: '',
  PATH: `${dirname(says(python, 'import sys; print(sys.executable)'))}:${process.env.PATH}`,
};
export const NAMES_ITS_FUNCTIONS =
  says(python, 'import sys; print(hasattr(sys, "activate_stack_trampoline"))') === 'True';

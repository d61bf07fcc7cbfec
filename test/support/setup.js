import { chmodSync, mkdirSync, mkdtempSync, realpathSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { afterAll, inject } from 'vitest';
import { removeTree } from '../../src/process/scratch.ts';
import { NODE_VARIABLES } from './thrift.js';
import { isNamedAsSecret } from '../../src/input/secret-names.ts';
import { urlPasswordsIn } from '../../src/input/secret-values.ts';

fc.configureGlobal({ seed: 17212, numRuns: 150 });

const outer = tmpdir();
const root = realpathSync(mkdtempSync(join(outer, 'each-commit-test-')));
// The Action's steps run as another user.
chmodSync(root, 0o1777);
Object.assign(process.env, {
  ...NODE_VARIABLES,
  TMPDIR: root,
  XDG_CACHE_HOME: join(root, 'cache'),
  // From 1.20, Go compiles its standard library into this cache. Each test file would otherwise do that anew.
  GOCACHE: fileURLToPath(new URL('../../node_modules/.cache/go-build', import.meta.url)),
  GIT_CONFIG_GLOBAL: '/dev/null',
  GIT_CONFIG_NOSYSTEM: '1',
  LC_ALL: 'C.UTF-8',
  // pnpm, yarn, jest and vitest, for the projects that the tests make.
  PATH: `${process.env.PATH}:${fileURLToPath(new URL('../../node_modules/.bin', import.meta.url))}`,
  PYTEST_DISABLE_PLUGIN_AUTOLOAD: '1',
  npm_config_update_notifier: 'false',
});
mkdirSync(join(root, 'cache/each-commit'), { recursive: true });
symlinkSync(inject('tools'), join(root, 'cache/each-commit/tools'));
for (const name of ['SECONDARY_CHECKOUT_DIR', 'MAKEFLAGS', 'TEST_JOBS', 'FORCE_COLOR'])
  delete process.env[name];
// On GitHub, the checkout is the workspace, whose paths stages do not get.
delete process.env.GITHUB_WORKSPACE;
// A secret of the developer's would change what is cached.
for (const [name, value] of Object.entries(process.env))
  if (isNamedAsSecret(name, value) || urlPasswordsIn(value).length > 0) delete process.env[name];
// No test uses TLS, and with this every Node begins by parsing certificates.
delete process.env.NODE_EXTRA_CA_CERTS;

afterAll(async () => {
  process.env.TMPDIR = outer;
  await removeTree(root);
});

import { mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll } from 'vitest';
import { removeTree } from '../../src/process/scratch.ts';

fc.configureGlobal({ seed: 17212, numRuns: 150 });

const outer = tmpdir();
const root = realpathSync(mkdtempSync(join(outer, 'each-commit-test-')));
Object.assign(process.env, {
  TMPDIR: root,
  XDG_CACHE_HOME: join(root, 'cache'),
  GIT_CONFIG_GLOBAL: '/dev/null',
  GIT_CONFIG_NOSYSTEM: '1',
  LC_ALL: 'C.UTF-8',
});
for (const name of ['SECONDARY_CHECKOUT_DIR', 'MAKEFLAGS', 'TEST_JOBS', 'FORCE_COLOR'])
  delete process.env[name];

afterAll(async () => {
  process.env.TMPDIR = outer;
  await removeTree(root);
});

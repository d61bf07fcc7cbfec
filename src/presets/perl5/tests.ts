import type { NamedTests } from '../../commits/named-tests.ts';

/**
 * The files go to t/harness as patterns, not as names. It then picks from its own list, so a file that the
 * whole stage would not run, such as t/win32/*.t or one outside TEST_FILES, cannot fail a commit.
 */
export const harnessTests: NamedTests = {
  isTest: (path) => /^(t|lib|cpan|dist|ext)\/(.+\.t|.+\/test\.pl)$/.test(path),
  isEarly: (path) => /^t\/porting\/[^/]+\.t$/.test(path),
  invoke: (files) => {
    const patterns = files.map((path) => `-re=${path.replace(/^t\//, '').replace(/[^\w/-]/g, '.')}`);
    // This target runs the tests without going through the whole build again.
    return { command: 'make _test', env: { TESTFILE: 'harness', TEST_ARGS: patterns.join(' ') } };
  },
  isTheStagesHarness: true,
};

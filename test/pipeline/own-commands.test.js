import { describe, test } from 'vitest';
import { cli, run } from '../support/cli.js';
import { repoOf } from '../support/mini-perl.js';
import { cacheFolder } from '../support/repo.js';

const FILE = '.github/each-commit.yml';
const BASE = { [FILE]: 'test-command: sh old.sh\n', 'old.sh': 'true' };
const RENAME = { [FILE]: 'test-command: sh new.sh\n', 'old.sh': null, 'new.sh': 'true' };
const CONFIGURED = { ...RENAME, [FILE]: 'configurations:\n  one: { test-command: sh new.sh }\n' };

describe.concurrent("a commit's own settings file", () => {
  test.for([
    ['gives its commands', { README: '' }, RENAME, {}, [3, 3]],
    ['loses to a flag', { README: '' }, RENAME, { 'test-command': 'sh new.sh' }, [2, 3]],
    ['sets no policy', { [FILE]: 'test-command: exit 1\nskip-tests: true\n' }, RENAME, {}, [2, 3]],
    ['may lack a configuration', { README: '' }, CONFIGURED, {}, [3, 3]],
    ['may be missing', { [FILE]: null }, RENAME, {}, [2, 3]],
    ['may have nothing to run', { [FILE]: 'timeout: 1m\n' }, RENAME, {}, [2, 3]],
  ])('%s', async ([, first, head, flags, scores], { expect }) => {
    expect((await run(repoOf(BASE, first, head), flags)).scores).toEqual(scores);
  });

  test('is passed over with a warning if it is invalid', async ({ expect }) => {
    const { scores, report } = await run(
      repoOf(BASE, { ...RENAME, [FILE]: 'tset: x\n' }, { [FILE]: RENAME[FILE] }),
      {},
    );
    expect([scores, report.warnings.join()]).toEqual([[3, 3], expect.stringContaining('line 1')]);
  });

  test('counts in shell, and in the lines that reproduce a failure', async ({ expect }) => {
    const repo = repoOf(BASE, { 'old.sh': 'false' }, RENAME);
    const { report } = await run(repo, {});
    expect(report.commits[0].reproduce).toContain("-- 'sh old.sh'");
    expect(report.reproduce).not.toContain('--test-command');
    const { stderr } = await cli(['shell', '--cache-dir', cacheFolder(), 'HEAD^', '--', 'true'], {
      cwd: repo.dir,
    });
    expect(stderr).toContain('The test command is: sh old.sh');
  });
});

// Git 3.0's defaults, as settings of an earlier git. See its BreakingChanges.adoc.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe } from 'vitest';
import { cli, run } from '../support/cli.js';
import { actionTest as test } from '../support/github/fixture.js';
import { BY_STATE, Repo, tempDir, writeFiles } from '../support/repo.js';

/** scripts/setup.sh puts one here if the system's is older than reftable. Without either, refs stay in files. */
const NEWER_GIT = fileURLToPath(new URL('../../node_modules/.cache/git', import.meta.url));
const SETTINGS = `[safe]
bareRepository = explicit
[init]
defaultObjectFormat = sha256
defaultRefFormat = reftable
[protocol "file"]
allow = always
`;

function environment(gitFolder = NEWER_GIT) {
  return {
    PATH: `${join(gitFolder, 'bin')}:${process.env.PATH}`,
    GIT_CONFIG_GLOBAL: join(writeFiles(tempDir(), { config: SETTINGS }), 'config'),
    GIT_DEFAULT_HASH: 'sha256',
    GIT_DEFAULT_REF_FORMAT: 'reftable',
  };
}

function history(format) {
  const library = Repo.withBase({ version: '1' }, { format });
  const repo = Repo.withBase(undefined, { format });
  repo.git('submodule', '--quiet', 'add', library.dir, 'lib');
  repo.states('build ok');
  return repo;
}

const COMMANDS = { ...BY_STATE, 'test-command': 'test -f lib/version && git describe --tags' };

describe.concurrent("under git 3's defaults", () => {
  test.for([
    ['sha1', []],
    ['sha256', []],
    ['sha256', ['--bare']],
  ])('the CLI tests and mends a clone: %s %s', async ([format, flags], { expect }) => {
    const [env, workdir] = [environment(), tempDir()];
    execFileSync('git', ['clone', '--quiet', ...flags, history(format).dir, workdir], { env });
    const range = `${flags.length > 0 ? '' : 'origin/'}main..topic`;
    const options = { ...COMMANDS, workdir, range, subcommand: 'mend' };
    const { scores, report } = await run({ dir: tempDir() }, options, { env });
    expect([scores, report.mend.steps.length]).toEqual([[1, 3], 2]);
    const asked = await cli(['history', '--workdir', workdir, 'from-version', 'topic', 'topic'], { env });
    expect(asked).toMatchObject({ exitCode: 0, stdout: expect.stringContaining('1.0') });
  });

  test.for(['sha1', 'sha256'])('the Action fetches and tests: %s', async (format, { host, expect }) => {
    const repo = Repo.withBase(undefined, { format });
    repo.states('build ok');
    // The steps' user may have no access to the checkout.
    const git = join(tempDir(), 'git');
    if (existsSync(NEWER_GIT)) cpSync(NEWER_GIT, git, { recursive: true, verbatimSymlinks: true });
    const helpers = existsSync(git) && { GIT_EXEC_PATH: join(git, 'libexec/git-core') };
    const { act } = await host(repo);
    const { report } = await act({ inputs: BY_STATE, env: () => ({ ...environment(git), ...helpers }) });
    expect([report.commits.map(({ score }) => score), report.remedies.length]).toEqual([[1, 3], 1]);
  });
});

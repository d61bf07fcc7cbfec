import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { execaSync } from 'execa';
import { describe, inject } from 'vitest';
import { cli } from '../support/cli.js';
import { actionTest as test } from '../support/github/fixture.js';
import { ACTION, Workflows } from '../support/github/workflows.js';
import { MINI_PERL, tap } from '../support/mini-perl.js';
import { BY_STATE, Repo, tempDir } from '../support/repo.js';

const patchlevel = (subversion) => ({
  'patchlevel.h': `#define PERL_VERSION\t41\n#define PERL_SUBVERSION\t${subversion}\n`,
});

/** A perl5 whose check fails against the tag v5.41.4, and a fork of it that lacks that tag. */
function forkOfPerl({ keepsOldTag = false } = {}) {
  const parent = new Repo();
  parent.commit('Old', { ...MINI_PERL, ...patchlevel(1) });
  parent.git('tag', '--annotate', '--message=Old', 'v5.41.1');
  const check = tap('`git describe --abbrev=0` !~ /5.41.4/ || !-e "../edited"');
  parent.commit('Release', { 't/porting/cmp_version.t': check, ...patchlevel(4) });
  parent.git('tag', '--annotate', '--message=Release', 'v5.41.4');

  const fork = new Repo();
  fork.git('pull', '--quiet', '--no-tags', parent.dir, 'main');
  if (keepsOldTag) fork.git('fetch', '--quiet', '--no-tags', parent.dir, 'tag', 'v5.41.1');
  fork.base = fork.head;
  fork.git('checkout', '--quiet', '-b', 'topic');
  fork.commit('Edit a module', { edited: '' });
  return { parent, fork };
}

const withTrace = () => {
  const TRACE = join(tempDir(), 'trace');
  return () => ({ TRACE });
};

describe.concurrent('a fork', () => {
  test("gets its parent's tags, and keeps its own", async ({ host, expect }) => {
    const { parent, fork } = forkOfPerl();
    fork.git('tag', 'v5.41.1', 'topic');
    const { act } = await host(fork, { parent: 'Perl/perl5', others: { 'Perl/perl5': parent.gitDir } });
    const inputs = { 'build-command': `make test_prep && test $(git rev-parse v5.41.1) = ${fork.head}` };
    const { report, warnings } = await act({ inputs, env: withTrace() });
    expect([report.commits[0].failedTests, report.warnings, warnings]).toEqual([
      ['t/porting/cmp_version.t'],
      [],
      [],
    ]);
  });

  test.for([
    [false, 'cmp_version.t checks nothing, because no release tag was found'],
    [true, 'cmp_version.t compares 5.41.4 with v5.41.1'],
  ])(
    'says so when they cannot be had, and it has an old one: %s',
    async ([keepsOldTag, warning], { host, expect }) => {
      const { act, github } = await host(forkOfPerl({ keepsOldTag }).fork, { parent: 'Perl/perl5' });
      const { warnings } = await act({ env: withTrace() });
      expect(warnings).toContainEqual(expect.stringContaining('The tags of Perl/perl5 were not fetched'));
      expect(github.comments[0].body.replaceAll('\\', '')).toContain(warning);
    },
  );

  test('says so when the nearest tag is too old for the check', async ({ host, expect }) => {
    const { parent, fork } = forkOfPerl();
    fork.commit('Check the age', { 'Porting/cmpVERSION.pl': '# SKIP: the tag is $months months old' });
    const tag = `object ${parent.head}\ntype commit\ntag v5.41.4\ntagger Tests <tests@example.invalid> 86400 +0000\n\nOld\n`;
    fork.git('tag', 'v5.41.4', execaSync('git', ['mktag'], { cwd: fork.dir, input: tag }).stdout);
    const { report } = await (await host(fork)).act({ env: withTrace() });
    expect(report.warnings).toEqual([expect.stringContaining('v5.41.4, is over 60 days older than head')]);
  });

  test("starts from the warm job's work, though a test names GITHUB_BASE_REF", async ({ host, expect }) => {
    const repo = new Repo();
    const before = repo.commit('Perl', {
      ...MINI_PERL,
      't/porting/authors.t': tap('1 || $ENV{GITHUB_BASE_REF}'),
    });
    await cli(['init', '--full', `--action=${ACTION}`], { cwd: repo.dir, reject: true });
    repo.base = repo.commit('Add each-commit');
    expect(repo.git('diff', '--name-only', before).match(/^(?!\.github\/).+/gm)).toBeNull();
    repo.git('checkout', '--quiet', '-b', 'topic');
    repo.commit('Edit', { 'pod/perlop.pod': 'new' });

    const { github, open } = await host(repo);
    const flows = Workflows.read(github, join(repo.dir, '.github/workflows'));
    const [home, TRACE] = [tempDir(), join(tempDir(), 'trace')];
    flows.machines = 1;
    flows.runner = () => ({
      home,
      tools: inject('tools'),
      env: () => ({ TRACE, ACTIONS_CACHE_SERVICE_V2: 'true' }),
    });
    const probes = () => readFileSync(TRACE, 'utf8').match(/^probe$/gm) ?? [];
    await flows.fire('push', { ref: 'refs/heads/main', before, after: repo.base });
    expect(probes()).toHaveLength(2);
    rmSync(TRACE);
    await flows.complete(flows.queue(open({ fork: true })));
    expect([github.status(repo.head).state, probes()]).toEqual(['success', []]);
  });
});

test('a stage can read the last release although the server has lost an older file', async ({
  host,
  expect,
}) => {
  const repo = new Repo();
  repo.commit('Old', { module: 'lost' });
  const lost = repo.git('rev-parse', 'HEAD:module');
  repo.commit('Release', { module: 'released' });
  repo.git('tag', 'v1.0');
  repo.base = repo.commit('Since', { module: 'edited' });
  repo.git('checkout', '--quiet', '-b', 'topic');
  repo.commit('Topic', { other: '' });
  rmSync(join(repo.gitDir, 'objects', lost.slice(0, 2), lost.slice(2)));
  const inputs = { 'test-command': 'test "$(git show v1.0:module)" = released' };
  const { report, warnings } = await (await host(repo)).act({ inputs });
  expect([report.commits[0].score, warnings]).toEqual([3, [expect.stringContaining('bar those of v1.0')]]);
});

test("steps run as a user who is not root, with the event's variables", async ({ host, expect }) => {
  const repo = Repo.withBase();
  repo.states('ok');
  const command = 'test $(id -u) != 0 && test "$GITHUB_BASE_REF $GITHUB_HEAD_REF" = "main topic"';
  const { exitCode } = await (await host(repo)).act({ inputs: { ...BY_STATE, 'test-command': command } });
  expect(exitCode).toBe(0);
});

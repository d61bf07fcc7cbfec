import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, inject } from 'vitest';
import { actionTest as test } from '../support/github/fixture.js';
import { Workflows, ACTION } from '../support/github/workflows.js';
import { MINI_PERL, repoOf, tap } from '../support/mini-perl.js';
import { Repo, tempDir } from '../support/repo.js';
import { cli } from '../support/cli.js';

const failing = (text) => tap(0, `print STDERR <<'END';\n${text}\nEND`);

const version = (number) => ({ 'lib/feature.pm': `\npackage feature ${number};\n1;\n` });

// Each log is in the form in which that test of perl5 fails.
const CHECKS = {
  cmp_version: [
    '# not ok 15 - lib/feature.pm version 1.77',
    'lib/feature.pm:2: lib/feature.pm changed, and its $VERSION is still 1.77',
  ],
  manifest: [
    `# Failed test 9 - Nothing added to the repo that isn't in MANIFEST at porting/manifest.t line 9\n#      got "not in MANIFEST: regen.pl"\n# expected "not in MANIFEST: "`,
    'regen.pl:1: regen.pl is not in MANIFEST. Add a line for it, and run: make manisort',
  ],
  regen: [
    '# Failed test 3 - generated perl.h is up to date at porting/regen.t line 9\n# Note: regen/feature.pl must be run manually',
    'perl.h:1: perl.h is generated, and is out of date. Run: ./perl -Ilib regen/feature.pl',
  ],
  podcheck: [
    '#   "Apparent broken link"\n#     to "perlfoo" near line 4 of pod/perlop.pod',
    'pod/perlop.pod:4: Apparent broken link in pod/perlop.pod: to "perlfoo". Mend the pod',
  ],
  diag: [
    "#     Message 'No such %s'\n#     from perl.c line 2 is not listed in pod/perldiag.pod",
    'perl.c:2: The message "No such %s" is not in pod/perldiag.pod',
  ],
  authors: [
    "#   Failed test 'Is authors_file 'AUTHORS' up to date?'\n#   at x line 9.",
    'AUTHORS:1: AUTHORS does not agree with the commits',
  ],
  customized: [
    '# Failed test 4 - SHA for regen.pl matches stashed SHA at porting/customized.t line 9',
    'regen.pl:1: regen.pl is customized from CPAN, and has changed',
  ],
};

/** Plays a fork's pull request through what `init --full` writes in a perl5 tree. */
async function playFork(host, { base, commits, inputs = {} }) {
  const checkout = Repo.withBase(MINI_PERL);
  await cli(['init', '--full', `--action=${ACTION}`], { cwd: checkout.dir, reject: true });
  const written = readFileSync(join(checkout.dir, '.github/each-commit.yml'), 'utf8');
  const repo = repoOf({ ...MINI_PERL, ...base, '.github/each-commit.yml': written }, ...commits);
  const { github, open } = await host(repo);
  const flows = Workflows.read(github, join(checkout.dir, '.github/workflows'), (text) =>
    text.replace(/shards: \d+/, 'shards: 1'),
  );
  const TRACE = join(tempDir(), 'trace');
  flows.runner = () => ({ tempRoot: tempDir(), tools: inject('tools'), env: () => ({ TRACE }) });
  flows.addInputs('plan', inputs);
  await flows.complete(flows.queue(open({ fork: true })));
  return { flows, trace: readFileSync(TRACE, 'utf8').split('\n') };
}

describe.concurrent('a perl5 fork', () => {
  test('gets advice for each porting test in place of its own words, and the values of an assertion', async ({
    host,
    expect,
  }) => {
    const tests = Object.entries(CHECKS).map(([name, [log]]) => [`t/porting/${name}.t`, failing(log)]);
    const { flows } = await playFork(host, {
      base: { AUTHORS: '', ...version(1.77) },
      commits: [
        { ...Object.fromEntries(tests), 't/op/a.t': 'use Test::More tests => 1; is 1 + 1, 3, "sum";' },
        version(1.78),
      ],
      inputs: { 'all-failures': true, configuration: 'default' },
    });
    const annotations = flows.checks[0].annotations
      .map(({ path, start_line: line, message }) => `${path}:${line}: ${message}`)
      .join('\n');
    for (const [, advice] of Object.values(CHECKS)) expect(annotations).toContain(advice);
    expect(flows.report.body).toMatch(/lib\/feature.pm changed, and its \S+VERSION is still 1.77/);
    expect(flows.report.body).toContain("Failed test 'sum': got '2', expected '3'");
  });

  test('has the shortcuts under each configuration', async ({ host, expect }) => {
    const { flows, trace } = await playFork(host, {
      commits: [{ 'pod/perlop.pod': '1' }, { 'pod/perlop.pod': '2' }],
    });
    expect(flows.scripts).toContainEqual(expect.stringContaining('libgdbm-dev libdb-dev'));
    expect(flows.report.body).toMatch(/All 2 commits pass[^]*\| default \| threaded-debugging \|/);
    // Under each configuration, Configure probes once. Both commits edit a pod that the build reads, so both are built.
    const count = (step) => trace.filter((each) => each === step).length;
    expect([count('probe'), count('compile')]).toEqual([2, 4]);
    expect(
      flows.steps.at(-1).report.configurations.map(({ commits }) => commits[0].testFiles.reused > 0),
    ).toEqual([true, true]);
  });
});

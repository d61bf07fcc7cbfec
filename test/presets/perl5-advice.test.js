import { expect, test } from 'vitest';
import { MINI_PERL, repoOf, tap, tracedSession } from '../support/mini-perl.js';

const failing = (text) => tap(0, `print STDERR <<'END';\n${text}\nEND`);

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

test('each porting test gets advice in place of its own words, and an assertion shows its values', async () => {
  const tests = Object.entries(CHECKS).map(([name, [log]]) => [`t/porting/${name}.t`, failing(log)]);
  const version = (number) => ({ 'lib/feature.pm': `\npackage feature ${number};\n1;\n` });
  const repo = repoOf(
    { ...MINI_PERL, AUTHORS: '', ...version(1.77) },
    { ...Object.fromEntries(tests), 't/op/a.t': 'use Test::More tests => 1; is 1 + 1, 3, "sum";' },
    version(1.78),
  );
  const { stdout, report } = await tracedSession(repo)({ 'all-failures': true });
  for (const [, advice] of Object.values(CHECKS)) expect(stdout).toContain(advice);
  expect(stdout).toContain("Failed test 'sum': got '2', expected '3'");
  expect(report.commits[0].findings.find(({ path }) => path === 'lib/feature.pm').atHead).toEqual({
    path: 'lib/feature.pm',
    line: 2,
  });
});

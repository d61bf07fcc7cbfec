import { readdirSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { MINI_PERL, repoOf, tap, tracedSession } from '../support/mini-perl.js';

const perl = (...commits) => tracedSession(repoOf(MINI_PERL, ...commits));
const edit = (path, text) => ({ [path]: `${MINI_PERL[path]}${text}\n` });
const undo = (files) => Object.fromEntries(Object.keys(files).map((path) => [path, MINI_PERL[path] ?? null]));
const BUILD = { 'skip-tests': true };

describe.concurrent("perl5's build", () => {
  test('each step of Configure is repeated only for a commit that changes what it reads', async ({
    expect,
  }) => {
    const { scores, trace } = await perl(
      edit('perl.c', 'int one;'),
      edit('perl.c', 'int two;'),
      edit('perl.h', 'int three;'),
      edit('perl.c', 'int four;'),
      edit('perl.c', '#include <stdio.h>'),
      { ...edit('pod/perlop.pod', 'five'), ...edit('ext/Opcode/Opcode.pm', '5;') },
      { 'lib/feature.pm': MINI_PERL['lib/feature.pm'].replace('Text', 'More'), 'regen/feature.pl': '# More' },
      { 't/op/c.t': tap(1) },
      { 't/op/d.t': tap(1) },
    )(BUILD);
    expect(scores).toEqual(Array(9).fill(2));
    expect(trace.join(' ')).toBe(
      ['probe extract depend', ...Array(3).fill('extract'), 'extract depend', ...Array(4).fill('extract')]
        .map((configuring) => `${configuring} compile mktables`)
        .join(' '),
    );
  });

  test('a comment that decides an error is not passed over', async ({ expect }) => {
    const falling = (note) => ({
      'perl.c': `int main(void) { switch (0) { case 1: main(); ${note} default: return 0; } }\n`,
    });
    const base = { ...MINI_PERL, 'hints/linux.sh': 'optimize=-Werror=extra\n' };
    const repo = repoOf(base, falling('/* FALLTHROUGH */'), { ...falling('/* Text */'), 'perl.h': '' });
    expect((await tracedSession(repo)(BUILD)).scores).toEqual([2, 1]);
  });

  test.for([
    ['a changed Configure', 0, edit('Configure', 'exit 1')],
    ['a broken hints file', 0, edit('hints/linux.sh', 'exit 1')],
    ['a hint that the compiler refuses', 1, edit('hints/linux.sh', 'optimize=-fno-such-option')],
    ['a broken script', 0, edit('Makefile.SH', 'fi')],
    ['a file in MANIFEST that is missing', 0, edit('MANIFEST', 'gone.c')],
    ['a script missing from MANIFEST', 0, { MANIFEST: 'Configure\nperl.c\n' }],
    ['a file missing from MANIFEST', 2, { 'new.c': '' }],

    ['a comment that is left open', 1, edit('perl.c', '/*')],
    ['a header that make does not track', 1, edit('perl.h', '#error')],
    ['a deleted generator', 1, { 'lib/unicore/mktables': null }],
    ['an interpreter that cannot run the generator', 1, { 'perl.h': '#define STATUS 1\n' }],
    ['a new extension that does not build', 1, { 'ext/New/New.pm': '}' }],
    ['an extension that no longer builds', 1, edit('ext/Opcode/Opcode.pm', '}')],
    ['a module whose pod now swallows its end', 1, { 'lib/feature.pm': '\n=pod\n\nText\n\n1;\n' }],
    ['a pod that cannot be indexed', 1, edit('pod/perlop.pod', 'broken')],
  ])('%s scores %i, with everything cached', async ([, score, files], { expect }) => {
    // Only a commit before head can be built on the tree before it.
    const after = Object.keys(files).some((path) => /^(pod|ext\/Opcode|lib\/feature)/.test(path))
      ? [undo(files)]
      : [];
    const { scores } = await perl({ README: '' }, files, ...after)({ jobs: 2, ...(score < 2 && BUILD) });
    const good = score < 2 ? 2 : 3;
    expect(scores).toEqual([good, score, ...after.map(() => good)]);
  });

  test('a later run reuses the work, unless it is damaged or the options differ', async ({ expect }) => {
    const again = perl({ README: '' });
    const options = { ...BUILD, retest: 'all' };
    await again(options);
    expect((await again(options)).trace).toEqual(['extract', 'compile', 'mktables']);
    expect((await again({ ...options, 'configure-command': 'sh ./Configure -Dx' })).count('probe')).toBe(1);
    expect((await again({ ...options, 'no-cache': true })).count('probe')).toBe(1);
    const products = join(again.dir, 'products');
    for (const name of readdirSync(products)) truncateSync(join(products, name), 40);
    expect(await again(options)).toMatchObject({
      scores: [2],
      trace: expect.arrayContaining(['probe', 'mktables']),
    });
  });
});

describe.concurrent('a build that opened none of the edited files', () => {
  const withRecipe = (recipe) => ({
    ...MINI_PERL,
    README: 'good',
    'doc/notes': 'good',
    'Makefile.SH': MINI_PERL['Makefile.SH'].replace('\tcc -o miniperl perl.o\n', `$&\t${recipe}\n`),
  });

  test('is kept, and a failure on it needs no other', async ({ expect }) => {
    const commits = [{ 't/op/a.t': tap(0), README: 'more' }, { 't/op/a.t': tap(2) }, { 't/op/b.t': tap(2) }];
    const repo = repoOf(withRecipe(':'), ...commits);
    const { scores, report, count } = await tracedSession(repo, {}, {}, { cold: true })();
    expect([scores, count('compile')]).toEqual([[2, 3, 3], 1]);
    expect(report.commits.map(({ stages }) => stages[1].seconds > 0)).toEqual([false, false, true]);
  });

  test.for([
    ['opens the file after all', '! grep -q bad README', { README: 'bad!' }, 1],
    ['was spared Configure, which does', ':', edit('hints/linux.sh', 'exit 1'), 0],
    ['runs a generator', ':', { 'lib/unicore/mktables': 'die' }, 1],
    ['takes it from git', '! git show HEAD:README | grep bad', { README: 'bad!' }, 1],
    ['opens it through a link', 'ln README l && ! grep -q bad l', { README: 'bad!' }, 1],
    ['moves its folder', 'mv doc u && ! grep -q bad u/notes', { 'doc/notes': 'bad' }, 1],
  ])('is not kept if it %s', async ([, recipe, files, score], { expect }) => {
    const again = tracedSession(repoOf(withRecipe(recipe), { NEWS: '' }, files, { NEWS: 'last' }), BUILD);
    await again({ shard: '1/3' });
    const { scores } = await again({ retest: 'all' });
    expect(scores).toEqual([2, score, score]);
  });

  test('is kept with the sources that it rewrote', async ({ expect }) => {
    const base = { ...withRecipe('echo built > README'), 't/op/b.t': tap('`cat ../README` =~ /built/') };
    const repo = repoOf(base, { 't/op/a.t': tap(2) }, { 't/op/a.t': tap(3) });
    expect((await tracedSession(repo)()).scores).toEqual([3, 3]);
  });
});

describe.concurrent("perl5's tests", () => {
  const runs = ({ trace }) => trace.flatMap((step) => /^run:(.*)/.exec(step)?.[1] ?? []).join(' ');

  test('a failure is followed from commit to commit, without running the rest', async ({ expect }) => {
    const again = perl(
      { 'breaks-b': '' },
      { README: '' },
      { 'breaks-b': null, 'new.c': '' },
      { 'new.c': null },
    );
    const first = await again();
    expect(first.scores).toEqual([2, 2, 2, 3]);
    expect(runs(first)).toBe(
      [
        'manifest a,b', // Head.
        ...['manifest b b b b b', 'b'], // The first commit, and the base.
        'b',
        'b manifest manifest', // The third, with Configure's answers reused.
        ...['b,manifest manifest manifest manifest manifest', 'manifest'], // It without them, and the second again.
        'b', // The first, with the third squashed into it.
        'manifest manifest manifest manifest', // The second after that squash, with and without the answers.
        'b,manifest b b b', // The second as it is, to compare.
      ].join(' '),
    );
    const ids = first.report.commits.map(({ commit }) => commit);
    expect(first.report.failures).toMatchObject([
      { test: 't/op/b.t', commits: ids.slice(0, 2), mendedBy: ids[2], mayBeOlder: false, uncertain: false },
      { test: 't/porting/manifest.t', mendedBy: ids[3] },
    ]);
    expect(first.report.commits.map(({ restNotRun }) => restNotRun)).toEqual([
      undefined,
      true,
      true,
      undefined,
    ]);
    expect(first.stdout).toMatch(/FAIL 1 file†[^]*the rest of the tests was not run/);

    const all = await again({ 'all-failures': true });
    expect(all.report.commits.some(({ restNotRun }) => restNotRun)).toBe(false);
  });

  test('a file that the whole stage leaves out, or that needs its neighbour, fails nothing', async ({
    expect,
  }) => {
    const { scores } = await perl(
      { 't/win32/w.t': tap(0), 'ext/Opcode/t/0.t': tap(1, 'open my $f, ">", "ready";') },
      { 'ext/Opcode/t/1.t': tap('-e "ready"') },
    )();
    expect(scores).toEqual([3, 3]);
  });

  test('an assertion in a helper is the failure of the file that loaded it, wherever it is printed', async ({
    expect,
  }) => {
    const waitFor = (name) => `select undef, undef, undef, 0.02 until -e "${name}";`;
    const { report } = await perl({
      't/harness': MINI_PERL['t/harness']
        .replace('new->', 'new({ jobs => 2 })->')
        .replace('<op/*.t porting/*.t', '<op/*.t'),
      't/helper.pl': `warn "#   Failed test 'helps'\\n#   at helper.pl line 1.\\n"; sleep 1; mkdir "said"; sleep 1;`,
      't/op/a.t': tap(0, waitFor('said')),
      't/op/b.t': tap(0, 'do "./helper.pl";'),
    })();
    expect(report.commits[0].findings.map(({ test, path }) => [test, path])).toEqual([
      ['t/op/a.t', 't/op/a.t'],
      ['t/op/b.t', 't/helper.pl'],
    ]);
  });

  test('a file that passes the second time is flaky, and no failure', async ({ expect }) => {
    const flaky = { ...MINI_PERL, 't/op/a.t': tap('!mkdir "$ENV{TRACE}.seen"') };
    const { exitCode, report, stdout } = await tracedSession(repoOf(flaky, { README: '' }))();
    expect([exitCode, report.commits[0]]).toMatchObject([
      0,
      { score: 3, flakyTests: ['t/op/a.t'], failedTests: [] },
    ]);
    expect(stdout).toContain('Flaky: t/op/a.t failed and then passed');
  });

  test('a failure beside temporary files, in our order, is no flake unless a repeat fails too', async ({
    expect,
  }) => {
    const failingIn = async (...runs) => {
      const { report } = await perl({
        't/op/a.t': tap('mkdir("temporary") && rmdir("temporary")'),
        't/op/b.t': tap(
          `!grep $_ == $run, ${runs}`,
          '-e "temporary"; $run = `echo >> $ENV{TRACE}.runs; wc -l < $ENV{TRACE}.runs`;',
        ),
      })({ 'repeat-time': '3s' });
      return report.commits[0].flakyTests;
    };
    // The first run has both files. Then come one by name, and the whole stage.
    expect([await failingIn(1), await failingIn(1, 4)]).toEqual([undefined, ['t/op/b.t']]);
  });

  test('what one run of a test leaves neither breaks nor mends the next', async ({ expect }) => {
    const { scores } = await perl({ 't/op/a.t': tap('mkdir "out"') }, { 't/op/a.t': tap('!mkdir "out"') })();
    expect(scores).toEqual([3, 2]);
  });

  test.for([{ shard: '2/2' }, {}])(
    'the base is asked about a failure that shows late, with %j',
    async (options, { expect }) => {
      const broken = edit('perl.h', '#error');
      const repo = repoOf({ ...MINI_PERL, 'new.c': '' }, broken, { ...undo(broken), 'breaks-b': '' });
      const { report } = await tracedSession(repo)(options);
      expect(report.baseResult.failedTests).toEqual(['t/porting/manifest.t']);
      expect(report.commits.at(-1).failedTests).toEqual(['t/op/b.t', 't/porting/manifest.t']);
    },
  );

  test('a test that fails on the base does not hide what a commit breaks', async ({ expect }) => {
    const repo = repoOf({ ...MINI_PERL, 'new.c': '' }, { README: '' }, { 'breaks-b': '' });
    expect((await tracedSession(repo)()).report.failures).toMatchObject([
      { test: 't/porting/manifest.t', onBase: true },
      { test: 't/op/b.t', onBase: false, commits: [repo.head], mayBeOlder: false },
    ]);
  });
});

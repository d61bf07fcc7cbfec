import { existsSync } from 'node:fs';
import { describe, test } from 'vitest';
import { MINI_PERL, repoOf, tap, tracedSession } from '../support/mini-perl.js';
import { tempDir, writeFiles } from '../support/repo.js';

const counts = ({ report }) =>
  report.commits.map(({ testFiles }) => `${testFiles?.ran}+${testFiles?.reused}`);

describe.concurrent('with a command that runs files by name', () => {
  const BASE = {
    Makefile: 'check:\n\tsh run t/*.sh\n',
    run: 'for t; do sh $t || { echo "FAIL: $t"; bad=1; }; done; test -z "$bad"\n',
    't/a.sh': 'echo a >> "$TRACE"; grep -q good a',
    't/b.sh': 'echo b >> "$TRACE"; grep -q good b && test ! -e litter',
    a: 'good',
    b: 'good',
  };
  const OPTIONS = { 'test-command': 'make -s check', 'test-files-command': 'sh run', 'test-files': 't/*.sh' };
  const project = (base, ...commits) => tracedSession(repoOf({ ...BASE, ...base }, ...commits), OPTIONS);
  const ofTest = (name, script) => ({ [`t/${name}.sh`]: `echo ${name} >> "$TRACE"; ${script}` });

  test('head runs all, and each other commit only what reads a change', async ({ expect }) => {
    const again = project({}, { README: '' }, { a: 'good too' }, { README: 'more' });
    const first = await again();
    expect([first.scores, first.trace.join(' '), counts(first)]).toEqual([
      [3, 3, 3],
      'a b a',
      ['1+1', '0+2', '2+0'],
    ]);
    expect(first.report.commits[1].testFiles.from).toEqual([{ commit: first.report.head, files: 2 }]);
    expect(first.stdout).toContain('1 ran, 1 reused');
    expect(counts(await again({ retest: 'all' }))).toEqual(['2+0', '2+0', '2+0']);
    expect((await again({ 'no-cache': true })).trace).toHaveLength(6);
    expect((await again({ 'cache-dir': tempDir(), watch: 'false' })).trace).toHaveLength(6);
  });

  test('a commit that becomes head runs all, though it has a result', async ({ expect }) => {
    const again = project({}, { README: '' }, { README: 'more' });
    await again();
    expect((await again({ range: 'main..topic^' })).trace).toEqual(['a', 'b']);
  });

  test.for([
    ['a file that a test reads', {}, { b: 'bad' }],
    ['a deleted file', {}, { b: null }],
    ['a file that a test found missing', {}, { litter: '' }],
    ['a new test', {}, ofTest('c', 'false')],
    ['a file in a folder that a test lists', ofTest('c', '! ls | grep -q core'), { core: '' }],
    ['litter that another test trips over', {}, ofTest('a', 'touch litter')],
    [
      'the loss of what another test leaves',
      { ...ofTest('a', 'touch ready'), ...ofTest('c', 'test -e ready') },
      ofTest('a', ':'),
    ],
    [
      'another step of the stage',
      { Makefile: 'check:\n\t! grep -q XXX t/*.sh\n\tsh run t/*.sh\n' },
      ofTest('a', ': XXX'),
    ],
    [
      'a variable that only the stage sets',
      { Makefile: 'check:\n\tSTRICT=1 sh run t/*.sh\n' },
      ofTest('a', 'test -z "$STRICT"'),
    ],
    ['a test of the message', ofTest('c', '! git log -1 | grep -q "Step 1"'), { README: '' }],
    ["a test of the commit's id", ofTest('c', 'test $EACH_COMMIT_ID != "$(cat "$BAD")"'), { README: '' }],
  ])('a break in the middle is found: %s', async ([, base, files], { expect }) => {
    const all = { ...BASE, ...base };
    const undone = Object.fromEntries(Object.keys(files).map((path) => [path, all[path] ?? null]));
    const repo = repoOf(all, files, undone);
    const BAD = `${writeFiles(tempDir(), { id: repo.ids[0] })}/id`;
    expect((await tracedSession(repo, OPTIONS, { BAD })()).scores).toEqual([2, 3]);
  });

  test('what uses the network is never reused', async ({ expect }) => {
    const online = ofTest('c', 'perl -MSocket -e "socket S, AF_INET, SOCK_STREAM, 0"');
    expect((await project(online, { README: '' }, { README: 'more' })()).trace.join(' ')).toBe('a b c c');
  });

  const UNWATCHED = 'grep -qx "$(grep Seccomp_filters /proc/$$/status)" "$OURS"';
  test.for([
    ['test', ofTest('c', UNWATCHED), {}],
    ['build', {}, { 'build-command': UNWATCHED }],
  ])('a %s that fails only while watched fails nothing', async ([, base, options], { expect }) => {
    const repo = repoOf({ ...BASE, ...base }, { README: '' }, { README: 'more' });
    const { scores, report } = await tracedSession(repo, OPTIONS, { OURS: `/proc/${process.pid}/status` })(
      options,
    );
    expect([scores, report.commits.some(({ repeats }) => repeats)]).toEqual([[3, 3], false]);
    expect(report.warnings).toEqual([expect.stringContaining('fails only while it is watched')]);
  });

  test('without a compiler all runs, and a warning says why', async ({ expect }) => {
    const PATH = `${writeFiles(tempDir(), { cc: '#!/bin/sh\nexit 1\n' })}:${process.env.PATH}`;
    const again = tracedSession(
      repoOf(BASE, { README: '' }, { README: 'more' }),
      OPTIONS,
      { PATH },
      { cold: true },
    );
    const { trace, report } = await again();
    expect([trace.length, report.warnings]).toEqual([4, [expect.stringContaining('cc cannot compile')]]);
    // Only head runs again.
    expect((await again()).trace).toEqual(['a', 'b']);
  });
});

describe.concurrent('a CPAN distribution', () => {
  const uses = (name) => `use Test::More tests => 1; use_ok '${name}';`;
  const FILES = {
    'lib/A.pm': 'package A; our $VERSION = 1;',
    'lib/C.pm': 'package C; 1;',
    't/a.t': uses('A'),
    't/c.t': uses('C'),
  };
  const MAKEMAKER = { 'Makefile.PL': 'use ExtUtils::MakeMaker; WriteMakefile(NAME => "A");' };
  test('runs a changed file as its stage does', async ({ expect }) => {
    const edits = [`${uses('C')} # more`, `${uses('C')} die`, uses('C')].map((text) => ({ 't/c.t': text }));
    const result = await tracedSession(repoOf({ ...FILES, ...MAKEMAKER }, ...edits))();
    expect([result.scores, counts(result)[0]]).toEqual([[3, 2, 3], '1+1']);
    expect(result.report.commits[1].reproduce).toContain('TEST_FILES = t/c.t');
  });

  test('finds the passes of an earlier run of the stage behind those of a later one', async ({ expect }) => {
    const version = (number) => ({
      'lib/A.pm': `package A; our $VERSION = 1; ${number};`,
      'lib/C.pm': `package C; ${number};`,
    });
    const repo = repoOf(
      { ...FILES, ...MAKEMAKER },
      version(2),
      { ...version(3), README: '' },
      { ...version(3), README: 'more' },
    );
    expect(counts(await tracedSession(repo)())).toEqual(['2+0', '0+2', '2+0']);
  });

  test("keeps a file's odd name from make's shell", async ({ expect }) => {
    const TOUCHED = `${tempDir()}/touched`;
    const odd = { 't/a;>$$TOUCHED;.t': 'die' };
    const { scores } = await tracedSession(repoOf({ ...FILES, ...MAKEMAKER }, odd), {}, { TOUCHED })();
    expect([scores, existsSync(TOUCHED)]).toEqual([[2], false]);
  });
});

describe.concurrent("in perl5's harness", () => {
  const runs = ({ trace }) => trace.flatMap((step) => /^run:(.*)/.exec(step)?.[1] ?? []).join(' ');
  const perl = (base, ...commits) => tracedSession(repoOf({ ...MINI_PERL, ...base }, ...commits));

  test('no file runs twice, and an edit that leaves the binary the same costs no test', async ({
    expect,
  }) => {
    const base = { 't/op/a.t': tap('!system "../miniperl"'), 't/porting/manifest.t': tap(1) };
    const result = await perl(base, { README: '' }, { 'perl.c': `${MINI_PERL['perl.c']}/* note */\n` })();
    expect([result.scores, counts(result), runs(result)]).toEqual([[3, 3], ['0+3', '3+0'], 'manifest a,b ']);
  });

  test('a new test runs alone, unless it leaves what another can see', async ({ expect }) => {
    const harmless = await perl({}, { 't/op/c.t': tap(1) }, { 't/op/c.t': null })();
    expect(counts(harmless)).toEqual(['1+3', '3+0']);
    const litter = await perl({}, { 't/op/0.t': tap('mkdir "../breaks-b"') }, { 't/op/0.t': null })();
    expect(litter.scores).toEqual([2, 3]);
  });

  test('when little is left, it runs in one go after what failed before', async ({ expect }) => {
    const reads = tap('open F, "data"');
    const base = { 't/op/a.t': tap(1, 'sleep 6;'), 't/op/c.t': reads, 't/porting/manifest.t': reads };
    const step = (passes, data) => ({ 't/op/b.t': tap(passes, `# ${data}`), 't/data': data });
    const result = await perl({ ...base, 't/data': '' }, step(0, 'x'), step(1, 'y'), step(1, 'z'))();
    expect([result.scores, runs(result)]).toEqual([[2, 3, 3], expect.stringContaining(' b c,manifest')]);
  });

  test('authors.t runs apart from regen.t, once the files between them are left out', async ({ expect }) => {
    const reads = tap('open F, "data"');
    const base = {
      't/op/a.t': tap(1, 'sleep 6;'),
      't/porting/authors.t': reads,
      't/porting/regen.t': reads,
      't/data': '',
    };
    const result = await perl(base, { 't/data': 'x' }, { 't/data': 'y' })();
    expect([result.scores, runs(result)]).toEqual([[3, 3], expect.stringMatching(/ authors regen$/)]);
  });

  test('a change to the harness runs all', async ({ expect }) => {
    const other = { 't/harness': `# Other\n${MINI_PERL['t/harness']}` };
    expect(counts(await perl({}, other, { 't/harness': MINI_PERL['t/harness'] })())).toEqual(['3+0', '3+0']);
  });
});

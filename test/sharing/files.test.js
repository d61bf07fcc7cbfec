// What one commit leaves outside its tree, and another then meets.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { renderMarkdown } from '../../src/report/markdown/render.ts';
import { sharedBy } from '../../src/report/sharing.ts';
import { SharedPlaces } from '../../src/reuse/shared-places.ts';
import { run } from '../support/cli.js';
import { repoOf, tap } from '../support/mini-perl.js';
import { cProgram, tempDir, writeFiles } from '../support/repo.js';
import { inWorld, rows } from '../support/world.js';

const BY_NAME = { 'test-command': 'prove t', 'test-files-command': 'prove', 'test-files': 't/*.t' };
const twoCommits = () => repoOf(undefined, { a: '' }, { b: '' });

describe.concurrent('what a commit installs', () => {
  const INSTALLS = { ...BY_NAME, 'build-command': 'mkdir -p $WORLD/lib && cp lib/* $WORLD/lib/' };
  const BASE = { 'lib/a': 'good', 't/a.t': tap('`cat $ENV{WORLD}/lib/a` eq "good"'), 't/b.t': tap(1) };
  const NEEDS_B = { 't/b.t': tap('-e "$ENV{WORLD}/lib/b"') };

  test('over the last commit’s copy is its own, and an input of its tests', async ({ expect }) => {
    const repo = repoOf(BASE, { README: '' }, { 'lib/a': 'bad' }, { 'lib/a': 'good', NEWS: '' });
    const again = inWorld(repo, INSTALLS);
    const first = await again();
    expect([rows(first), first.report.commits[0].testFiles.reused]).toEqual(['3 2 3', 2]);
    expect(first.report.failures[0].culprit).toBe(repo.ids[1]);
    expect((await again()).scores).toEqual([3, 2, 3]);
  });

  test.for([
    ['a plain copy', INSTALLS['build-command']],
    [
      'a file that no stage looks at first',
      'mkdir -p $WORLD/lib; for name in lib/*; do cat $name > $WORLD/$name; done',
    ],
    [
      'a folder that is renamed into place',
      'test -d $WORLD/lib || { cp -r lib $WORLD/draft && mv $WORLD/draft $WORLD/lib; }',
    ],
  ])('leaves an earlier commit that reads it without a verdict: %s', async ([, build], { expect }) => {
    const repo = repoOf(BASE, NEEDS_B, { 'lib/b': 'new', 't/b.t': tap(1) });
    const again = inWorld(repo, { ...INSTALLS, 'build-command': build });
    const result = await again();
    expect([rows(result), result.exitCode, again.read('lib/b')]).toEqual(['3? 3', 2, 'new']);
    expect(result.report.commits[0].sharedFiles).toContain(join(again.WORLD, 'lib/b'));
    expect(result.report.commits[0].sharedWith).toEqual([repo.ids[1]]);
  });

  test('is named for a commit whose pass of a test file is reused', async ({ expect }) => {
    const result = await inWorld(repoOf(BASE, NEEDS_B, { 'lib/b': 'new' }), INSTALLS)();
    expect([rows(result), result.report.commits[0].testFiles.ran]).toEqual(['3? 3', 0]);
  });

  test('under one configuration is named under the next', async ({ expect }) => {
    const settings = `configurations:
  one: { test-command: echo made > $WORLD/file }
  other: { test-command: cat $WORLD/file }
`;
    const result = await inWorld(repoOf({ '.each-commit.yml': settings }, { a: '' }))();
    expect([rows(result), result.report.outcome]).toEqual(['3?', 'inconclusive']);
  });

  test('is tested again once the user has changed it', async ({ expect }) => {
    const again = inWorld(repoOf(BASE, { README: '' }), {
      ...INSTALLS,
      'build-command': 'test -d $WORLD/lib || cp -r lib $WORLD/',
      'reuse-at-head': true,
    });
    expect([rows(await again()), rows(await again()), rows(await again())]).toEqual(['3', '3', '3*']);
    writeFiles(again.WORLD, { 'lib/a': 'upgraded' });
    expect([rows(await again()), again.read('lib/a')]).toEqual(['2', 'upgraded']);
  });

  test('beside the tree is cleared', async ({ expect }) => {
    const repo = repoOf({ option: 'good' }, { README: '' }, { option: 'bad' });
    const options = {
      'build-command': 'test -e ../option || cp option ..',
      'test-command': 'grep good ../option',
    };
    expect(rows(await run(repo, options))).toBe('3 2');
  });

  test.for([
    ['$WORLD/prefix', 'error'],
    ['../prefix', 'regressed'],
  ])('in %s gives its benchmark the verdict %s', async ([prefix, verdict], { expect }) => {
    const loop = (count) => ({ 'p.c': cProgram(`for (volatile int i = 0; i < ${count}; i++);`) });
    const again = inWorld(repoOf(loop(1e6), loop(3e6)), {
      'build-command': `cc p.c -o p && install -D p ${prefix}/p`,
      'skip-tests': true,
      'bench-command': `p=${prefix}/p`,
    });
    // In the second run, head's build writes the bytes that were there.
    for (const { report } of [await again(), await again()]) {
      expect(report.benchmarks.map((each) => each.verdict)).toEqual([verdict]);
      expect(report.warnings.join().includes('Install beside the tree')).toBe(verdict === 'error');
    }
  });
});

describe.concurrent('a file that the stages write', () => {
  const APPENDS = { 'test-command': 'echo row >> $WORLD/rows; cat $WORLD/rows' };

  test('is left as they leave it, and the commit that reads it is no plain pass', async ({ expect }) => {
    const again = inWorld(twoCommits(), APPENDS, { rows: 'mine\n' });
    const result = await again();
    expect([result.exitCode, result.report.outcome, rows(result)]).toEqual([0, 'inconclusive', '3 3?']);
    expect(again.read('rows')).toBe('mine\nrow\nrow\n');
    expect(result.stdout).toMatch(/ok shares \S+\/rows[^]*shared-paths/);
    expect(rows(await again())).toBe('3 3?');
    expect((await again({ 'shared-paths': again.WORLD })).report.outcome).toBe('passed');
  });

  test.for([
    ['a log', 'mkdir -p $WORLD/logs && echo ran >> $WORLD/logs/all', '3 3'],
    ['a lock', 'flock $WORLD/lock true', '3 3'],
    ['a file that is replaced first', 'echo $EACH_COMMIT_ID > $WORLD/rows; cat $WORLD/rows', '3 3'],
    ['the same bytes again', 'sed -i s/mine/mine/ $WORLD/rows', '3 3'],
    ['a new date', 'touch $WORLD/rows; cat $WORLD/rows', '3 3'],
    ['a change that is undone', 'mv $WORLD/rows $WORLD/aside && mv $WORLD/aside $WORLD/rows', '3 3'],
    ['a stamp that is probed first', 'test -e ~/stamp || true; echo done > ~/stamp', '3 3?'],
    ['a copy that is probed first', 'test -e ~/copy || true; cp a ~/copy', '3 3?'],
    ['a new mode', 'cat $WORLD/rows; chmod +x $WORLD/rows', '3 3?'],
    ['other bytes of the same length', 'sed -i s/mine/ours/ $WORLD/rows', '3 3?'],
    ['a removal', 'test ! -e $WORLD/rows || rm $WORLD/rows', '3 3?'],
    ['a move', 'mv $WORLD/rows $WORLD/moved; cat $WORLD/moved', '3 3?'],
    [
      'a folder that is moved away',
      'cat $WORLD/folder/file; test -e b || mv $WORLD/folder $WORLD/old',
      '3 3?',
    ],
    ['a name in a list', 'ls $WORLD; : > $WORLD/$EACH_COMMIT_ID', '3 3?'],
    ['a folder that is taken for granted', 'test -e b || mkdir $WORLD/logs; echo >> $WORLD/logs/all', '3 3?'],
    ['a folder in the way', 'mkdir $WORLD/logs', '3 2?'],
    ['a virtualenv under .cache', 'cd $XDG_CACHE_HOME; test -s venv || echo > venv', '3 3?'],
  ])('as %s gives the rows of a plain loop', async ([, command, expected], { expect }) => {
    const again = inWorld(twoCommits(), { 'test-command': command }, { rows: 'mine\n', 'folder/file': '' });
    expect(rows(await again())).toBe(expected);
  });

  test.for([
    'echo row >> $WORLD/rows',
    'echo row > $WORLD/rows; cat $WORLD/rows',
    'sed -i s/a/a/ $WORLD/rows',
  ])('lets results be stored after: %s', async (command, { expect }) => {
    const again = inWorld(twoCommits(), { 'test-command': command }, { rows: 'mine\n' });
    expect([(await again()).exitCode, rows(await again())]).toEqual([0, '3* 3']);
  });

  test('stays for the user, and serves later runs as the user’s own', async ({ expect }) => {
    const again = inWorld(twoCommits(), { 'test-command': 'test -s ~/key || echo $$ > ~/key' });
    expect(rows(await again())).toBe('3 3?');
    const key = again.read('key');
    expect([rows(await again()), again.read('key')]).toEqual(['3 3', key]);
  });

  test('keeps a failure from being blamed, and the base from being called broken', async ({ expect }) => {
    const counts = { 'test-command': 'echo row >> $WORLD/rows; test $(wc -l < $WORLD/rows) = 1' };
    const second = await inWorld(twoCommits(), counts)();
    expect([rows(second), second.exitCode, second.report.failures[0].culprit]).toEqual([
      '3 2?',
      1,
      undefined,
    ]);

    const spoils = { 'test-command': 'test ! -e a || echo > $WORLD/spoilt; test ! -e $WORLD/spoilt' };
    const first = await inWorld(repoOf(undefined, { a: '' }), spoils)();
    expect([rows(first), first.report.failures[0].onBase]).toEqual(['2', false]);
    expect(first.stdout).not.toMatch(/base is itself broken|Broken by/);
  });

  test('is named if a failed commit passes by it at the next attempt', async ({ expect }) => {
    const command = 'test -e $WORLD/ready || { echo > $WORLD/ready; false; }';
    const result = await inWorld(repoOf(undefined, { a: '' }), { 'test-command': command })();
    expect([rows(result), result.report.outcome]).toEqual(['3?', 'inconclusive']);
  });

  test('refuses no pytest project, since head does not run first there', async ({ expect }) => {
    const logs =
      'import os\ndef test_log():\n    with open(os.path.expanduser("~/log"), "a+") as log: log.write("ran")\n';
    const repo = repoOf({ 'pytest.ini': '', 'test_log.py': logs }, { a: '' }, { b: '' });
    const result = await inWorld(repo)();
    expect([rows(result), result.exitCode]).toEqual(['3 3?', 0]);
  });

  test('stops a bisection, whose order it would mislead', async ({ expect }) => {
    const spoils = { 'test-command': 'test ! -e bad || echo > ~/bad; test ! -e ~/bad', subcommand: 'bisect' };
    const { report, exitCode } = await inWorld(
      repoOf(undefined, { a: '' }, { b: '' }, { bad: '' }),
      spoils,
    )();
    expect([exitCode, report.bisected]).toEqual([2, undefined]);
  });

  test('has its name shown as text', async ({ expect }) => {
    const command = `file="$WORLD/<b>@x|[y](z)"; cat "$file"; echo >> "$file"`;
    const markdown = join(tempDir(), 'comment.md');
    const { report } = await inWorld(twoCommits(), { 'test-command': 'sh -c "$SCRIPT"', markdown })(
      {},
      { SCRIPT: command },
    );
    expect(report.commits[1].sharedFiles[0]).toMatch(/<b>@x/);
    for (const text of [readFileSync(markdown, 'utf8'), renderMarkdown(report)])
      expect(text).not.toMatch(/<b>@x|\[y\]\(z\)/);
  });
});

test.for([
  ['.npm/_cacache/index-v5/00', true],
  ['.npm/_npx/1/node_modules/tool', false],
  [`chosen/haste-map-${'2e'.repeat(16)}-${'b2'.repeat(16)}`, true],
  [`chosen/jest-transform-cache-${'2e'.repeat(16)}/00/a`, true],
  ['chosen/haste-map-notes', false],
  ['.cache/go-build/00/a', true],
  ['.cache/pypoetry/virtualenvs/app/lib/dep.py', false],
  ['.cargo/registry/src/crate/lib.rs', true],
  ['.cargo/bin/tool', false],
  ['go/pkg/mod/module/a.go', true],
  ['go/bin/tool', false],
  ['.m2/repository/fetched.jar', true],
  ['.m2/repository/installed.jar', false],
])('%s is in a cache that its tool checks: %s', ([path, isCache]) => {
  const HOME = writeFiles(tempDir(), { '.m2/repository/fetched.jar.sha1': '' });
  expect(new SharedPlaces({ HOME }).isCache(join(HOME, path))).toBe(isCache);
});

test.for([
  ['a failure that its repeats confirm', ['failed', 'failed?'], undefined],
  ['a failure after a run that passed', ['passed', 'failed?', 'failed'], ['file']],
  ['a failed test that its repeat does not confirm', ['failed+', 'failed?'], ['file']],
  ['a pass after a failure', ['failed', 'passed?'], ['file']],
])('what a verdict rests on: %s', ([, attempts, files]) => {
  const runs = attempts.map((word) => ({
    status: word.replace(/\W+/, ''),
    failedTests: word.includes('+') ? ['one more'] : [],
    score: word.startsWith('passed') ? 3 : 2,
    ...(word.endsWith('?') && { sharedFiles: ['file'] }),
  }));
  expect(sharedBy(runs, runs.at(-1)).sharedFiles).toEqual(files);
});

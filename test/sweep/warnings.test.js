import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { SourceFiles } from '../../src/diagnose/paths.ts';
import { WarningLog } from '../../src/diagnose/warnings.ts';
import { annotate } from '../../src/report/annotations.ts';
import { acceptable } from '../../src/report/excuses.ts';
import { renderMarkdown } from '../../src/report/markdown/render.ts';
import { mergeReports } from '../../src/report/merge.ts';
import { traceWarnings } from '../../src/report/new-warnings.ts';
import { outcomeOf } from '../../src/report/verdict.ts';
import { compareWarnings } from '../../src/sweep/new-warnings.ts';
import { run } from '../support/cli.js';
import { repoOf } from '../support/mini-perl.js';
import { cacheFolder } from '../support/repo.js';

function read(text) {
  const log = new WarningLog(new SourceFiles(['a.c', 'lib/a.c', 'src/lib.rs', 'src/A.java'], '/tree'));
  for (const line of text.split('\n')) log.read(line);
  return log.warnings.map(({ path, line, message }) => `${path}:${line} ${message}`);
}

test.for([
  [
    '\x1b[1ma.c:3:9: \x1b[35mwarning: \x1b[0munused ‘x’ [-Wunused]\r\na.c:3:12: warning: unused ‘x’ [-Wunused]',
    ["a.c:3 unused 'x' [-Wunused]"],
  ],
  [
    "make[1]: Entering directory '/tree/lib'\na.c:1:1: warning: w\nmake[1]: Leaving directory '/tree/lib'\na.c:2:1: warning: w",
    ['a.c:2 w', 'lib/a.c:1 w'],
  ],
  [
    'warning: unused `x`\n --> src/lib.rs:2:9\nwarning: `a` (lib) generated 1 warning\nerror: e\n --> src/lib.rs:5:1',
    ['src/lib.rs:2 unused `x`'],
  ],
  [
    '/tree/src/A.java:4: warning: [cast] redundant\n[WARNING] /tree/src/A.java:[7,3] old',
    ['src/A.java:4 [cast] redundant', 'src/A.java:7 old'],
  ],
  [
    'Makefile:9: warning: overriding recipe\n/tree/_build/_deps/z/z.c:1:1: warning: w\n../gen.c:8:1: warning: w',
    ['gen.c:8 w'],
  ],
])('a log gives each warning once: %#', ([text, expected]) => expect(read(text)).toEqual(expected));

test('any log gives only warnings that have a place', () => {
  const pieces = fc.constantFrom(
    'a.c',
    ':',
    '1',
    '0',
    ' warning: ',
    'warning: ',
    '\n',
    ' --> ',
    '[WARNING] ',
    '\x1b[',
    '/',
  );
  fc.assert(
    fc.property(fc.array(pieces, { maxLength: 30, size: 'max' }), (parts) =>
      read(parts.join('')).every((each) => /:[1-9]\d* /.test(each)),
    ),
    { seed: 39, numRuns: 1000 },
  );
});

test('of several alike, the new one is that on a line which had none', () => {
  const at = (line, message = 'unused x') => ({ path: 'a.c', line, message });
  expect(compareWarnings([at(5), at(9)], [at(2), at(5), at(9)])).toEqual({ added: [at(2)], removed: [] });
  expect(compareWarnings([at(0, 'since line 4')], [at(7, 'since line 6')])).toEqual({
    added: [],
    removed: [],
  });
  expect(compareWarnings([at(1, 'unused x1')], [at(1, 'unused x2')]).added).toHaveLength(1);
});

test('a commit on another branch removes no warning', () => {
  const newWarnings = [{ path: 'a.c', line: 1, message: 'w', id: 'a' }];
  const commits = [
    { commit: 'warns', parents: ['base'], newWarnings },
    { commit: 'side', parents: ['base'], endsWarnings: true },
    { commit: 'merge', parents: ['warns', 'side'] },
  ];
  expect(traceWarnings({ commits }).map(({ removedBy }) => removedBy)).toEqual([undefined]);
});

describe.concurrent('a run', () => {
  const header = (use) => ({ 'a.h': `#define USE(x) ${use}\n` });
  const source = '#include "a.h"\nvoid f(void) {\n  int hidden;\n  USE(hidden);\n}\n';
  const BUILD = { 'build-command': 'for file in *.c; do cc -Wall -c $file || exit; done' };
  const listOf = (repo, report) =>
    traceWarnings(report).map(({ row, path, line, removedBy }) => [
      repo.ids.indexOf(row.commit),
      `${path}:${line}`,
      repo.ids.indexOf(removedBy),
    ]);

  test('gives each warning to its commit, cold, warm and in shards, and builds the base once', async ({
    expect,
  }) => {
    const repo = repoOf(
      { ...header('(void)x'), 'a.c': source, 'old.c': '#include "a.h"\nstatic int old;\n' },
      { 'old.c': null, 'new.c': '#include "a.h"\nstatic int old;\n' },
      header(''),
      { 'a.h': '#define USE(x)\nstatic int twice;\n', 'a.c': `\n\n${source}` },
      header(''),
    );
    const expected = [
      [1, 'a.c:3', -1],
      [2, 'a.h:2', 3],
    ];
    const options = { ...BUILD, 'cache-dir': cacheFolder() };
    for (const buildsBase of [true, false]) {
      const { report, stderr, stdout, exitCode, scores } = await run(repo, options);
      expect([listOf(repo, report), exitCode, scores]).toEqual([expected, 0, [3, 3, 3, 3]]);
      expect(stderr.includes(`build ${report.base.slice(0, 7)}`)).toBe(buildsBase);
      expect(stdout).toMatch(
        /a\.h:2: 'twice' defined but not used.*\(removed by \w+\)[^]*All 4 commits pass; 2 new warnings/,
      );
    }
    const shards = await Promise.all(
      [1, 2, 3, 4].map((at) => run(repo, { ...BUILD, shard: `${at}/4`, 'fail-on-warning': true })),
    );
    const merged = mergeReports(shards.map(({ report }) => report));
    expect([listOf(repo, merged), shards.map(({ exitCode }) => exitCode)]).toEqual([expected, [0, 1, 1, 0]]);
    expect(annotate(merged).annotations).toMatchObject([{ path: 'a.c', line: 5, level: 'failure' }]);
    expect(renderMarkdown(merged)).toMatch(/\*\*New warning in\*\* .*Step 2\n\n- `a\.c:3` unused variable/);
    const accepted = [{ user: 'a', ...acceptable(merged, (name) => name === 'warnings') }];
    expect([outcomeOf(merged), outcomeOf({ ...merged, accepted })]).toEqual(['failed', 'passed']);
  });

  test('builds no parent of a commit without warnings, and steps over one that does not build', async ({
    expect,
  }) => {
    const repo = repoOf(
      { 'a.c': '' },
      { 'a.c': '\n' },
      { 'a.c': 'broken' },
      { 'a.c': 'static int x;\n' },
      { 'a.c': '' },
    );
    const [first, last] = await Promise.all(['1/4', '4/4'].map((shard) => run(repo, { ...BUILD, shard })));
    expect([first, last].map(({ stderr }) => stderr.match(/==> .*build /g).length)).toEqual([1, 1]);
    const third = await run(repo, { ...BUILD, shard: '3/4' });
    expect(third.report.commits[0].warningsMayBeOlder).toBe(true);
    expect(listOf(repo, mergeReports([third.report, last.report]))).toEqual([[2, 'a.c:1', 3]]);
  });

  test("keeps a cached commit's warnings when another shard tests that commit again", async ({ expect }) => {
    const repo = repoOf({ 'a.c': '' }, { 'a.c': 'static int x;\n' }, { 'a.c': 'broken' });
    const options = { ...BUILD, 'cache-dir': cacheFolder() };
    await run(repo, options);
    const reports = [];
    for (const shard of ['1/2', '2/2']) reports.push((await run(repo, { ...options, shard })).report);
    expect(reports[0].commits[0].cached).toBe(true);
    expect(listOf(repo, mergeReports(reports))).toEqual([[0, 'a.c:1', -1]]);
  });

  test('is not green under --fail-on-warning where it cannot compare', async ({ expect }) => {
    const repo = repoOf({ 'a.c': 'broken' }, { 'a.c': 'static int x;\n' });
    const { report, stdout } = await run(repo, { ...BUILD, 'fail-on-warning': true });
    expect([report.outcome, stdout]).toEqual([
      'inconclusive',
      expect.stringContaining('warnings may be missing'),
    ]);
  });

  test.for([
    ['clang', 'a.c', 'clang -Wall -c a.c', ['', 'static int x;\n']],
    ['rustc', 'a.rs', 'rustc --crate-type lib a.rs', ['', 'fn unused() {}\n']],
    ['javac', 'A.java', 'javac -Xlint:all A.java', ['class A {}\n', 'class A { int a = (int) 1; }\n']],
  ])('reads %s', async ([, path, command, [before, after]], { expect }) => {
    const repo = repoOf({ [path]: before }, { [path]: after });
    expect((await run(repo, { 'build-command': command })).report.commits[0].newWarnings).toMatchObject([
      { path, line: 1 },
    ]);
  });
});

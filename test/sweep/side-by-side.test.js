import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { commitsThatFit, firstOfEachShare } from '../../src/sweep/side-by-side.ts';
import { repoOf, tracedSession } from '../support/mini-perl.js';
import { tempDir } from '../support/repo.js';

test.for([
  [2, 10, 10, 2],
  [2, 10, 15, 2],
  [2, 10, 19, 1],
  [1, 10, 1, 1],
  [2, 1, 1, 1],
  [8, 10, 30, 3],
  [64, 10, 0, 4],
  [2, 10, 640, 1],
])('with %i jobs, a commit of %i s and %i CPU s gives room for %i', ([jobs, seconds, cpuSeconds, count]) => {
  expect(commitsThatFit(jobs, seconds, cpuSeconds)).toBe(count);
});

test('neighbours stay in one tree', () => {
  expect(firstOfEachShare([1, 2, 3, 4, 5], 2)).toEqual([1, 4]);
  expect(firstOfEachShare([2, 3, 5], 2)).toEqual([2, 5]);
  expect(firstOfEachShare([1, 2], 4)).toEqual([1, 2]);
});

/** Each commit has its own test script. `trees` has, for each, the tree of the run that counts. */
async function runScripts(scripts, options = {}) {
  const repo = repoOf(
    {},
    ...scripts.map((script, at) => ({ 'test.sh': `# ${at}\necho "in $PWD"\n${script}` })),
  );
  const [logs, WORLD] = [tempDir(), tempDir()];
  const again = tracedSession(
    repo,
    { 'test-command': 'sh test.sh', 'parallel-commits': 2, ...options },
    { WORLD },
  );
  const result = await again({ 'log-dir': logs });
  const trees = repo.ids.map((id) => {
    const name = readdirSync(logs).find((each) => each === `${id.slice(0, result.report.idWidth)}-test.log`);
    return /side-\d/.exec(readFileSync(join(logs, name), 'utf8'))?.[0] ?? 'main';
  });
  return { ...result, trees: trees.join(' '), again };
}

/** Goes on once another commit has come this far too, or after some seconds. */
const MEET =
  'echo >> $TRACE.met; for i in $(seq 50); do test $(stat -c %s $TRACE.met) -gt 1 && break; sleep 0.1; done';

describe.concurrent('commits run side by side', () => {
  test('after one has shared nothing, and their results are stored', async ({ expect }) => {
    const together = `${MEET}; test $(stat -c %s $TRACE.met) -gt 1`;
    const { scores, trees, again, stderr, report } = await runScripts(['', together, '', together, ''], {
      verbose: true,
    });
    expect([scores, trees]).toEqual([[3, 3, 3, 3, 3], 'main main main side-1 side-1']);
    expect(stderr.match(/^in .*side-1/gm)).toHaveLength(2);
    expect(report.commits.some(({ flakyTests }) => flakyTests)).toBe(false);
    expect((await again()).report.commits.every(({ cached }) => cached)).toBe(true);
  });

  test.for([
    ['--parallel-commits 1', '', { 'parallel-commits': 1 }],
    ['--watch false', '', { watch: 'false' }],
    ['--incremental', '', { incremental: true }],
    ['a socket', 'perl -e "socket S, 2, 1, 0"', {}],
    ['a file left outside the tree', 'echo > $WORLD/file', {}],
  ])('but not with %s', async ([, script, options], { expect }) => {
    const { scores, trees } = await runScripts([script, script, script], options);
    expect([scores, trees]).toEqual([[3, 3, 3], 'main main main']);
  });

  test('and a failure is confirmed alone', async ({ expect }) => {
    const { scores, trees, report } = await runScripts([
      '',
      '',
      '',
      'case $PWD in *side-1*) exit 1; esac',
      'false',
    ]);
    expect([scores, trees]).toEqual([[3, 3, 3, 3, 2], 'main main main main main']);
    expect(report.commits[3].flakyTests).toBeUndefined();
  });

  test.for([
    ['removes again', 'echo > $TMPDIR/file; MEET; sleep 1; rm $TMPDIR/file', 'MEET; test -e $TMPDIR/file'],
    ["puts into a tool's cache", 'echo > $TRACE.x; MEET; sleep 1; rm $TRACE.x', 'MEET; cat $TRACE.x'],
  ])('and none passes by a file that another %s', async ([, writes, reads], { expect }) => {
    const scripts = ['', reads, writes].map((script) => script.replace('MEET', () => MEET));
    const { scores, trace } = await runScripts(
      scripts.map((script, at) => `echo ${at} >> $TRACE; ${script}`),
    );
    expect(scores).toEqual([3, 2, 3]);
    // Once beside the other, and once alone.
    expect(trace.filter((at) => at === '2')).toHaveLength(2);
  });

  test('and one that reads what a later one leaves has no verdict', async ({ expect }) => {
    const { report, exitCode } = await runScripts([
      '',
      `${MEET}; test -e $WORLD/file`,
      `echo > $WORLD/file; ${MEET}`,
    ]);
    expect([exitCode, report.commits[1].sharedWith]).toEqual([2, [report.commits[2].commit]]);
  });

  test('and a pass of a test file that saw such a file is not reused', async ({ expect }) => {
    const repo = repoOf(
      {
        run: 'for t; do sh $t || { echo "FAIL: $t"; bad=1; }; done; test -z "$bad"',
        't/a.sh': '',
        't/b.sh': '',
      },
      { 't/a.sh': `${MEET}; test -e $WORLD/file` },
      { 't/a.sh': `echo > $WORLD/file; ${MEET}; sleep 2; rm $WORLD/file` },
      { 't/a.sh': 'true' },
    );
    const options = {
      'test-command': 'sh run t/*.sh',
      'test-files-command': 'sh run',
      'test-files': 't/*.sh',
    };
    const { scores } = await tracedSession(
      repo,
      { ...options, 'parallel-commits': 2 },
      { WORLD: tempDir() },
    )();
    expect(scores).toEqual([2, 3, 3]);
  });
});

describe.concurrent('a pass that looked beside its tree holds in no other', () => {
  const options = {
    'build-command': 'mkdir ../build && cp files/* ../build',
    'test-command': 'sh run t/*.sh',
    'test-files-command': 'sh run',
    'test-files': 't/*.sh',
  };
  const base = {
    run: 'for t; do sh $t || { echo "FAIL: $t"; bad=1; }; done; test -z "$bad"',
    'files/a': '',
    't/a.sh': 'test ! -e ../build/bad',
    't/b.sh': '',
  };

  test('of the same run', async ({ expect }) => {
    // The third commit gets a tree of its own, while the first tree still lacks the file.
    const repo = repoOf(base, { README: '' }, { NEWS: '' }, { 'files/bad': '' }, { 'files/bad': null });
    expect((await tracedSession(repo, { ...options, 'parallel-commits': 2 })()).scores).toEqual([3, 3, 2, 3]);
  });

  test('of a later run', async ({ expect }) => {
    const repo = repoOf(base, { README: '' }, { 'files/bad': '' });
    const again = tracedSession(repo, { ...options, 'reuse-at-head': true });
    await again({ range: 'main..topic^' });
    expect((await again({ range: 'topic^..topic' }, { TMPDIR: tempDir() })).scores).toEqual([2]);
  });
});

import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import which from 'which';
import { repoOf, tracedSession } from '../support/mini-perl.js';
import { tempDir } from '../support/repo.js';

const PROGRAM = {
  Makefile:
    'app: main.o\n\tcc -o app main.o\nmain.o: main.c\n\techo compile >> "$$TRACE"; cc -g -I$$PWD/a -I$$PWD/b -Wextra -Werror -c main.c\n',
  'main.c': '#include "status.h"\nint main(void) { return STATUS; }\n',
  'b/status.h': '#define STATUS 0\n',
};
const MAKE = {
  'configure-command': 'echo configure >> "$TRACE"',
  'build-command': 'make',
  'test-command': './app',
};
const main = (text) => ({ 'main.c': `${PROGRAM['main.c']}${text}\n` });

describe.concurrent('the compiler cache', () => {
  test('hits in a later commit and a later run, though the flags hold absolute paths', async ({ expect }) => {
    const again = tracedSession(repoOf(PROGRAM, { README: '1' }, { README: '2' }), MAKE);
    await again();
    await again({ retest: 'all' });
    const stats = execFileSync('ccache', ['--dir', join(again.dir, 'ccache'), '--print-stats'], {
      encoding: 'utf8',
    });
    expect(stats).toMatch(/^cache_miss\t1$[^]*^preprocessed_cache_hit\t3$/m);
  });

  test("stands before the compiler that Debian's perl names", async ({ expect }) => {
    const build = 'cc=$(perl -MConfig -e "print \\$Config{cc}") && $cc -Ib -c main.c && $cc main.o';
    const again = tracedSession(repoOf(PROGRAM, { README: '1' }, { README: '2' }));
    await again({ 'build-command': build, 'test-command': './a.out' });
    const stats = execFileSync('ccache', ['--dir', join(again.dir, 'ccache'), '--print-stats'], {
      encoding: 'utf8',
    });
    expect(stats).toMatch(/^preprocessed_cache_hit\t1$/m);
  });

  test.for([
    ['a system header under -MMD', 'cc -MMD -isystem b -c main.c && cc main.o'],
    ['a precompiled header', 'cc -Ib all.h && cc -Ib -include all.h -c main.c && cc main.o'],
  ])('sees into %s', async ([, build], { expect }) => {
    const base = {
      ...PROGRAM,
      'all.h': '#include "status.h"\n',
      'main.c': `#ifndef STATUS\n${PROGRAM['main.c'].replace('\n', '\n#endif\n')}`,
    };
    const repo = repoOf(base, { README: '' }, { 'b/status.h': '#define STATUS 1\n' });
    expect((await tracedSession(repo)({ 'build-command': build, 'test-command': './a.out' })).scores).toEqual(
      [3, 2],
    );
  });

  test('takes a cc that starts clang without being a link to it', async ({ expect }) => {
    const bin = tempDir();
    const input = `#include <unistd.h>\nint main(int n, char **v) { return execv(v[0] = "${which.sync('clang')}", v); }`;
    execFileSync('cc', ['-x', 'c', '-', '-o', join(bin, 'cc')], { input });
    const again = tracedSession(repoOf(PROGRAM, { README: '' }), MAKE, {
      PATH: `${bin}:${process.env.PATH}`,
    });
    expect((await again()).scores).toEqual([3]);
  });

  test('sees an edited header, one that hides another, and a comment that matters', async ({ expect }) => {
    const cases = (comment) =>
      main(`int f(int n) { switch (n) { case 1: n++; /* ${comment} */ case 2: n++; } return n; }`);
    const repo = repoOf(
      PROGRAM,
      { README: '' },
      { 'b/status.h': '#define STATUS 1\n' },
      { ...PROGRAM, 'a/status.h': '#define STATUS 1\n' },
      { 'a/status.h': null, ...cases('fall through') },
      cases('nothing more'),
    );
    expect((await tracedSession(repo, MAKE)()).scores).toEqual([3, 2, 2, 3, 1]);
  });
});

describe.concurrent('test files by name', () => {
  const RUNNER = {
    check:
      '#!/bin/sh\necho "$*" >> "$TRACE"\nfor t; do sh "$t" || { echo "FAIL: $t"; bad=1; }; done\ntest -z "$bad"\n',
    't/a.sh': 'true',
    't/b.sh': '! test -e breaks-b',
  };
  const NAMED = { 'test-command': './check t/*.sh', 'test-files-command': './check', 'test-files': 't/*.sh' };

  test('a file that fails is named, and never settles a commit without the stage', async ({ expect }) => {
    const edits = ['1', '2', '3'].map((README) => ({ README }));
    const repo = repoOf({ ...RUNNER, README: '' }, { 'breaks-b': '' }, ...edits, {
      'breaks-b': null,
      't/$(c) d.sh': 'false',
    });
    const { report } = await tracedSession(repo, NAMED)();
    expect(report.commits.map(({ failedTests, restNotRun = false }) => [...failedTests, restNotRun])).toEqual(
      [
        ['t/b.sh', false],
        ['t/b.sh', false],
        ['t/b.sh', false],
        ['t/b.sh', false],
        ['t/$(c) d.sh', false],
      ],
    );
  });

  test('a flaky file does not excuse what its failure kept from running', async ({ expect }) => {
    const repo = repoOf({ ...RUNNER, 't/a.sh': '! mkdir "$TRACE.seen"' }, { README: '' }, { lint: '' });
    const { report } = await tracedSession(
      repo,
      NAMED,
    )({ 'test-command': './check t/*.sh && ! test -e lint', retest: 'all' });
    expect(report.commits).toMatchObject([{ score: 3, flakyTests: ['t/a.sh'] }, { score: 2 }]);
  });

  test('a command that cannot be run settles nothing, and half the options are refused', async ({
    expect,
  }) => {
    const again = tracedSession(repoOf(RUNNER, { 't/a.sh': ':' }));
    expect((await again({ ...NAMED, 'test-files-command': './chekc' })).scores).toEqual([3]);
    expect(await again({ 'test-files-command': './check' })).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining('Set both'),
    });
  });
});

describe.concurrent('builds', () => {
  test("benchmarks use the sweep's build of head, and the base's counts until they seem to move", async ({
    expect,
  }) => {
    const repo = repoOf(PROGRAM, { README: '' });
    const again = tracedSession(repo, {
      'build-command': 'make',
      'test-command': 'rm app',
      'bench-command': 'app=./app',
    });
    const outcome = async () => {
      const { count, report } = await again();
      return [count('compile'), report.benchmarks[0].verdict];
    };
    expect(await outcome()).toEqual([2, 'unchanged']);
    repo.commit('Nothing', { README: 'more' });
    expect(await outcome()).toEqual([1, 'unchanged']);
    repo.commit('Slow', {
      'main.c': 'int main(void) { for (volatile int i = 0; i < 99999; i++); return 0; }\n',
    });
    expect((await outcome())[1]).toBe('regressed');
  });
});

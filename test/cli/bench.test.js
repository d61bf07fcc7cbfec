import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import which from 'which';
import { run } from '../support/cli.js';
import { benchfile, perlTree } from '../support/perl-tree.js';
import { cProgram, Repo, tempDir } from '../support/repo.js';

const verdicts = ({ benchmarks }) =>
  Object.fromEntries(benchmarks.map(({ name, verdict }) => [name, verdict]));

const worker = (extra = '', turns = 20000) => `#define TURNS ${turns}
volatile int sink;

__attribute__((noinline)) void work(void)
{
    for (int i = 0; i < TURNS; i++) sink += i;
${extra}
}

int main(void) { work(); return 0; }
`;

describe.concurrent('commands', () => {
  test("a slowdown in a child process is traced past a broken commit, to its commit, function and head's line", async ({
    expect,
  }) => {
    const repo = Repo.withBase({ 'src/w.c': worker() });
    const slow = worker('    for (int i = 0; i < 90000; i++) sink ^= i;');
    const ids = [
      { a: '' },
      { 'src/w.c': slow },
      { 'src/w.c': 'broken' },
      { 'src/w.c': `/* one */\n${slow}` },
      { b: '' },
    ].map((files) => repo.commit('Step', files));
    // clang's own debug information is DWARF 5, which valgrind 3.19 cannot read.
    const options = {
      'build-command': 'cd src && clang -static -g -O1 w.c',
      'bench-command': 'work=src/a.out; true',
    };
    const { report } = await run(repo, options);
    const [row] = report.benchmarks;
    expect(row).toMatchObject({
      verdict: 'regressed',
      culprit: ids[1],
      hotLine: { path: 'src/w.c', line: 8 },
    });
    expect(row.functions[0].name).toBe('work');
    expect(row.functions[0].delta / (row.head.Ir - row.base.Ir)).toBeCloseTo(1, 2);
    expect(Object.keys(row.head)).toHaveLength(13);
  });

  test('a changed constant points at the line that it made costlier, and can fail the run', async ({
    expect,
  }) => {
    const repo = Repo.withBase({ 'w.c': worker() });
    repo.commit('More turns', { 'w.c': worker('', 90000) });
    const options = {
      'build-command': 'cc -static -O1 w.c',
      'bench-command': 'work=exec ./a.out',
      'fail-on-regression': true,
    };
    const { exitCode, report } = await run(repo, options);
    expect([exitCode, report.benchmarks[0].hotLine.line]).toEqual([1, 6]);
  });

  test('a forked child adds only its own work', async ({ expect }) => {
    const program = (fork) =>
      `#include <sys/wait.h>\n#include <unistd.h>\n${cProgram(`for (volatile int i = 0; i < 900000; i++);\n${fork}`)}`;
    const repo = Repo.withBase({ 'idle.c': program(''), 'busy.c': program('') });
    const child = (turns) =>
      program(`if (fork()) wait(0); else for (volatile int i = 0; i < ${turns}; i++);`);
    repo.commit('Fork', { 'idle.c': child(0), 'busy.c': child(450000) });
    const { report } = await run(repo, {
      'build-command': 'make idle busy',
      'bench-command': ['idle=exec ./idle', 'busy=exec ./busy'],
    });
    expect(verdicts(report)).toEqual({ idle: 'unchanged', busy: 'regressed' });
    expect(report.benchmarks[1].head.Ir / report.benchmarks[1].base.Ir).toBeCloseTo(1.5, 1);
  });

  test('a change that only some memory layouts show is noisy, and no regression', async ({ expect }) => {
    const depends = (length) =>
      cProgram(
        `extern char **environ; int n = 0; while (environ[n]) n++;\nfor (volatile int i = 0; n % 2 == ${length} && i < 90000; i++);`,
      );
    const repo = Repo.withBase({ 'w.c': depends(0) });
    repo.commit('Other parity', { 'w.c': depends(1) });
    const { report } = await run(repo, {
      'build-command': 'cc -static w.c',
      'bench-command': 'w=exec ./a.out',
    });
    expect(report.benchmarks).toMatchObject([
      { verdict: 'noisy', noisy: {}, note: expect.stringContaining('depends on the memory layout') },
    ]);
  });

  test('a crash or a lost command is an error, not a gain; valgrind gets its remedy', async ({ expect }) => {
    const repo = Repo.withBase({ 'w.c': worker(), old: '#!/bin/sh\n' });
    const avx512 = cProgram('__asm__(".byte 0x62, 0xf1, 0x7d, 0x48, 0xef, 0xc0");');
    repo.commit('Crash', { 'w.c': cProgram('abort();'), 'avx.c': avx512, old: null, new: '#!/bin/sh\n' });
    const commands = [
      'crash=./w',
      'piped=./w | cat',
      'old=./old',
      'new=./new',
      // Neither valgrind's warnings nor a server for debug information may reach a command.
      'same=test -z "$(sh -c true 2>&1)$DEBUGINFOD_URLS"',
      ...(process.arch === 'x64' ? ['avx=./avx'] : []),
    ];
    const { report } = await run(
      repo,
      {
        'build-command': 'for c in *.c; do cc -o "${c%.c}" "$c"; done',
        'bench-command': commands,
      },
      { env: { DEBUGINFOD_URLS: 'file:///none' } },
    );
    expect(verdicts(report)).toMatchObject({
      crash: 'error',
      piped: 'error',
      old: 'error',
      new: 'added',
      same: 'unchanged',
    });
    expect(report.outcome).toBe('inconclusive');
    for (const { note } of report.benchmarks.slice(5)) expect(note).toContain('-march=native');
  });

  test('a base that does not build is a warning; missing valgrind says how to get it', async ({ expect }) => {
    const repo = Repo.withBase();
    repo.commit('Mend', { fixed: '' });
    const options = { 'build-command': 'test -e fixed', 'bench-command': 'a=true' };
    const { report } = await run(repo, options);
    expect([report.outcome, report.warnings]).toEqual([
      'inconclusive',
      [expect.stringContaining('base does not build')],
    ]);

    const PATH = tempDir();
    symlinkSync(which.sync('git'), join(PATH, 'git'));
    const { exitCode, stderr } = await run(repo, options, { env: { PATH } });
    expect([exitCode, stderr]).toEqual([2, expect.stringContaining('apt-get install valgrind')]);
  });
});

test("head's snippets run on both perls", async ({ expect }) => {
  const call = (name) => ({ setup: 'require Work', code: `Work::${name}()` });
  const kept = {
    'w::fast': call('fast'),
    'w::same': { code: 'my $x = 1' },
    'w::zero': { code: '1' },
    other: { code: 'die' },
  };
  const repo = perlTree({
    'lib/Work.pm': 'sub Work::fast { my $n; $n++ for 1..50 } 1',
    't/perf/benchmarks': benchfile({ ...kept, 'w::gone': { code: '1' } }),
  });
  repo.commit('Faster', {
    'lib/Work.pm': 'sub Work::fast { 50 } sub Work::fresh { } 1',
    't/perf/benchmarks': benchfile({ ...kept, 'w::fresh': call('fresh'), 'w::broken': { code: 'die' } }),
  });
  const saved = join(tempDir(), 'bench.json');
  const { report } = await run(repo, { 'bench-tests': '/^w::/', 'bench-json': saved });
  expect(verdicts(report)).toEqual({
    'w::fast': 'improved',
    'w::same': 'unchanged',
    'w::zero': 'unchanged',
    'w::fresh': 'added',
    'w::broken': 'error',
    'w::gone': 'removed',
  });
  expect(report.benchmarks[0].functions[0].delta).toBeLessThan(0);
  expect(JSON.parse(readFileSync(saved, 'utf8')).order).toEqual(['w::fast', 'w::same', 'w::zero']);
});

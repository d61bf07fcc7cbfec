// A few real runs for each measure.
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, test } from 'vitest';
import { run, startRun, until } from '../support/cli.js';
import { repoOf } from '../support/mini-perl.js';
import { cProgram, tempDir, writeFiles } from '../support/repo.js';

const NEWEST = fileURLToPath(new URL('../../node_modules/.cache/valgrind/bin', import.meta.url));
const BUILD = {
  'build-command': 'cc -O1 -fno-builtin -o p p.c',
  'bench-command': 'p=./p',
  'skip-tests': true,
};
const HEADERS = '#include <signal.h>\n#include <stdio.h>\n#include <sys/wait.h>\n#include <unistd.h>\n';
const program = (body) => ({ 'p.c': HEADERS + cProgram(body) });
const loop = (turns) => `for (volatile int i = 0; i < ${turns}; i++);`;

async function rowOf(repo, options, processOptions) {
  const result = await run(repo, { ...BUILD, ...options }, processOptions);
  const [row] = result.report.benchmarks;
  return { ...result, row, by: Object.fromEntries(row.changes.map((change) => [change.metric, change])) };
}

describe.concurrent.for([
  ["the system's valgrind", ''],
  ['the newest valgrind', NEWEST],
])('under %s', ([, folder]) => {
  const env = { PATH: [folder, process.env.PATH].filter(Boolean).join(':') };
  const ifInstalled = test.skipIf(folder && !existsSync(folder));

  ifInstalled('a condition that is never reached costs nothing', async ({ expect }) => {
    const source = (more) => ({
      'p.c': `volatile int va, vb = 3, sink;\n__attribute__((noinline)) void g(void) { sink++; }
int main(void) { for (int i = 0; i < 300000; i++) { int a = va, b = vb; if (__builtin_expect(a, 1) ${more}) g(); } return 0; }`,
    });
    const repo = repoOf(source(''), source('&& __builtin_expect(b == 5, 1)'));
    expect((await rowOf(repo, { 'build-command': 'cc -O2 -o p p.c' }, { env })).row.verdict).toBe(
      'unchanged',
    );
  });

  ifInstalled(
    'a gain in instructions and a rise of memory each have their figures and their line',
    async ({ expect }) => {
      const source = (bytes, turns) => program(`free(malloc(${bytes}));\n${loop(turns)}`);
      const { by, stdout } = await rowOf(
        repoOf(source(1000, 400000), source(1100, 200000)),
        { 'bench-memory': true },
        { env },
      );
      expect([by.instructions.verdict, by.bytes]).toMatchObject([
        'improved',
        { base: 1000, head: 1100, hotLine: { path: 'p.c' } },
      ]);
      expect(stdout).toMatch(/p, instructions .* -4\d\.\d%[^]*p, bytes allocated .* \+10\.0%/);
    },
  );
});

describe.concurrent('counts', () => {
  test('have the work before an exec, but not twice for an exec that fails', async ({ expect }) => {
    const launcher = (turns) =>
      program(
        `${loop(turns)} execl("./p.c", "", NULL); execvp("absent", (char *[]){"", 0}); execlp("true", "true", NULL);`,
      );
    const { row } = await rowOf(repoOf(launcher(1e6), launcher(3e6)));
    expect((row.head.Ir - row.base.Ir) / 2e6).toBeCloseTo(row.base.Ir / 1e6, -0.2);
    expect(row.verdict).toBe('regressed');
  });

  test.for([
    ['a static launcher', 'execlp("true", "true", NULL);', 'static program'],
    ['a killed child', 'int pid = fork(); if (!pid) pause(); kill(pid, SIGKILL); wait(0);', 'SIGKILL'],
  ])('are refused for %s', async ([, body, cause], { expect }) => {
    const { row } = await rowOf(repoOf(program(body), program(loop(9) + body)), {
      'build-command': 'cc -static -o p p.c',
    });
    expect([row.verdict, row.note]).toEqual(['error', expect.stringContaining(cause)]);
  });

  test('of forked children are the same with a space in TMPDIR', async ({ expect }) => {
    const forking = (children) =>
      program(`${loop(1e6)} for (int k = 0; k < ${children}; k++) if (fork()) wait(0); else _exit(0);`);
    const TMPDIR = join(tempDir(), 'my files');
    mkdirSync(TMPDIR);
    expect((await rowOf(repoOf(forking(1), forking(3)), {}, { env: { TMPDIR } })).row.verdict).toBe(
      'unchanged',
    );
  });

  test('have the turns of a script outside the repository', async ({ expect }) => {
    const source = (turns) => ({
      'p.c': `#include <stdlib.h>\nint main(int c, char **v) { ${loop(`(c > 1 ? ${turns} : 0)`)} }`,
    });
    const dir = writeFiles(tempDir(), { 'bench.sh': 'exec ./p $EACH_COMMIT_TURNS' });
    const { row } = await rowOf(repoOf(source(1e5), source(3e5)), {
      'bench-command': `p=sh ${dir}/bench.sh`,
    });
    expect(row.verdict).toBe('regressed');
  });
});

describe.concurrent('runs without valgrind', () => {
  test('show system calls behind a gain, and make the check neutral', async ({ expect }) => {
    const writing = (call) => program(`for (int i = 0; i < 20000; i++) ${call};`);
    const repo = repoOf(
      writing('fwrite("a line\\n", 1, 7, stdout)'),
      writing('if (write(1, "a line\\n", 7) < 0) return 1'),
    );
    const { by, report, exitCode } = await rowOf(repo, {
      'bench-command': 'p=./p >/dev/null',
      'fail-on-regression': true,
    });
    expect([by.instructions.verdict, by.syscalls.verdict, report.outcome, exitCode]).toEqual([
      'improved',
      'regressed',
      'inconclusive',
      0,
    ]);
    expect(by.syscalls.head - by.syscalls.base).toBeCloseTo(20000, -3);
  });

  test('show waiting, and memory that malloc does not give', async ({ expect }) => {
    const repo = repoOf(
      program(loop(1e6)),
      program(
        `${loop(1e6)} static volatile char pool[64 << 20]; for (int i = 0; i < 4096; i++) pool[i << 12] = 1; sleep(1);`,
      ),
    );
    const { row, by, report } = await rowOf(repo, { 'bench-memory': true });
    expect([row.verdict, by.time.verdict, by.time.interval.low > 0, by.rss.verdict]).toEqual([
      'unchanged',
      'regressed',
      true,
      'regressed',
    ]);
    expect([report.verdict, row.note]).toEqual([
      expect.stringContaining('1 benchmark worse in elapsed time'),
      expect.stringContaining('only what malloc gives'),
    ]);
  });
});

test.concurrent('the size of a file is traced to its commit and its symbol', async ({ expect }) => {
  const repo = repoOf(
    program(''),
    { README: '' },
    { 'p.c': `char table[50000] = {1};\n${cProgram('')}` },
    { README: 'more' },
  );
  const { row, by, stdout } = await rowOf(repo, { 'bench-command': [], 'bench-size': ['./p ', 'absent'] });
  expect([row.verdict, row.culprit, row.functions[0]]).toEqual([
    'regressed',
    repo.ids[1],
    { name: 'table', delta: 50000 },
  ]);
  expect(by.size.head - by.size.base).toBeCloseTo(50000, -3);
  expect(stdout).toMatch(/p, bytes in the file .* in table[^]*absent .* makes no such file/);
});

describe.concurrent('a figure that is not yet confirmed', () => {
  /** Only confirmation has layouts. */
  function hanging() {
    const marker = join(tempDir(), 'hanging');
    const source = (turns) =>
      program(
        `if (getenv("EACH_COMMIT_PAD0")) { fclose(fopen("${marker}", "w")); sleep(1000); } ${loop(turns)}`,
      );
    return { marker, repo: repoOf(source(1e5), source(2e5)) };
  }

  test('is kept when the run is cancelled', async ({ expect }) => {
    const { marker, repo } = hanging();
    const { child, finished } = startRun(repo, BUILD);
    await until(() => existsSync(marker));
    child.kill('SIGINT');
    const { report, stdout } = await finished;
    expect([report.outcome, report.benchmarks[0].changes[0].unconfirmed]).toEqual(['incomplete', true]);
    expect(stdout).toMatch(/\+\d+\.\d% \(unconfirmed\)/);
  });

  test('is no regression when the budget runs out, and the report says what was cut', async ({ expect }) => {
    const markdown = join(tempDir(), 'comment.md');
    const { report } = await rowOf(hanging().repo, { 'bench-budget': '45s', markdown });
    expect([report.outcome, report.verdict]).toEqual([
      'inconclusive',
      expect.stringContaining('1 benchmark not confirmed'),
    ]);
    expect(readFileSync(markdown, 'utf8')).toContain(
      'ran out during the confirmation. Left out: runs by the clock, search for commits, call paths, coverage.',
    );
  });
});

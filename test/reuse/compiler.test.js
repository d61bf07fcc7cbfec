import { execFileSync, spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { CompilerCache } from '../../src/reuse/compiler.ts';
import { tempDir, writeFiles } from '../support/repo.js';

const MAIN = '#include <status.h>\nint main(void) { return STATUS; }\n';
const PROGRAM = { 'a.c': MAIN, 'late/status.h': '#define STATUS 0\n' };

/** A folder in which commands run with the stand-ins for the compilers. */
async function project(files = PROGRAM) {
  const dir = writeFiles(tempDir(), files);
  const cacheDir = tempDir();
  const inputs = { generation: 'first' };
  const options = { cacheDir, binDir: tempDir(), inputs: async () => inputs, sharedBetweenTrees: false };
  const cache = await CompilerCache.open({ PATH: process.env.PATH }, options);
  const status = (command, env) =>
    spawnSync('sh', ['-c', command], { cwd: dir, env: { PATH: cache.path, ...cache.variables, ...env } })
      .status;
  const hits = () => {
    const stats = execFileSync('ccache', ['-d', cacheDir, '--print-stats'], { encoding: 'utf8' });
    return Number(/^preprocessed_cache_hit\t(\d+)$/m.exec(stats)[1]);
  };
  return { dir, cacheDir, inputs, status, hits };
}

describe.each(['gcc', 'clang'])('%s', (cc) => {
  test.for([
    ['CMake', '-DX -O3 -DNDEBUG -std=gnu11 -fPIC -MD -MT a.o -MF a.o.d -o a.o'],
    ['meson', '-fdiagnostics-color=always -Wall -Winvalid-pch -O0 -g -pthread -MD -MQ a.o -MF a.o.d -o a.o'],
    ['libtool', '-DHAVE_CONFIG_H -g -O2 -MT a.lo -MD -MP -MF a.Tpo -fPIC -DPIC -o a.o'],
    ['perl', '-fwrapv -fno-strict-aliasing -pipe -fstack-protector-strong -std=c99 -Werror -DV=\\"1\\"'],
  ])('a command line of %s is cached', async ([, flags]) => {
    const { status, hits } = await project();
    const command = `rm -f a.o; ${cc} -Ilate ${flags} -c a.c && test -s a.o`;
    expect([status(command), status(command), hits()]).toEqual([0, 0, 1]);
  });

  test.for(['a.c', 'a.h'])('indentation in %s decides a warning', async (name) => {
    const code = (indent) => `int f(int x) {\n  if (x)\n    x++;\n${indent}x++;\n  return x;\n}\n`;
    const { dir, status } = await project({ 'a.c': '#include "a.h"\n', [name]: code('  ') });
    const command = `${cc} -Wall -Werror -c a.c`;
    expect(status(command)).toBe(0);
    writeFiles(dir, { [name]: code('\t\t').replace('    x++', '\t\tx++') });
    expect(status(command)).toBe(1);
  });

  test('a comment in a header is part of the key', async () => {
    const { dir, status, hits } = await project();
    status(`${cc} -Ilate -c a.c`);
    writeFiles(dir, { 'late/status.h': '#define STATUS 0 /* new */\n' });
    expect([status(`${cc} -Ilate -c a.c`), hits()]).toEqual([0, 0]);
  });
});

test("a header that hides another is seen, whatever the user's settings", async () => {
  const { dir, cacheDir, status, hits } = await project();
  writeFiles(cacheDir, { 'ccache.conf': 'depend_mode = true\nignore_options = -O*\ncompiler = false\n' });
  const env = { CCACHE_DIRECT: '1', CCACHE_SLOPPINESS: 'include_file_mtime,include_file_ctime' };
  const command = (flags) => `gcc ${flags} -MD -Iearly -Ilate -c a.c && gcc a.o && ./a.out`;
  expect([status(command('-O1'), env), status(command('-O2'), env), hits()]).toEqual([0, 0, 0]);
  writeFiles(dir, { 'early/status.h': '#define STATUS 7\n' });
  expect(status(command('-O1'), env)).toBe(7);
});

test('a precompiled header that no option names is seen', async () => {
  const { status } = await project({
    'a.c': MAIN,
    'status.h': '#define STATUS 0\n',
    'b.h': '#define STATUS 7\n',
  });
  const command = 'gcc -I. -c a.c && gcc a.o && ./a.out';
  expect([status(command), status(`gcc b.h -o status.h.gch && ${command}`)]).toEqual([0, 7]);
});

test.for([
  ['a side output', '-fcallgraph-info', {}],
  ['a response file', '@flags', {}],
  ['the processor', '-march=native', {}],
  ['an option of the assembler', '-Wa,-al=listing', {}],
  ['EACH_COMMIT_NO_CCACHE', '', { EACH_COMMIT_NO_CCACHE: '1' }],
  ['a command outside the stages', '', { EACH_COMMIT_OBJECTS: '' }],
])('%s goes straight to the compiler', async ([, flags, env]) => {
  const { status, hits } = await project({ ...PROGRAM, flags: '-O1' });
  const command = `gcc ${flags} -Ilate -c a.c`;
  expect([status(command, env), status(command, env), hits()]).toEqual([0, 0, 0]);
});

test('a new generation gets no earlier object', async () => {
  const { inputs, status, hits } = await project();
  status('gcc -Ilate -c a.c');
  inputs.generation = 'second';
  expect([status('gcc -Ilate -c a.c'), hits()]).toEqual([0, 0]);
});

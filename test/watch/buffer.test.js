import { execFileSync } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, test } from 'vitest';
import { compile, watched } from '../support/watched.js';

/** Without an argument it only proves busy. With one it writes its mappings to `maps`, and runs `body`. */
const program = (body) => String.raw`
  #define _GNU_SOURCE
  #include <errno.h>
  #include <fcntl.h>
  #include <signal.h>
  #include <stdio.h>
  #include <stdlib.h>
  #include <string.h>
  #include <sys/stat.h>
  #include <sys/wait.h>
  #include <unistd.h>
  struct stat found;
  int main(int count, char **words) {
    for (int at = 0; count == 1 && at < 200; at++) stat("/", &found);
    if (count == 1 || system("cat /proc/$PPID/maps > maps")) return 0;
    ${body}
  }`;

const read = ({ tree }, name) => readFileSync(join(tree, name), 'utf8');
const hadBuffer = (seen) => /rw-s .*memfd:each-commit/.test(read(seen, 'maps'));
const busy = (body, ...flags) => watched('./program; ./program go', {}, compile(program(body), ...flags));

describe.concurrent('a program that has proved busy', () => {
  test.for([
    ['a file', 'open("data", O_RDONLY);', ['rdata']],
    [
      'a path from a folder that it has left',
      'chdir("dir"); stat("inner", &found); chdir("..");',
      ['sdir/inner'],
    ],
    [
      'a link that it has removed',
      'symlink("dir", "link"); open("link/inner", O_RDONLY); unlink("link");',
      ['rdir/inner'],
    ],
    ['a path just before it is killed', 'access("last", F_OK); raise(SIGKILL);', ['slast']],
    [
      'a path in a fork that makes no other call',
      'if (!fork()) stat("forked", &found), raise(SIGKILL); wait(0);',
      ['sforked'],
    ],
    [
      'a descriptor that it has closed',
      'int fd = open("dir", O_RDONLY); dup2(fd, 9); stat("/dev/fd/9/inner", &found); close(9);',
      ['sdir/inner'],
    ],
    [
      'each folder on the way to a real path',
      'char path[4096], real[4096]; realpath(strcat(getcwd(path, 4000), "/dir/inner"), real);',
      ['sdir', 'sdir/inner'],
    ],
    ['a file that the C library opens next', 'stat("gone", &found); fopen("data", "r");', ['rdata']],
  ])('is seen to read %s', async ([, body, accesses], { expect }) => {
    const seen = await busy(body);
    expect([hadBuffer(seen), seen.gaps]).toEqual([true, []]);
    expect(seen.accesses).toEqual(expect.arrayContaining(accesses));
  });

  test('loses no path when its forks fill the buffer together', async ({ expect }) => {
    const seen = await busy(`
      int own = !fork() + 2 * !fork();
      char name[32];
      for (int at = 0; at < 2000; at++) sprintf(name, "many-%d-%d", own, at), stat(name, &found);
      while (wait(0) > 0);`);
    expect(hadBuffer(seen)).toBe(true);
    expect(seen.accesses.filter((access) => access.startsWith('smany-'))).toHaveLength(8000);
  });

  test('seldom waits for the supervisor', async ({ expect }) => {
    const seen = await busy(`
      for (int at = 0; at < 5000; at++) stat("data", &found), close(open("data", O_RDONLY));
      system("grep ^voluntary /proc/$PPID/status > waits");`);
    expect(Number(/\d+/.exec(read(seen, 'waits')))).toBeLessThan(500);
  });

  test.for([
    ['-fsanitize=address', false],
    ['-fsanitize=address -static-libasan', true],
    ['-static', false],
  ])('works when built with %s', async ([flags, getsBuffer], { expect }) => {
    const seen = await busy('return open("data", O_RDONLY) < 0;', ...flags.split(' '));
    expect([seen.ended.exitCode, seen.accesses.includes('rdata'), hadBuffer(seen)]).toEqual([
      0,
      true,
      getsBuffer,
    ]);
  });

  test.for([
    ['is linked with', './program go', ['-L.', '-lwrapper', '-Wl,-rpath,$ORIGIN']],
    ['is given by LD_PRELOAD', 'LD_PRELOAD=./libwrapper.so ./program go', []],
  ])('still calls a wrapper that it %s', async ([, command, flags], { expect }) => {
    const seen = await watched(`./program; ${command}`, {}, (tree) => {
      const input = 'int access(const char *path, int mode) { return 42; }';
      execFileSync('cc', ['-shared', '-fPIC', '-o', 'libwrapper.so', '-x', 'c', '-'], { cwd: tree, input });
      compile(program('return access("data", F_OK);'), ...flags)(tree);
    });
    expect(seen.ended.exitCode).toBe(42);
  });

  test('shows no library of ours to ldd', async ({ expect }) => {
    const seen = await watched('./program; ldd ./program > list', {}, compile(program('')));
    expect(read(seen, 'list')).toContain('libc.so');
    expect(read(seen, 'list')).not.toContain('preload');
  });

  test('gets the answers that it would without the buffer, and is seen to read the same', async ({
    expect,
  }) => {
    const name = fc.constantFrom('dir', 'inner', 'data', 'link', 'loop', 'gone', '.', '', 'x'.repeat(250));
    const names = fc.array(name, { minLength: 1, maxLength: 4 }).map((each) => each.join('/'));
    const paths = fc
      .sample(fc.tuple(fc.boolean(), names), { numRuns: 300, seed: 1 })
      .map(([isAbsolute, path]) => (isAbsolute ? `$PWD/${path}` : `./${path}`));
    const body = String.raw`
      #define SHOW(call) errno = 0, result = call, printf("%d %d ", result, result < 0 ? errno : 0)
      char real[4096];
      for (int at = 1, result; at < count; at++) {
        SHOW(stat(words[at], &found) ?: (int)found.st_mode);
        SHOW(lstat(words[at], &found) ?: (int)found.st_mode);
        SHOW(fstatat(AT_FDCWD, words[at], &found, AT_SYMLINK_NOFOLLOW) ?: (int)found.st_mode);
        SHOW(access(words[at], X_OK));
        SHOW(open(words[at], count % 2 ? O_RDONLY : O_RDONLY | O_CLOEXEC)), close(result);
        SHOW(realpath(words[at], real) ? 0 : -1);
        puts(real);
      }`;
    const after = async (first) => {
      const script = `${first}; ./program ${paths.map((path) => `"${path}"`).join(' ')} > answers`;
      const seen = await watched(script, {}, (tree) => {
        symlinkSync('dir', join(tree, 'link'));
        symlinkSync('loop', join(tree, 'loop'));
        compile(program(body), '-O1')(tree);
      });
      const accesses = seen.accesses.filter((access) => access[1] !== '/').sort();
      return {
        hadBuffer: hadBuffer(seen),
        answers: read(seen, 'answers').replaceAll(seen.tree, ''),
        accesses,
      };
    };
    const [plain, withBuffer] = await Promise.all([after(':'), after('./program')]);
    expect(plain.hadBuffer).toBe(false);
    expect(withBuffer).toEqual({ ...plain, hadBuffer: true });
  });
});

import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join, dirname } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { sharingLeftovers } from '../../src/reuse/leftovers.ts';
import { FileStates } from '../../src/reuse/states.ts';
import { readTrace } from '../../src/watch/trace.ts';
import { until } from '../support/cli.js';
import { tempDir, writeFiles } from '../support/repo.js';
import { compile, watched } from '../support/watched.js';

const OPENS_DATA = '#include <fcntl.h>\nint main(void) { return open("data", O_RDONLY) < 0; }';

describe.concurrent('what a test is seen to read', () => {
  test.for([
    ['a file', 'cat data', 'rdata'],
    ['a missing file', 'test -e gone || :', 'sgone'],
    ['a folder', 'ls dir', 'ldir'],
    ['a path from another folder', 'cd dir && cat ../data', 'rdata'],
    ['a folder that a path passes through', 'cat dir/../data', 'sdir'],
    ['a path through /proc', 'cat /proc/self/cwd/data', 'rdata'],
    ['a file after the environment is cleared', 'env -i /bin/cat data', 'rdata'],
    ['a file in a thread', `'${process.execPath}' -e 'fs.readFile("data", () => {})'`, 'rdata'],
    ['a name that is not UTF-8', 'cat "$(printf "caf\\351")" || :', 'rcaf\xe9'],
    ['the interpreter of a script', './script', 'rinterpreter'],
  ])('%s', async ([, script, access], { expect }) => {
    const seen = await watched(script, { script: '#!./interpreter\n', interpreter: '#!/bin/sh\n' });
    expect(seen.ended.exitCode).toBe(0);
    expect(seen.accesses).toContain(access);
    expect(seen.gaps).toEqual([]);
  });

  test.for([
    'fstatat(AT_FDCWD, "data", &found, AT_EMPTY_PATH)',
    'fstatat(open(".", O_PATH), "data", &found, AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW)',
    'statx(open(".", O_PATH), "data", AT_EMPTY_PATH, 0, &(struct statx){ 0 })',
  ])('a path in %s', async (call, { expect }) => {
    const source = `#define _GNU_SOURCE\n#include <fcntl.h>\n#include <sys/stat.h>
      int main(void) { struct stat found; return ${call}; }`;
    const seen = await watched('./program', {}, compile(source));
    expect([seen.ended.exitCode, seen.accesses.includes('sdata')]).toEqual([0, true]);
  });

  test.for([['-static'], ['-fsanitize=address']])(
    'a file in a program built with %s',
    async (flags, { expect }) => {
      const seen = await watched('./program', {}, compile(OPENS_DATA, ...flags));
      expect([seen.ended.exitCode, seen.accesses.includes('rdata')]).toEqual([0, true]);
    },
  );

  test('both a link and what it leads to', async ({ expect }) => {
    const { accesses } = await watched('cat link/inner', {}, (tree) =>
      symlinkSync('dir', join(tree, 'link')),
    );
    expect(accesses).toEqual(expect.arrayContaining(['slink', 'rdir/inner']));
  });

  test('each file that one link leads to in turn', async ({ expect }) => {
    const { accesses } = await watched('ln -s data link; cat link; rm link; ln -s dir/inner link; cat link');
    expect(accesses).toEqual(expect.arrayContaining(['rdata', 'rdir/inner']));
  });

  test('not the neighbours of its tree that it meets in finding its own path', async ({ expect }) => {
    const around = (script) => watched(script, {}, (tree) => writeFiles(dirname(tree), { neighbour: '' }));
    const seesIt = ({ accesses, tree }) => accesses.includes(`s${dirname(tree)}/neighbour`);
    expect(seesIt(await around('ls .. && test -e ../neighbour'))).toBe(false);
    expect(seesIt(await around('test -e ../neighbour'))).toBe(true);
  });

  test('history, but not the mere presence of a repository', async ({ expect }) => {
    const init = (tree) => execFileSync('git', ['init', '-q', tree]);
    expect((await watched('git status', {}, init)).gaps).toEqual(['history']);
    expect((await watched('test -d .git', {}, init)).gaps).toEqual([]);
  });
});

describe.concurrent('what else a test does', () => {
  test('only what stays is left behind', async ({ expect }) => {
    const { left, written } = await watched('touch kept gone; rm gone; mkdir -p dir new; mv data moved');
    expect([...left].sort()).toEqual(['kept', 'moved', 'new']);
    expect([...written].sort()).toEqual(['data', 'gone', 'kept', 'moved', 'new']);
  });

  test.for([
    ['perl -MSocket -e "socket S, AF_INET, SOCK_STREAM, 0"', 'network'],
    ['sleep 2 &', 'daemon'],
    ['(setsid sleep 2 &)', 'daemon'],
  ])('%s leaves a gap', async ([script, reason], { expect }) => {
    expect((await watched(script)).gaps).toContain(reason);
  });

  test('a socket of no family is no use of the network', async ({ expect }) => {
    expect((await watched('perl -e "socket S, 0, 0, 0"')).gaps).toEqual([]);
  });

  test('the command ends as it would unwatched', async ({ expect }) => {
    expect((await watched('exit 7')).ended.exitCode).toBe(7);
    expect((await watched('kill -s SEGV $PPID')).ended.signal).toBe('SIGSEGV');
  });

  test('a server goes on working after its stage', async ({ expect }) => {
    const { tree } = await watched(
      'setsid sh -c "until test -e go; do sleep 0.05; done; cp t.sh part; mv part copy" &',
    );
    writeFiles(tree, { go: '' });
    await until(() => existsSync(join(tree, 'copy')));
    expect(readFileSync(join(tree, 'copy'), 'utf8')).toContain('setsid');
  });
});

test('a state changes with content, mode and names, and not with dates', () => {
  const stateIn = (access, files, change = ':') => {
    const tree = writeFiles(tempDir(), files);
    execFileSync('sh', ['-c', change], { cwd: tree });
    return new FileStates({ tree, copy: tree }).of(access);
  };
  const differs = (access, change) =>
    stateIn(access, { 'd/a': '1' }) !== stateIn(access, { 'd/a': '1' }, change);
  expect(differs('rd/a', 'touch -t 200001010000 d/a; touch d/b')).toBe(false);
  expect(differs('rd/a', 'printf 2 > d/a')).toBe(true);
  expect(differs('sd/a', 'chmod +x d/a')).toBe(true);
  expect(differs('ld', 'printf 2 > d/a')).toBe(false);
  expect(differs('ld', 'touch d/b')).toBe(true);
  expect(differs('sd/new', 'rm -r d')).toBe(true);
});

test('a test shares with one whose leftovers it can see, unless it always ends first', () => {
  const sharing = (access, endsBefore) => {
    const footprints = { a: { accesses: [access], left: [] }, b: { accesses: [access], left: ['d/x'] } };
    const { readers, all } = sharingLeftovers(new Map(Object.entries(footprints)), endsBefore);
    return [[...readers], [...all.keys()]];
  };
  for (const access of ['rd/x', 'sd/x/below', 'ld']) expect(sharing(access)).toEqual([['a'], ['a', 'b']]);
  for (const access of ['sd', 'rd/xy', 'l']) expect(sharing(access)).toEqual([[], []]);
  expect(sharing('rd/x', (reader) => reader === 'a')).toEqual([[], []]);
});

test('a trace that is cut anywhere is read, and is not complete', () => {
  const dir = tempDir();
  const name = fc.stringMatching(/^[a-z =\n]{1,8}$/);
  fc.assert(
    fc.property(fc.uniqueArray(name, { minLength: 1 }), fc.nat(), (names, cut) => {
      const text = `${names.map((each, at) => `=/tree/${each}\0r0 ${at}\0`).join('')}=\0z-1 ${names.length}\0`;
      const read = (part) => readTrace(join(writeFiles(dir, { part }), 'part'), ['t'], '/tree');
      expect([...read(text).tests.get('t').accesses]).toEqual(names.map((each) => `r${each}`));
      expect([read(text).isComplete, read(text.slice(0, cut % text.length)).isComplete]).toEqual([
        true,
        false,
      ]);
    }),
  );
});

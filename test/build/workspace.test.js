import { join } from 'node:path';
import { describe, test } from 'vitest';
import { run } from '../support/cli.js';
import { repoOf } from '../support/mini-perl.js';
import { Repo, tempDir, writeFiles } from '../support/repo.js';

const scoresOf = async (repo, command, options, env) =>
  (await run(repo, { 'test-command': command, ...options }, { env })).scores;

describe.concurrent('file dates', () => {
  const GENERATED = {
    Makefile: 'table.txt: data.in\n\tcp data.in table.txt\n',
    'data.in': '1',
    'table.txt': '1',
  };

  test('a generated file that a commit forgets is as stale as in a clone', async ({ expect }) => {
    const repo = repoOf(GENERATED, { README: '' }, { 'data.in': '2' });
    expect(await scoresOf(repo, 'make && cmp data.in table.txt')).toEqual([3, 2]);
  });

  test('no generator is needed for a file that a clone finds up to date', async ({ expect }) => {
    const repo = repoOf(
      { Makefile: 'p.c: p.y\n\tfalse\n', 'p.c': '', 'p.y': '' },
      { README: '' },
      { 'p.y': '2' },
    );
    expect(await scoresOf(repo, 'make')).toEqual([3, 3]);
  });

  test('they rise through a large tree, and git finds its index fresh', async ({ expect }) => {
    const many = Object.fromEntries(Array.from({ length: 200 }, (_, at) => [`m/${at}`, '']));
    const repo = repoOf({ a: '', ...many, z: '' }, { a: '1' }, { a: '2' });
    expect(await scoresOf(repo, 'test z -nt a && git diff-index --quiet HEAD && git fsck')).toEqual([3, 3]);
  });

  test('every file is newer than what the last commit left outside the tree', async ({ expect }) => {
    const command = '! test "$STAMP" -nt README && touch "$STAMP"';
    expect(
      await scoresOf(repoOf(undefined, { a: '' }, { b: '' }), command, {}, { STAMP: join(tempDir(), 's') }),
    ).toEqual([3, 3]);
  });
});

describe.concurrent('what a stage did is gone for the next commit', () => {
  test.for([
    'chmod 700 sub',
    'chmod 700 .',
    'chmod 600 sub/file',
    'cp -p sub/file old; echo owt > sub/file; touch -r old sub/file',
    'ln sub/file "$EACH_COMMIT_TREE.link$$"',
    `touch "$(printf 'caf\\351')"; mkdir empty`,
    'mv sub other; ln -s other sub',
    'git branch mine; git notes --ref=x copy HEAD HEAD; echo x | git hash-object -w --stdin',
  ])('%s', async (damage, { expect }) => {
    const look = `{ find . -path ./.git -prune -o ! -name step -printf '%p %y %m %n\\n' | sort; cat sub/file; git branch | wc -l; git count-objects; }`;
    const same = `${look} > "$SEEN.now"; test -e "$SEEN" || cp "$SEEN.now" "$SEEN"; cmp "$SEEN" "$SEEN.now"`;
    const repo = repoOf({ 'sub/file': 'two\n' }, { step: '1' }, { step: '2' });
    expect(
      await scoresOf(repo, damage, { 'build-command': same }, { SEEN: join(tempDir(), 'seen') }),
    ).toEqual([3, 3]);
  });
});

describe.concurrent('what a run of tests did is gone for the next run', () => {
  const BY_NAME = { 'test-files-command': 'sh -e', 'test-files': 't.sh' };
  const failsOnce = (check, damage) => ({ 't.sh': `if ${check}; then ${damage}; echo FAIL t.sh; false; fi` });

  test.for([
    ['a built file', failsOnce('grep -qs one out/built', 'echo two > out/built')],
    ['a removed folder', failsOnce('test -d out', 'rm -r out')],
    ['a mode', failsOnce('test -n "$(find out -prune -perm -005)"', 'chmod 700 out')],
    ['the repository', failsOnce('! git rev-parse -q --verify mine', 'git tag mine')],
    [
      'a daemon',
      failsOnce(
        '! grep -q "sleep) [^Z]" /proc/"$(cat "$PID")"/stat',
        'setsid sleep 99 & echo $! > "$PID"; sleep 0.3',
      ),
    ],
  ])('%s', async ([, files], { expect }) => {
    for (const options of [{}, BY_NAME]) {
      const building = { 'build-command': 'mkdir out; echo one > out/built', ...options };
      const env = { PID: join(tempDir(), 'pid') };
      expect(await scoresOf(repoOf({ 't.sh': '' }, files), 'sh -e t.sh', building, env)).toEqual([2]);
    }
  });
});

test('a folder that a commit deletes is gone, though the tests had emptied it', async ({ expect }) => {
  const repo = repoOf({ 'd/s/a': '' }, { README: '' }, { 'd/s/a': null });
  expect(await scoresOf(repo, 'test -d d && rm -r d/s')).toEqual([3, 2]);
});

test('source from a pipe is compiled', async ({ expect }) => {
  const command = 'echo "int main(void) { return 0; }" | cc -x c -c - -o a.o && cc a.o';
  expect(await scoresOf(repoOf(undefined, { a: '' }), command)).toEqual([3]);
});

test('stages see origin/BRANCH for a repository that has no remote', async ({ expect }) => {
  expect(await scoresOf(repoOf(undefined, { a: '' }), 'git diff --check origin/main...HEAD')).toEqual([3]);
});

describe.concurrent('submodules', () => {
  const library = (files) => {
    const repo = new Repo();
    repo.commit('One', files);
    return repo;
  };

  test('a branch that a build makes in one is gone for the next commit, and the user keeps theirs', async ({
    expect,
  }) => {
    const repo = Repo.withBase();
    repo.git('submodule', 'add', library({ v: '' }).dir, 'lib');
    repo.git('-C', 'lib', 'branch', 'patched');
    repo.states('ok ok');
    expect(
      await scoresOf(repo, 'cd lib && git rev-parse origin/HEAD main && git checkout -b patched'),
    ).toEqual([3, 3]);
  });

  test('a nested one at an unpushed commit, also from a linked worktree', async ({ expect }) => {
    const outer = new Repo();
    outer.git('submodule', 'add', library({ v: '1' }).dir, 'inner');
    outer.commit('One');
    const repo = Repo.withBase();
    repo.git('submodule', 'add', outer.dir, 'outer');
    repo.git('submodule', 'update', '--init', '--recursive');
    writeFiles(repo.dir, { 'outer/inner/v': '2' });
    for (const dir of ['outer/inner', 'outer']) repo.git('-C', dir, 'commit', '-qam', 'Two');
    repo.commit('Add');
    const linked = tempDir();
    repo.git('worktree', 'add', '--detach', linked);
    for (const dir of [repo.dir, linked])
      expect(await scoresOf({ dir }, 'grep 2 outer/inner/v')).toEqual([3]);
  });

  test('one that a later commit removes, and a commit that exists nowhere', async ({ expect }) => {
    const repo = Repo.withBase();
    repo.git('submodule', 'add', library({ v: '1' }).dir, 'lib');
    repo.git('-C', 'lib', 'commit', '--allow-empty', '-m', 'Not pushed');
    repo.commit('Add');
    repo.git('rm', '-q', 'lib');
    repo.commit('Remove');
    expect(await scoresOf(repo, 'test -e lib/v')).toEqual([3, 2]);
    const clone = tempDir();
    repo.git('clone', '.', clone);
    expect(await scoresOf({ dir: clone }, 'true', { range: 'HEAD~2' })).toEqual([null, 3]);
  });

  test('an address that changes, and one that is not to be updated', async ({ expect }) => {
    const repo = Repo.withBase();
    const libraries = [library({ v: '1' }), library({ v: '2' }), library({ v: '3' })];
    for (const [at, { dir, head }] of libraries.entries()) {
      const update = at === 2 ? 'none' : 'checkout';
      writeFiles(repo.dir, {
        '.gitmodules': `[submodule "lib"]\npath = lib\nurl = ${dir}\nupdate = ${update}\n`,
      });
      repo.git('add', '.gitmodules');
      repo.git('update-index', '--add', '--cacheinfo', `160000,${head},lib`);
      repo.git('commit', '-m', 'Library');
    }
    const { scores, stdout } = await run(repo, { 'test-command': 'test -e lib/v' });
    expect([scores, stdout]).toEqual([[3, 3, 2], expect.not.stringContaining('cannot be fetched')]);
  });
});

describe.concurrent('ccache misses when the assembler reads a file that has changed', () => {
  const MAIN = 'extern char value; int main(void) { return value != 49; }\n';
  const LABEL = '.data\n.globl value\nvalue:\n';
  const INLINE = String.raw`asm(".data\n.globl value\nvalue: .incbin \"data\"");`;
  test.for(
    ['gcc', 'clang'].flatMap((cc) => [
      [cc, 'v.S', `${LABEL}.include "data"\n`, '.byte 49\n', '.byte 50\n'],
      [cc, 'v.s', `${LABEL}.incbin "data"\n`, '1', '2'],
      [cc, 'v.c', INLINE.replace('incbin', 'include'), '.byte 49\n', '.byte 50\n'],
      [cc, 'v.c', INLINE, '1', '2'],
    ]),
  )('%s, %s, case %#', async ([cc, source, text, good, bad], { expect }) => {
    const repo = repoOf({ 'main.c': MAIN, [source]: text, data: good }, { README: '' }, { data: bad });
    const build = { 'build-command': `${cc} -c ${source} -o v.o && ${cc} main.c v.o` };
    expect(await scoresOf(repo, './a.out', build)).toEqual([3, 2]);
  });
});

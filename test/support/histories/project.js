// A small project that has each trait which a careless checkout gets wrong, and the edits that it can undergo.
import { chmodSync, existsSync, lstatSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { writeFiles } from '../repo.js';

export const COMMANDS = {
  'configure-command': './tools/configure',
  'build-command': 'make -s',
  'test-command': 'make -s check',
};
export const BY_NAME = { 'test-files-command': 'sh run-tests', 'test-files': 't/*.sh' };
export const FEATURES = ['a', 'b', 'c'];

// The rule for app names neither inner.h nor answer.inc. table.txt is generated, and committed.
const makefile = (withC, extra = '') => `all: table.txt ${withC ? 'app' : ''}
\techo fresh > built.txt
\tfor step in steps/build-*; do test ! -e $$step || sh $$step || exit; done
\tif test -e lib/.git; then cd lib && { git checkout -q patched 2>/dev/null || { git checkout -q -b patched && cat ../patch > patched && git add patched && git -c user.name=t -c user.email=t@example.invalid commit -qm patch; }; }; fi
table.txt: data.in
\ttr a-z A-Z < data.in > table.txt
app: main.c answer.S
\tcc -c main.c && cc -c answer.S && cc -o app main.o answer.o
check:
\t${extra} if test -e steps/check; then sh steps/check; else sh run-tests t/*.sh; fi
`;

export const firstFiles = (withC) => ({
  Makefile: makefile(withC),
  'tools/configure':
    '#!/bin/sh\nfor step in steps/configure-*; do test ! -e $step || sh $step || exit; done\ntest ! -e configured && touch configured\n',
  'run-tests':
    'for t; do if sh "$t"; then echo "PASS: $t"; else echo "FAIL: $t"; bad=1; fi; done; test -z "$bad"\n',
  'data.in': 'one\n',
  'table.txt': 'ONE\n',
  patch: 'good\n',
  'conf/good': 'good\n',
  'conf/bad': 'bad\n',
  'conf/chosen': 'good\n',
  't/data.sh': 'grep -qix "$(cat data.in)" table.txt && grep -qx good conf/chosen',
  't/fresh.sh': 'grep -qx fresh built.txt && test -n "$(find conf -prune -perm -005)" && test ! -e litter',
  't/lib.sh': 'test ! -e lib/.git || { grep -qx good lib/state && grep -qx good lib/patched; }',
  ...Object.fromEntries(FEATURES.map((name) => [`src/${name}`, 'good\n'])),
  ...Object.fromEntries(FEATURES.map((name) => [`t/feature-${name}.sh`, `grep -qx good src/${name}`])),
  ...(withC && {
    'main.c': '#include "outer.h"\nextern int answer;\nint main(void) { return answer != 42 || STATUS; }\n',
    'outer.h': '#include "inner.h"\n',
    'inner.h': '#define STATUS 0\n',
    'answer.S':
      '.include "answer.inc"\n.data\n.globl answer\nanswer: .long ANSWER\n.section .note.GNU-stack,""\n',
    'answer.inc': '.equ ANSWER, 42\n',
    't/app.sh': './app',
  }),
});

/** Each changes the working tree of `repo`. Most undo themselves when they are applied again. */
export function editsOf({ repo, random, withC, libraries, traits }) {
  const at = (path) => join(repo.dir, path);
  const read = (path) => (existsSync(at(path)) ? readFileSync(at(path), 'utf8') : null);
  const write = (files) => writeFiles(repo.dir, files);
  const toggle = (path, usual, other) => write({ [path]: read(path) === other ? usual : other });
  const word = () => `w${random.below(1e6)}`;

  const useLibrary = ({ dir, commits }) => {
    write({ '.gitmodules': `[submodule "lib"]\n\tpath = lib\n\turl = ${dir}\n` });
    // An empty folder keeps "git add --all" from taking the link for a removed one.
    write({ 'lib/keep': '' });
    rmSync(at('lib/keep'));
    repo.git('update-index', '--add', '--cacheinfo', `160000,${random.pick(commits)},lib`);
  };

  const ofTraits = traits
    .flatMap(({ edits = {} }) => Object.entries(edits))
    .map(([name, files]) => [
      name,
      () => Object.entries(files).forEach(([path, texts]) => toggle(path, ...texts)),
    ]);

  return {
    ...Object.fromEntries(ofTraits),
    docs: () => write({ [`docs/${word()}`]: 'text\n' }),
    feature: () => toggle(`src/${random.pick(FEATURES)}`, 'good\n', 'bad\n'),
    'generator input': () => write({ 'data.in': `${word()}\n` }),
    regenerate: () => write({ 'table.txt': read('data.in').toUpperCase() }),
    mode: () =>
      chmodSync(at('tools/configure'), lstatSync(at('tools/configure')).mode & 0o100 ? 0o644 : 0o755),
    symlink: () => {
      rmSync(at('conf/chosen'));
      const target = random.pick(['good', 'good', 'bad', 'nowhere', null]);
      return target ? symlinkSync(target, at('conf/chosen')) : write({ 'conf/chosen': 'good\n' });
    },
    rename: () =>
      repo.git('mv', `t/${random.pick(readdirSync(at('t')))}`, `t/${random.pick(['0', 'z'])}${word()}.sh`),
    'file or folder': () => {
      const wasFolder = existsSync(at('thing/inside'));
      rmSync(at('thing'), { recursive: true, force: true });
      write({ [wasFolder ? 'thing' : 'thing/inside']: 'text\n' });
    },
    'early litter': () => toggle('t/early-litter.sh', null, 'touch litter'),
    'late litter': () =>
      toggle(
        't/zz-litter.sh',
        null,
        'touch litter; chmod o-rx conf; echo stale > built.txt; echo bad > src/a',
      ),
    'needs order': () => toggle('t/needs.sh', null, 'test -e provided'),
    provider: () => toggle('t/early-provider.sh', null, 'touch provided'),
    'provided by make': () => toggle('Makefile', makefile(withC), makefile(withC, 'touch provided;')),
    ...(withC && {
      'inner header': () =>
        toggle('inner.h', '#define STATUS 0\n', random.pick(['#define STATUS 1\n', '#error\n'])),
      'assembler include': () => toggle('answer.inc', '.equ ANSWER, 42\n', '.equ ANSWER, 41\n'),
    }),
    ...(libraries && {
      submodule: () => useLibrary(random.pick(libraries)),
      'other submodule commit': () => useLibrary(libraries[0]),
      patch: () => toggle('patch', 'good\n', 'bad\n'),
    }),
  };
}

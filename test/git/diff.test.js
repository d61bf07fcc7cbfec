import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Diff } from '../../src/git/diff.ts';
import { Git } from '../../src/git/git.ts';
import { Repo } from '../support/repo.js';

const lines = Array.from({ length: 12 }, (_, at) => `line number ${at + 1}\n`);

test('a line is followed through any edits, unless it is one of them', async () => {
  const edit = fc.constantFrom('keep', 'keep', 'keep', 'drop', 'change', 'insert');
  const scripts = fc.sample(fc.array(edit, { minLength: 12, maxLength: 12 }), 25);
  const edited = scripts.map((script) =>
    lines.flatMap(
      (line, at) =>
        ({ keep: [line], drop: [], change: [`new ${at}\n`], insert: [`new ${at}\n`, line] })[script[at]],
    ),
  );
  const repo = Repo.withBase(Object.fromEntries(edited.map((_, at) => [`f${at}`, lines.join('')])));
  const head = repo.commit('Edit', Object.fromEntries(edited.map((text, at) => [`f${at}`, text.join('')])));
  const diff = await Diff.between(new Git(repo.dir, process.env), repo.base, head);

  for (const [file, text] of edited.entries()) {
    for (const [at, line] of lines.entries()) {
      const place = await diff.follow({ path: `f${file}`, line: at + 1 });
      expect(place?.line ?? 0).toBe(text.indexOf(line) + 1);
    }
  }
});

test('renamed and deleted files, with awkward names', async () => {
  const repo = Repo.withBase({ 'old *é.c': lines.join(''), gone: 'x\n', same: 'y\n' });
  const head = repo.commit('Move', { 'old *é.c': null, ':new [1].c': `top\n${lines.join('')}`, gone: null });
  const diff = await Diff.between(new Git(repo.dir, process.env), repo.base, head);
  expect(await diff.follow({ path: 'old *é.c', line: 3 })).toEqual({ path: ':new [1].c', line: 4 });
  expect(await diff.follow({ path: 'gone', line: 1 })).toBeUndefined();
  expect(await diff.follow({ path: 'same', line: 1 })).toEqual({ path: 'same', line: 1 });
});

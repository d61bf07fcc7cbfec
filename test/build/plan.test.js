import { expect, test } from 'vitest';
import { plainEditsFor, planBuild } from '../../src/build/plan.ts';

test('only a build that holds is kept', () => {
  const changes = [{ path: 't/a.t', edited: true }];
  expect([undefined, { changes, holds: false }, { changes, holds: true }].map(planBuild)).toEqual([
    { kind: 'clean' },
    { kind: 'clean' },
    { kind: 'keep', edited: ['t/a.t'] },
  ]);
});

test.for([
  ['an edited source', 'a.c', true, true],
  ['a new source', 'a.c', false, false],
  ['a makefile', 'src/Makefile', true, false],
  ['a script that a command names', 'tools/make-all', true, false],
])('whether %s is a plain edit', ([, path, edited, expected]) => {
  expect(plainEditsFor('sh tools/make-all')({ path, edited })).toBe(expected);
});

import { expect, test } from 'vitest';
import { planBuild } from '../../src/build/plan.ts';

const UPDATE = { commands: 'sh tools/make-all', buildSystem: /\.SH$/, stale: ['index'] };
const last = (path, more, edited = true) => ({
  changes: [{ path, edited }],
  holds: false,
  isClean: true,
  ...more,
});

test.for([
  ['no earlier build', undefined, UPDATE, 'clean'],
  ['a build that holds', last('t/a.t', { holds: true }), undefined, 'keep'],
  ['one that was incremental', last('t/a.t', { holds: true, isClean: false }), undefined, 'clean'],
  ['the same under --incremental', last('t/a.t', { holds: true, isClean: false }), UPDATE, 'keep'],
  ['an edited source', last('a.c'), undefined, 'clean'],
  ['the same under --incremental', last('a.c'), UPDATE, 'update'],
  ['a new source', last('a.c', {}, false), UPDATE, 'clean'],
  ['a makefile', last('src/Makefile'), UPDATE, 'clean'],
  ['a script that a command names', last('tools/make-all'), UPDATE, 'clean'],
  ["a part of the preset's build system", last('cflags.SH'), UPDATE, 'clean'],
])('the plan after %s', ([, build, update, kind]) => {
  expect(planBuild(build, update).kind).toBe(kind);
});

import { expect, test } from 'vitest';
import { checkBuild } from '../../src/reuse/build-inputs.ts';
import { check } from '../../src/reuse/check.ts';
import { countedVariables, digestVariables } from '../../src/reuse/variables.ts';

const variablesOf = (env, visited) => digestVariables(countedVariables(env, ''), visited);
const ENV = { LANG: 'C', ImageVersion: '1', SDK: '/usr/lib', TOOL: '/usr/bin' };
const RECORDED = {
  gaps: [],
  key: { 'a command': 'make' },
  files: [
    ['rlib/a.pm', 'one'],
    ['s/usr/bin/cc', 'missing'],
  ],
  variables: variablesOf(ENV, new Set(['/usr/bin'])),
};

function worldWith({ key = RECORDED.key, files = {}, env = {}, named = [] }) {
  const states = { ...Object.fromEntries(RECORDED.files), ...files };
  return {
    key,
    stateOf: (access) => states[access],
    variables: variablesOf({ ...ENV, ...env }),
    named: new Set(named),
  };
}

test.for([
  ['nothing', {}, undefined],
  ['a file that was not read', { files: { 'rlib/b.pm': 'two' } }, undefined],
  ['a file that was read', { files: { 'rlib/a.pm': 'two' } }, { kind: 'file', name: 'lib/a.pm' }],
  ['a file that was missing', { files: { 's/usr/bin/cc': 'file' } }, { kind: 'file', name: '/usr/bin/cc' }],
  ['a part of the key', { key: { 'a command': 'ninja' } }, { kind: 'key', name: 'a command' }],
  [
    'a new part of the key',
    { key: { ...RECORDED.key, 'hints/new.sh': '' } },
    { kind: 'key', name: 'hints/new.sh' },
  ],
  ['a variable', { env: { LANG: 'fr' } }, { kind: 'variable', name: 'LANG' }],
  ['the width of the terminal', { env: { COLUMNS: '40' } }, { kind: 'variable', name: 'COLUMNS' }],
  ['a new variable', { env: { NEW: '' } }, { kind: 'variable', name: 'NEW' }],
  ['a variable that is gone', { env: { LANG: undefined } }, { kind: 'variable', name: 'LANG' }],
  ['a path that was used', { env: { TOOL: '/usr/sbin' } }, { kind: 'variable', name: 'TOOL' }],
  [
    'what nothing names',
    { env: { SDK: '/usr/share', ImageVersion: '2', GITHUB_BASE_REF: 'main' } },
    undefined,
  ],
  ['what a file names', { env: { SDK: '/usr/share' }, named: ['SDK'] }, { kind: 'variable', name: 'SDK' }],
])('a change to %s', ([, change, miss]) => {
  expect(check('result', RECORDED, worldWith(change))).toEqual(miss);
});

test('work with no record never holds', () => {
  expect(check('result', undefined, worldWith({}))).toEqual({ kind: 'no-entry' });
});

test.for([
  ['test', 'network', false],
  ['configure', 'network', false],
  ['build', 'history', false],
  ['benchmark', 'unwatched', false],
  ['result', 'service', false],
  ['result', 'network', true],
  ['result', 'history', true],
])('a %s with the gap %s holds: %s', ([work, kind, holds]) => {
  const miss = check(work, { ...RECORDED, gaps: [{ kind }] }, worldWith({}));
  expect(miss).toEqual(holds ? undefined : { kind: 'gap', gap: { kind } });
});

const change = (path, mode = '100644') => ({
  path,
  edited: mode === '100644',
  before: { mode: '100644', id: '1' },
  after: { mode, id: '2' },
});

test.for([
  [change('t/a.t'), true],
  [change('perl.c'), false],
  [change('doc/notes'), false],
  [change('t/.gitattributes'), false],
  [change('t/a.t', '100755'), false],
  [change('t/a.t', '000000'), false],
])('a build holds after %j: %s', ([each, holds]) => {
  const inputs = { opened: new Set(['perl.c']), moved: new Set(['doc']), gaps: [] };
  expect(checkBuild(inputs, [each])).toEqual(holds ? undefined : { kind: 'file', name: each.path });
  expect(checkBuild(inputs, [each], { before: { Configure: '1' } })).toEqual({
    kind: 'key',
    name: 'Configure',
  });
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compareVersions, parseVersion } from '../../src/git/versions.ts';

const ORDERED = `5.000 5.000o 5.003_97 5.003_97a 5.004 5.004_50 5.005 5.005_01 5.6.0 5.8.9-RC1 5.8.9 5.10.0
  5.38.0-alpha.2 5.38.0b1 5.38.0-RC0 5.38.0-rc2 5.38.0-RC10 5.38.0 5.38.10`.split(/\s+/);
const compare = (a, b) => compareVersions(parseVersion(a), parseVersion(b));

test('every spelling sorts into its place', () => {
  const shuffled = fc.shuffledSubarray(ORDERED, { minLength: ORDERED.length });
  fc.assert(fc.property(shuffled, (names) => void expect(names.toSorted(compare)).toEqual(ORDERED)));
});

test.each([
  ['5.005', '5.005_00'],
  ['5.010001', '5.10.1'],
  ['5.036', '5.36.0'],
  ['8_5_0', '8.5+build.7'],
])('%s is %s', (a, b) => expect(compare(a, b)).toBe(0));

test.each(['', '5.20-votes', '2009-07-22', '1..2', '1.2.x'])('"%s" is no version', (text) =>
  expect(parseVersion(text)).toBeUndefined(),
);

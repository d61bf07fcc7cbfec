import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeFile, parseJson } from '../../src/input/files.ts';
import { parseSelection, select } from '../../src/input/selection.ts';
import { clipBytes, shellQuote } from '../../src/input/text.ts';
import { parseBoolean, parseChoice, parseDuration, parsePercent } from '../../src/input/values.ts';
import { capture } from '../../src/process/capture.ts';

test.each([
  ['90', 90_000],
  ['90m', 5_400_000],
  [' 1H 30 min ', 5_400_000],
  ['1.5h', 5_400_000],
  ['250ms', 250],
  ['2 seconds', 2000],
])('the duration "%s"', (text, ms) => expect(parseDuration('timeout', text)).toBe(ms));

test.each(['', '0', '-5', '5 parsecs', '1h30', '999h', '1.2.3', '1,5h', '5m or so'])(
  '"%s" is no duration',
  (text) => {
    expect(() => parseDuration('timeout', text)).toThrow(/^timeout: .* such as 45s/);
  },
);

test('a duration is the sum of its parts, under each name of a unit', () => {
  const units = Object.entries({
    ms: 1,
    's sec secs second seconds': 1000,
    'm min mins minute minutes': 60_000,
    'h hr hrs hour hours': 3_600_000,
  }).flatMap(([names, ms]) => names.split(' ').map((name) => ({ name, ms })));
  const part = fc.record({
    quarters: fc.integer({ min: 4, max: 200 }),
    gap: fc.constantFrom('', ' '),
    unit: fc.constantFrom(...units),
  });
  fc.assert(
    fc.property(fc.array(part, { minLength: 1, maxLength: 3 }), (parts) => {
      const text = parts.map(({ quarters, gap, unit }) => `${quarters / 4}${gap}${unit.name}${gap}`).join('');
      const sum = parts.reduce((total, { quarters, unit }) => total + (quarters / 4) * unit.ms, 0);
      expect(parseDuration('timeout', text)).toBe(Math.round(sum));
    }),
    { numRuns: 1000 },
  );
});

test('switches, percentages and choices as people type them', () => {
  expect(['True', ' yes', 'ON', '1', 'False', 'no'].map((text) => parseBoolean('bench', text))).toEqual([
    true,
    true,
    true,
    true,
    false,
    false,
  ]);
  expect(['5', '5 %', '.5%'].map((text) => parsePercent('threshold', text))).toEqual([5, 5, 0.5]);
  expect(() => parsePercent('threshold', '1,5')).toThrow('such as 2 or 0.5%');
  expect(parseChoice('preset', ' Perl5 ', ['perl5', 'none'])).toBe('perl5');
  expect(() => parseChoice('preset', 'pearl5', ['perl5', 'none'])).toThrow('Did you mean perl5?');
});

test('benchmarks are chosen by names or by a pattern', () => {
  const names = ['call::a', 'call::b', 'expr::call'];
  const chosen = (text) => select(parseSelection(text), names);
  expect(chosen(' call::b ,\r\nexpr::call,')).toEqual(['call::b', 'expr::call']);
  expect(chosen('/\\Acall/')).toEqual(['call::a', 'call::b']);
  expect(chosen('/^(?!CALL)/i')).toEqual(['expr::call']);
  expect(() => chosen('/call')).toThrow('must have the form /regex/');
  expect(() => chosen('/(/')).toThrow('Mend the pattern');
});

test('a pattern cannot hang the job', () => {
  expect(() => select(parseSelection('/^(a+)+$/'), [`${'a'.repeat(80)}!`])).toThrow('takes too long');
});

test('files are decoded by their byte-order mark', () => {
  const little = Buffer.from('\ufeffé', 'utf16le');
  const files = [Buffer.from('\ufeffé'), little, Buffer.from(little).swap16()];
  expect(files.map(decodeFile)).toEqual(['é', 'é', 'é']);
  expect(() => decodeFile(Buffer.from('é', 'latin1'))).toThrow('Save it as UTF-8');
  expect(() => decodeFile(gzipSync('{}'))).toThrow('unpack it');
});

test('clipping never exceeds its bytes', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'grapheme' }), fc.integer({ min: 3, max: 20 }), (text, bytes) => {
      expect(Buffer.byteLength(clipBytes(text, bytes))).toBeLessThanOrEqual(bytes);
      expect(text.startsWith(clipBytes(text, bytes).replace(/…$/, ''))).toBe(true);
    }),
  );
});

test('a quoted word reaches a command unchanged', async () => {
  const words = [
    ...fc.sample(fc.string(), 100),
    ...fc.sample(fc.string({ unit: fc.constantFrom(...`'"\\$!~ aé`) }), 500),
  ];
  const { stdout } = await capture('sh', ['-c', `printf '%s\\n' ${words.map(shellQuote).join(' ')}`]);
  expect(stdout.toString().split('\n').slice(0, -1)).toEqual(words);
});

test('JSON is refused for its nesting or its number of values, whatever its strings hold', () => {
  const nested = (depth, inner) => `${'['.repeat(depth)}${inner}${']'.repeat(depth)}`;
  const text = fc.string({ unit: fc.constantFrom(...'[]{},"\\a') });
  fc.assert(
    fc.property(text, (each) => {
      expect(parseJson(nested(32, JSON.stringify(each)), 'f', 32).flat(32)).toEqual([each]);
      expect(() => parseJson(`[${JSON.stringify(each)},${nested(32, '')}]`, 'f')).toThrow(
        'nested more than 32',
      );
    }),
  );
  expect(() => parseJson('[1,2,3]', 'f', 2)).toThrow('over 2 values');
});

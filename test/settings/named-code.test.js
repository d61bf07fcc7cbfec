import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatEntry, parseNamedCode } from '../../src/settings/named-code.ts';

test('any code comes back from its entry, beside other entries', () => {
  const pieces = fc.constantFrom('END', 'END_', '\n', ' ', '#', 'a=b', 'x<<END', '$x');
  fc.assert(
    fc.property(fc.array(pieces), (parts) => {
      const code = `${parts.join('')}1`;
      const entries = parseNamedCode('bench-snippet', `# note\n\n${formatEntry('a', code)}\n b = 2 <<END`);
      expect(entries.map((each) => [each.name, each.code])).toEqual([
        ['a', code],
        ['b', '2 <<END'],
      ]);
    }),
    { seed: 38 },
  );
});

test.each([
  ['a=1\n$x = 2', /"\$x = 2" is not NAME=CODE.*NAME<<END/],
  ['a<<END\n1', /lacks its last line, END/],
  ['a<<END\n\nEND', /has no code/],
  ['a=1\na=2', /given twice/],
])('%j is refused', (text, message) => expect(() => parseNamedCode('bench-snippet', text)).toThrow(message));

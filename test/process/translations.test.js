import fc from 'fast-check';
import { expect, test } from 'vitest';
import { inEnglish, translationOf } from '../../src/process/translations.ts';

const back = (english, translated, line) => inEnglish(line, [translationOf(english, translated)]);

test.for([
  ['error: ', 'Fehler: ', 'a.c:2:10: Fehler: »x« fehlt', 'a.c:2:10: error: »x« fehlt'],
  ['error: ', 'Fehler: ', 'kein Fehler: alles gut', 'kein Fehler: alles gut'],
  [' line ', ' Zeile ', 'bash: Zeile 1: x', 'bash: line 1: x'],
  [
    '%s[%s: %s] Error %d%s',
    '%s[%s: %s] Fehler %d%s',
    'make: *** [M:2: a] Fehler 1',
    'make: *** [M:2: a] Error 1',
  ],
  ["%s: no '%s' for '%s'", '%1$s: „%3$s“ ohne „%2$s“', 'make: „a“ ohne „b“', "make: no 'b' for 'a'"],
])('%j as %j', ([english, translated, line, expected]) => {
  expect(back(english, translated, line)).toBe(expected);
});

test('a translation with other fields is not used', () => {
  expect(translationOf('%s: no %s', '%s: keines')).toBeUndefined();
});

test("a message's fields come back whole", () => {
  const folder = fc.string().filter((text) => !text.includes('“'));
  fc.assert(
    fc.property(fc.nat(), folder, (level, path) => {
      const line = `make[${level}]: Verzeichnis „${path}“ wird betreten`;
      expect(back("%s[%u]: Entering directory '%s'", '%s[%u]: Verzeichnis „%s“ wird betreten', line)).toBe(
        `make[${level}]: Entering directory '${path}'`,
      );
    }),
  );
});

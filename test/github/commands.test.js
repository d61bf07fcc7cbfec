import fc from 'fast-check';
import { expect, test } from 'vitest';
import { commandsIn, parseCommand } from '../../src/github/commands.ts';
import { UserError } from '../../src/input/errors.ts';

test.each([
  ['/each-commit', { kind: 'help' }],
  [' /EACH-COMMIT\tStatus  ', { kind: 'status' }],
  ['Looks good.\r\n/each-commit test\r\n', { kind: 'test' }],
  ['> old\n/each-commit test ABCD .. 1234', { kind: 'test', range: { from: 'abcd', to: '1234' } }],
  ['/each-commit test abcd..', { kind: 'test', range: { from: 'abcd', to: 'HEAD' } }],
  ['/each-commit retest', { kind: 'retest', commits: 'all' }],
  ['/each-commit retest FAILED', { kind: 'retest', commits: 'failed' }],
  [
    '/each-commit retest `abcd`, https://h.example/o/r/commit/12345?w=1',
    { kind: 'retest', commits: ['abcd', '12345'] },
  ],
  ['/each-commit bench a::b  c', { kind: 'bench', tests: 'a::b,c' }],
  [
    '/each-commit bench /^a b|$(x)/ AGAINST v5.30.0',
    { kind: 'bench', tests: '/^a b|$(x)/', against: 'v5.30.0' },
  ],
  ['/each-commit bench against https://h.example/o/r/commit/ABCDEF', { kind: 'bench', against: 'abcdef' }],
  ['```\ncode\n```\n/each-commit bisect', { kind: 'bisect' }],
  [
    '/each-commit bench against v1\r\n\r\n```Perl\r\nmy $x = 1;\r\n\r\n/each-commit test\r\n```\r\n```sh\r\nmore\r\n```',
    { kind: 'bench', against: 'v1', block: { language: 'perl', code: 'my $x = 1;\n\n/each-commit test' } },
  ],
  ['/each-commit bench\n~~~ sh\n./a\n~~~', { kind: 'bench', block: { language: 'sh', code: './a' } }],
  ['/each-commit bench\nLast time it printed:\n```sh\nrm x\n```', { kind: 'bench' }],
])('%j', (body, command) => expect(commandsIn(body).map(parseCommand)).toEqual([command]));

test.each([
  'use /each-commit test',
  '`/each-commit test`',
  '> /each-commit test',
  '    /each-commit test',
  '/each-commits test',
  '~~~\n/each-commit test',
  '````md\n```\n/each-commit test\n```\n````',
  '- item\n  ```\n  /each-commit test\n  ```',
  '<pre>\n/each-commit test\n</pre>',
  '<!--\n/each-commit test\n-->',
])('%j holds no command', (body) => expect(commandsIn(body)).toEqual([]));

test.each([
  ['retset', 'Did you mean retest?'],
  ['retest abc', '4 or more digits'],
  ['test abcd', 'not a range'],
  ['cancel all', 'takes no arguments'],
  ['bench against', 'needs one tag or commit'],
  ['bench against -x', 'needs one tag or commit'],
  ['bench against a..b', 'needs one tag or commit'],
  ['bench /(/', 'Mend the pattern'],
])('"%s" is refused', (line, reason) => expect(() => parseCommand({ line })).toThrow(reason));

test('any comment gives commands or refusals, and no argument could be an option', () => {
  const words = fc.constantFrom(
    '\n/each-commit ',
    'bench ',
    'test ',
    'retest ',
    'against ',
    '-',
    '--x ',
    'abcd',
    '..',
    '/',
    ' ',
    '`',
    '@{',
  );
  fc.assert(
    fc.property(
      fc.array(fc.oneof({ arbitrary: words, weight: 8 }, fc.string()), { maxLength: 12 }),
      (parts) => {
        for (const line of commandsIn(`/each-commit ${parts.join('')}`)) {
          let command;
          try {
            command = parseCommand(line);
          } catch (error) {
            expect(error).toBeInstanceOf(UserError);
            continue;
          }
          const revisions = [command.against, command.range?.from, command.range?.to, command.commits]
            .flat()
            .filter(Boolean);
          for (const revision of revisions) expect(revision).toMatch(/^\w[\w./+-]*$/);
        }
      },
    ),
    { numRuns: 2000 },
  );
});

test.each([
  ['\n```\nx\n```', /Begin the block with/],
  ['\n```perl\n \n```', /empty/],
  [' a\n```perl\n1\n```', /not both/],
  [`\n~~~sh\n${'x'.repeat(4001)}\n~~~`, /at most 4000/],
])('a bad block is refused: %#', (rest, message) => {
  expect(() => commandsIn(`/each-commit bench${rest}`).map(parseCommand)).toThrow(message);
});

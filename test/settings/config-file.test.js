import { readFileSync } from 'node:fs';
import Ajv from 'ajv/dist/2020.js';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { UserError } from '../../src/input/errors.ts';
import { overConfig, parseConfig } from '../../src/settings/config-file.ts';

const read = (text) => parseConfig(text, 'f.yml');
const SAMPLE =
  'test-command: true\nbench-threshold: 1.10\nskip-tests: true\nperf-scripts: [a, b]\nbench-command:\n  x: ./x 1\n';

test('values are as they were written, however the file was saved', () => {
  const options = {
    'test-command': 'true',
    'bench-threshold': '1.10',
    'skip-tests': 'true',
    'perf-scripts': 'a\nb',
    'bench-command': 'x=./x 1',
  };
  for (const text of [
    SAMPLE,
    `---\n\n${SAMPLE}`,
    SAMPLE.replaceAll('\n', ' \r\n'),
    SAMPLE.replaceAll('\n', '\r'),
    SAMPLE.replace('test-c', 'Test_c'),
  ])
    expect(read(text)).toEqual(options);
  for (const text of ['', '# nothing\n', '---\n']) expect(read(text)).toEqual({});
});

test.for([
  ['jobs: 2\ntest-comand: x', /line 2: there is no key "test-comand"\. Did you mean test-command/],
  ['--jobs: 2', /Did you mean jobs/],
  ['\njobs: many', /line 2: jobs: "many" is not a whole number/],
  ['test-command: ! grep TODO', /line 1: test-command starts with !.*quotes/],
  ['test-command: [a, b]', /takes one value/],
  ['perf-scripts: *.sh', /line 1: .*quotes/],
  ['test-command: echo a: b', /line 1: .*quotes/],
  ['jobs: 1\nJobs: 2', /line 2: jobs is given twice/],
  ['make check', /expected lines such as/],
  ['workdir: x', /Use --workdir/],
  [`jobs: ${'['.repeat(30_000)}`, /f\.yml/],
  ['#'.repeat(70_000), /over 64 KiB/],
])('refusal %#', ([text, message]) => expect(() => read(text)).toThrow(message));

test('any command comes back, and any text is read or refused', () => {
  fc.assert(
    fc.property(
      fc.string(),
      (command) =>
        void expect(read(stringify({ 'test-command': command }))).toEqual({ 'test-command': command }),
    ),
  );
  const pieces = fc.constantFrom(
    'jobs',
    'bench-command',
    ': ',
    '\n',
    '  ',
    '- ',
    '[',
    '{',
    '}',
    '&a ',
    '*a',
    '? ',
    '"',
    '|',
    '1',
    '\t',
  );
  fc.assert(
    fc.property(fc.array(pieces), (text) => {
      try {
        read(text.join(''));
      } catch (error) {
        expect(error).toBeInstanceOf(UserError);
      }
    }),
  );
});

test("a typed range replaces the file's", () => {
  expect(overConfig({ range: 'a..b', jobs: '1' }, { start: 'c', jobs: '2', bench: 'true' })).toEqual({
    range: 'a..b',
    jobs: '1',
    bench: 'true',
  });
});

test('the JSON Schema takes the sample, and no unknown key', () => {
  const schema = JSON.parse(readFileSync(new URL('../../dist/config.schema.json', import.meta.url), 'utf8'));
  const isValid = new Ajv({ allowUnionTypes: true }).compile(schema);
  expect([SAMPLE, 'preset: go', 'tests: x', 'preset: ant'].map((text) => isValid(parse(text)))).toEqual([
    true,
    true,
    false,
    false,
  ]);
});

test('a file with a removed key opens, and each such line is named', () => {
  const warnings = [];
  const text = 'overlap: yes\njobs: 2\nconfigurations:\n  overlap:\n    Overlap: no\n';
  const options = parseConfig(text, 'f.yml', (warning) => warnings.push(warning));
  expect(options).toEqual({ jobs: '2', configurations: '[["overlap",{}]]' });
  expect(warnings).toEqual([
    'f.yml, line 1: overlap is no longer a setting, and is ignored. Delete it.',
    expect.stringContaining('line 5: Overlap is'),
  ]);
});

test.for([
  ['jobs: 1\ntest-command:\u00a0make\n', 'line 2: there is a no-break space (U+00A0)'],
  [
    'configurations:\n  a:\n\u00a0\u00a0\u00a0\u00a0test-command: make\n',
    'line 3: there is a no-break space',
  ],
  ['junit:\n  -\u3000a.xml\n', 'line 2: there is an unusual space (U+3000)'],
])('a character that only looks like a space is named: %j', ([text, message]) => {
  expect(() => parseConfig(text, 'file')).toThrow(message);
});

test('a no-break space within a quoted or block value is text', () => {
  expect(parseConfig('test-command: |\n  cat <<E\n  note:\u00a0a\n  E\n', 'file')['test-command']).toContain(
    '\u00a0',
  );
});

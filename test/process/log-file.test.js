import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eachLine, tail } from '../../src/process/log-file.ts';
import { tempDir, writeFiles } from '../support/repo.js';

const logOf = (...parts) =>
  join(writeFiles(tempDir(), { log: Buffer.concat(parts.map((part) => Buffer.from(part))) }), 'log');

test('lines are cut to the limit, and decoded one by one', async () => {
  const lines = [];
  await eachLine(logOf('x'.repeat(5e6), '\ncafé\n', Buffer.from('café\n', 'latin1'), 'end'), (line) =>
    lines.push(line),
  );
  expect(lines).toEqual(['x'.repeat(8192), 'café', 'caf\ufffd', 'end']);
});

test('a line that repeats without end is read only so often', async () => {
  const lines = [];
  await eachLine(logOf('again\n'.repeat(5000), 'end\n'), (line) => lines.push(line));
  expect(lines).toEqual([...Array(1000).fill('again'), 'end']);
});

test('the tail is whole lines without colours or control characters', async () => {
  expect(await tail(logOf('the first line\n\x1b[31mred\x1b[0m\n\0last\r\n'), 24)).toBe('red\nlast');
});

import { existsSync, statSync } from 'node:fs';
import { access, constants } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { formatSaved } from '../bench/grind/saved.ts';
import { messageOf, UserError } from '../input/errors.ts';
import { writeUserFile } from '../input/files.ts';
import { reportToJson } from '../report/json.ts';
import { renderMarkdown } from '../report/markdown/render.ts';
import { STDOUT, type RawOptions } from '../settings/options.ts';
import { renderMisses } from '../report/explain-view.ts';
import type { Settings } from '../settings/settings.ts';
import type { RunResult } from './run.ts';
import { renderHtml } from '../report/html/render.ts';

/** Finds out now, not hours from now, that a file cannot be written. */
export async function checkWritable(file: string): Promise<void> {
  let existing = resolve(file);
  while (!existsSync(existing)) existing = dirname(existing);
  try {
    const isFolder = statSync(existing).isDirectory();
    if (isFolder === (existing === resolve(file)))
      throw new Error(`${existing} is ${isFolder ? '' : 'not '}a folder`);
    await access(existing, constants.W_OK);
  } catch (error) {
    throw new UserError(`Cannot write ${file}: ${messageOf(error)}. Choose another path.`);
  }
}

const outputsOf = (raw: RawOptions) => [raw.json, raw.markdown, raw.html, raw['bench-json']];

export const writesToStdout = (raw: RawOptions): boolean => outputsOf(raw).includes(STDOUT);

export async function checkOutputs(raw: RawOptions): Promise<void> {
  if (outputsOf(raw).filter((file) => file === STDOUT).length > 1)
    throw new UserError('Only one report can go to standard output. Name a file for the other.');
  for (const file of outputsOf(raw)) if (file && file !== STDOUT) await checkWritable(file);
}

export async function writeOutputs(
  raw: RawOptions,
  { report, saved }: RunResult,
  print: (text: string) => unknown = (text) => process.stdout.write(text),
): Promise<void> {
  const write = (file: string, text: string) => (file === STDOUT ? print(text) : writeUserFile(file, text));
  if (raw.json) await write(raw.json, reportToJson(report));
  if (raw.markdown) await write(raw.markdown, renderMarkdown(report));
  if (raw.html) await write(raw.html, renderHtml(report));
  if (raw['bench-json'] && saved) await write(raw['bench-json'], formatSaved(saved));
}

/** What --explain says, if it was given. --verbose lists every test file. */
export const explanationOf = ({ report, misses }: RunResult, { verbose }: Settings): string | undefined =>
  misses && renderMisses(misses, report.idWidth, verbose ? Infinity : undefined);

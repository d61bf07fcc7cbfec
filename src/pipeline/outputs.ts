import { existsSync, statSync } from 'node:fs';
import { access, constants } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { formatSaved } from '../bench/grind/saved.ts';
import { messageOf, UserError } from '../input/errors.ts';
import { writeUserFile } from '../input/files.ts';
import { reportToJson } from '../report/json.ts';
import { renderMarkdown } from '../report/markdown/render.ts';
import type { RawOptions } from '../settings/options.ts';
import type { RunResult } from './run.ts';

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

export async function checkOutputs(raw: RawOptions): Promise<void> {
  for (const file of [raw.json, raw.markdown, raw['bench-json']]) if (file) await checkWritable(file);
}

export async function writeOutputs(raw: RawOptions, { report, saved }: RunResult): Promise<void> {
  if (raw.json) await writeUserFile(raw.json, reportToJson(report));
  if (raw.markdown) await writeUserFile(raw.markdown, renderMarkdown(report));
  if (raw['bench-json'] && saved) await writeUserFile(raw['bench-json'], formatSaved(saved));
}

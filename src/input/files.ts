import { isUtf8 } from 'node:buffer';
import { mkdir, readFile, stat, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { z } from 'zod';
import { messageOf, UserError } from './errors.ts';
import { LIMITS, MIB } from './limits.ts';
import { clip, oneLine } from './text.ts';

/** Decodes by the byte-order mark that Windows editors and PowerShell's `>` leave. */
export function decodeFile(bytes: Buffer): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return new TextDecoder('utf-16le').decode(bytes);
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return new TextDecoder('utf-16be').decode(bytes);
  if (!isUtf8(bytes)) throw new Error('it is not UTF-8. Save it as UTF-8.');
  return bytes.toString().replace(/^\ufeff/, '');
}

export async function readUserFile(path: string): Promise<string> {
  try {
    if ((await stat(path)).size > LIMITS.fileBytes) {
      throw new Error(`it is over the limit of ${LIMITS.fileBytes / MIB} MiB`);
    }
    return decodeFile(await readFile(path));
  } catch (error) {
    throw new UserError(`Cannot read ${path}: ${messageOf(error)}`);
  }
}

export async function writeUserFile(path: string, text: string): Promise<void> {
  try {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, text);
  } catch (error) {
    throw new UserError(`Cannot write ${path}: ${messageOf(error)}`);
  }
}

/** Before parsing, which costs far more memory for each value than its text takes. */
function checkShape(text: string, source: string, mostValues: number): void {
  let [depth, values, inString] = [0, 0, false];
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '"') inString = !inString;
    else if (inString) at += char === '\\' ? 1 : 0;
    else if (char === ']' || char === '}') depth--;
    else if (char === '[' || char === '{' || char === ',') {
      if (char !== ',' && ++depth > LIMITS.nesting)
        throw new UserError(`${source} is nested more than ${LIMITS.nesting} deep, the limit.`);
      if (++values > mostValues) throw new UserError(`${source} has over ${mostValues} values, the limit.`);
    }
  }
}

export function parseJson(text: string, source: string, mostValues: number = LIMITS.jsonValues): unknown {
  checkShape(text, source, mostValues);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new UserError(
      `${source} is not valid JSON; it may be cut short (${clip(oneLine(messageOf(error)), 120)}).`,
    );
  }
}

export function validate<T>(schema: z.ZodType<T>, data: unknown, source: string): T {
  const result = schema.safeParse(data);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const place = issue?.path.map(String).join('.') || 'top level';
  throw new UserError(`${source} has the wrong form at ${clip(place, 120)}: ${issue?.message ?? ''}.`);
}

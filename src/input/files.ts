import { mkdir, readFile, stat, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { getBOMEncoding } from '@exodus/bytes/encoding-lite.js';
import type { z } from 'zod';
import { messageOf, UserError } from './errors.ts';
import { LIMITS, MIB } from './limits.ts';
import { clip, oneLine } from './text.ts';

/** UTF-8, or what the file's byte-order mark declares, such as the UTF-16 that PowerShell's `>` writes. */
export function decodeFile(bytes: Buffer): string {
  try {
    return new TextDecoder(getBOMEncoding(bytes) ?? 'utf-8', { fatal: true }).decode(bytes);
  } catch {
    throw new Error('it is not UTF-8 text. Save it as UTF-8, or unpack it if it is an archive.');
  }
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

function whyNotJson(text: string, message: string): string {
  if (!text.trim()) return 'it is empty';
  if (!/^\s*[{[]/.test(text))
    return `it is another kind of file, which begins "${clip(oneLine(text.slice(0, 200)), 30)}"`;
  const position = Number(/at position (\d+)/.exec(message)?.[1] ?? NaN);
  if (message.includes('end of JSON') || position >= text.trimEnd().length) return 'it is cut short';
  const line = Number.isNaN(position) ? '' : ` in line ${text.slice(0, position).split('\n').length}`;
  return `there is a syntax error${line} (${clip(oneLine(message.replace(/( in JSON)? at position.*| is not valid JSON/, '')), 120)})`;
}

/** A key that only this kind of file has, and what to do with one. */
const KINDS = {
  commits: ['a report', 'each-commit merge'],
  loop_counts: ['a file of saved benchmarks', 'each-commit grind --read'],
  builds: ['a file of saved timings', 'each-commit perf --read'],
} as const;

export function requireKind(data: unknown, key: keyof typeof KINDS, source: string): void {
  if (data instanceof Object && key in data) return;
  const [, other] = Object.entries(KINDS).find(([name]) => data instanceof Object && name in data) ?? [];
  const [wanted] = KINDS[key];
  throw new UserError(
    other
      ? `${source} is ${other[0]}, not ${wanted}. Give it to ${other[1]}.`
      : `${source} is not ${wanted}: it has no "${key}".`,
  );
}

export function parseJson(text: string, source: string, mostValues: number = LIMITS.jsonValues): unknown {
  checkShape(text, source, mostValues);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new UserError(`${source} is not valid JSON: ${whyNotJson(text, messageOf(error))}.`);
  }
}

export function validate<T>(schema: z.ZodType<T>, data: unknown, source: string): T {
  const result = schema.safeParse(data);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const place = issue?.path.map(String).join('.') || 'top level';
  throw new UserError(`${source} has the wrong form at ${clip(place, 120)}: ${issue?.message ?? ''}.`);
}

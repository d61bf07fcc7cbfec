import toMilliseconds from 'parse-duration';
import { UserError } from './errors.ts';
import { nearest } from './nearest.ts';

/** It ends up in job names, cache keys and the name of a folder. */
export const CONFIGURATION_NAME = /^[A-Za-z\d][\w.+-]{0,39}$/;

function refuse(name: string, value: string, expected: string): never {
  throw new UserError(`${name}: "${value}" is not ${expected}.`);
}

export function parseBoolean(name: string, value: string): boolean {
  if (/^(true|yes|y|on|1)$/i.test(value.trim())) return true;
  if (/^(false|no|n|off|0)$/i.test(value.trim())) return false;
  return refuse(name, value, 'true or false');
}

export function parseCount(name: string, value: string, max: number): number {
  const count = /^\s*\d+\s*$/.test(value) ? Number(value) : 0;
  return count >= 1 && count <= max ? count : refuse(name, value, `a whole number from 1 to ${max}`);
}

export function parsePercent(name: string, value: string): number {
  const number = /^\s*(\d+(?:\.\d*)?|\.\d+)\s*%?\s*$/.exec(value)?.[1];
  return number ? Number(number) : refuse(name, value, 'a percentage such as 2 or 0.5%');
}

export function parseChoice<T extends string>(name: string, value: string, choices: readonly T[]): T {
  const word = value.trim().toLowerCase();
  const choice = choices.find((candidate) => candidate === word);
  if (choice) return choice;
  throw new UserError(
    `${name}: "${value}" is not one of ${choices.join(', ')}. Did you mean ${nearest(word, choices)}?`,
  );
}

/** parse-duration passes over what it does not know, and would read "1,5h" as 15 hours. */
const DURATION = /^(\d+(\.\d+)?\s*(ms|s(ec(ond)?s?)?|m(in(ute)?s?)?|h((ou)?rs?)?)\s*)+$/i;
const LONGEST_MS = 7 * 24 * 3_600_000;

/** Milliseconds. A bare number means seconds, as for timeout(1). */
export function parseDuration(name: string, value: string): number {
  const text = value.trim().replace(/^[\d.]+$/, '$&s');
  const ms = DURATION.test(text) ? (toMilliseconds(text) ?? 0) : 0;
  if (ms >= 1 && ms <= LONGEST_MS) return Math.round(ms);
  return refuse(name, value, 'a duration such as 45s, 90m or 1h30m (at most 168h)');
}

export function nonEmptyLines(text: string): string[] {
  return text
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .filter(Boolean);
}

/** Begins an entry of several lines: NAME<<END. */
export const BLOCK_START = /^([^=,]{1,200}?)\s*<<\s*(\w+)$/;

/** The text of each entry of a list, without the empty lines and comments between them. */
export function entriesIn(text: string): string[] {
  const entries: string[] = [];
  let end: string | undefined;
  for (const line of text.split('\n')) {
    if (end !== undefined) {
      entries.push(`${entries.pop() ?? ''}\n${line}`);
      if (line.trim() === end) end = undefined;
    } else if (/^\s*[^\s#]/.test(line)) {
      entries.push(line.trim());
      end = BLOCK_START.exec(line.trim())?.[2];
    }
  }
  return entries;
}

import { isUtf8 } from 'node:buffer';
import stripAnsi from 'strip-ansi';

/** Old commits and compilers in other locales write Latin-1, which is never valid UTF-8 by accident. */
export function decodeLine(bytes: Buffer): string {
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}

/** The same for bytes that are held as Latin-1. */
export const decodeBytes = (bytes: string): string =>
  /[\x80-\xff]/.test(bytes) ? decodeLine(Buffer.from(bytes, 'latin1')) : bytes;

// eslint-disable-next-line no-control-regex
const UNPRINTABLE = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufeff]|\p{Surrogate}/gu;

/** Drops whatever could move a cursor or reorder the text around it. Keeps tabs and newlines. */
export function printable(text: string): string {
  return stripAnsi(text).replace(UNPRINTABLE, '');
}

export function oneLine(text: string): string {
  return printable(text.replace(/[\r\n]/g, ' '))
    .replace(/\s+/g, ' ')
    .trim();
}

export function clip(text: string, length: number): string {
  return text.length <= length ? text : `${text.slice(0, length - 1).replace(/[\ud800-\udbff]$/, '')}…`;
}

export function clipBytes(text: string, bytes: number): string {
  if (Buffer.byteLength(text) <= bytes) return text;
  const kept = Buffer.from(text).subarray(0, bytes - Buffer.byteLength('…'));
  return `${kept.toString().replace(/\ufffd$/, '')}…`;
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function shellQuote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** As in "3 benchmarks regressed, 1 improved", without the counts of zero. */
export function tally(noun: string, counts: [count: number, label: string][]): string {
  return counts
    .filter(([count]) => count > 0)
    .map(([count, label], at) => `${at ? count : plural(count, noun)} ${label}`)
    .join(', ');
}

import stripAnsi from 'strip-ansi';

export { quote as shellQuote } from 'shlex';

/** What a program printed, as UTF-8. Any other byte becomes U+FFFD. */
export const decodeLine = (bytes: Buffer): string => bytes.toString();

/** The same for bytes that are held in a string, one a character. */
export const decodeBytes = (bytes: string): string => decodeLine(Buffer.from(bytes, 'latin1'));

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
  const { read } = new TextEncoder().encodeInto(text, new Uint8Array(bytes - Buffer.byteLength('…')));
  return `${text.slice(0, read)}…`;
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** As in "3 benchmarks regressed, 1 improved", without the counts of zero. */
export function tally(noun: string, counts: [count: number, label: string][]): string {
  return counts
    .filter(([count]) => count > 0)
    .map(([count, label], at) => `${at ? count : plural(count, noun)} ${label}`)
    .join(', ');
}

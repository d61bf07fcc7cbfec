import { isTrivial } from './secret-values.ts';

/** A longer value is matched in pieces, which bounds both the pattern and the text that a match can span. */
const PIECE_LENGTH = 256;
/** No match of a pattern from this file, or of a URL's password, is longer. */
export const LONGEST_MATCH = 8192;
/** A shorter piece of base64 would match by chance. */
const SHORTEST_BASE64 = 6;

const NAMED_ESCAPES: Record<string, string[]> = {
  '&': ['&amp;'],
  '<': ['&lt;'],
  '>': ['&gt;'],
  '"': ['&quot;'],
  "'": ['&apos;', String.raw`'\\''`],
  ' ': [String.raw`\+`],
  '\t': [String.raw`\\t`],
};

const literal = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
const hex = (code: number, width: number): string =>
  code
    .toString(16)
    .padStart(width, '0')
    .replace(/[a-f]/g, (digit) => `[${digit}${digit.toUpperCase()}]`);

/** Encoders disagree on which characters to escape, so each character may be in any form. Escapes come first, being longer. */
function anyFormOf(char: string): string {
  if (/[a-z\d]/i.test(char)) return char;
  const bytes = Buffer.from(char);
  const code = char.codePointAt(0) ?? 0;
  const forms = [
    ...(NAMED_ESCAPES[char] ?? []),
    `&#0{0,3}${code};`,
    `&#x0{0,3}${hex(code, 1)};`,
    [...bytes].map((byte) => `%${hex(byte, 2)}`).join(''),
    char.replace(/[^]/g, (unit) => String.raw`\\u${hex(unit.charCodeAt(0), 4)}`),
    String.raw`\\${literal(char)}`,
    // Logs are masked as bytes.
    ...new Set([literal(bytes.toString('latin1')), literal(char)]),
  ];
  return `(?:${forms.join('|')})`;
}

function piecesOf(text: string): string[][] {
  const chars = Array.from(text);
  const pieces = [];
  for (let end = PIECE_LENGTH; end < chars.length; end += PIECE_LENGTH)
    pieces.push(chars.slice(end - PIECE_LENGTH, end));
  return [...pieces, chars.slice(-PIECE_LENGTH)];
}

/** Inside longer text, such as "user:password", a value can start at any of the three bytes of a base64 group. */
function base64Forms(value: string): string[] {
  const bytes = Buffer.from(value);
  const shifted = [0, 1, 2].map((shift) =>
    Buffer.concat([Buffer.alloc(shift), bytes])
      .toString('base64')
      .slice(Math.ceil((shift * 4) / 3), Math.floor(((shift + bytes.length) * 4) / 3)),
  );
  // The base64 program wraps its lines at 76 columns.
  const wrapped = shifted[0]?.match(/.{1,76}/g) ?? [];
  return [...shifted, ...wrapped]
    .flatMap((form) => [form, form.replaceAll('+', '-').replaceAll('/', '_')])
    .filter((form) => form.length >= SHORTEST_BASE64);
}

/** Patterns for a secret as programs print it: line by line, escaped for a URL, JSON, XML or a shell, or in base64. */
export function patternsOf(value: string): RegExp[] {
  const lines = value
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .filter((line) => !isTrivial(line));
  const texts = new Set([...lines, ...base64Forms(value)]);
  return [...texts].flatMap(piecesOf).map((chars) => new RegExp(chars.map(anyFormOf).join(''), 'g'));
}

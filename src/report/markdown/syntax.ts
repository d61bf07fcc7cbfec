import { clip, oneLine, printable } from '../../input/text.ts';

// GitHub finds mentions, references, links and emoji after it has undone escapes. This breaks them up.
const BREAK = '\u200b';
const ENTITIES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '|': '&#124;',
  '\\': '&#92;',
};

/** A user's text, as one line that is only text wherever it stands. */
export function text(raw: string, length = 300): string {
  return clip(oneLine(raw), length)
    .replace(/@|#(?=\d)|GH-(?=\d)|:(?=\/\/)|www(?=\.)|:(?=[\w+-]+:(?!:))/gi, `$&${BREAK}`)
    .replace(/[&<>|\\]|[`*[\]~]|(?<![a-z\d])_|_(?![a-z\d])/gi, (mark) => ENTITIES[mark] ?? `\\${mark}`)
    .replaceAll('$', () => '<span>$</span>')
    .replace(/^(\d*)([#+=.)-])/, '$1\\$2');
}

function fenceFor(content: string, shortest: number): string {
  const longest = (content.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 0);
  return '`'.repeat(Math.max(shortest, longest + 1));
}

export function code(raw: string, length = 200): string {
  const content = clip(oneLine(raw), length);
  // Parsers disagree on how a code span in a table holds a pipe.
  if (content.includes('|')) return `<code>${text(content, length)}</code>`;
  const [fence, pad] = [fenceFor(content, 1), content.includes('`') ? ' ' : ''];
  return content && `${fence}${pad}${content}${pad}${fence}`;
}

export function codeBlock(raw: string, language = 'text'): string {
  const fence = fenceFor(printable(raw), 3);
  return `${fence}${language}\n${printable(raw)}\n${fence}`;
}

export function folded(summary: string, body: string): string {
  return `<details><summary>${summary}</summary>\n\n${body}\n\n</details>`;
}

export type Column = [title: string, align: 'left' | 'center' | 'right'];
const RULES = { left: ':--', center: ':-:', right: '--:' };

export function table(columns: Column[], rows: string[][]): string {
  const lines = [columns.map(([title]) => title), columns.map(([, align]) => RULES[align]), ...rows];
  return lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

export function blocks(parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join('\n\n');
}

// The values of bench-command and bench-snippet: NAME=CODE on one line, or NAME<<END, the code's lines, and END.
import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { secrets } from '../input/secrets.ts';
import { BLOCK_START, entriesIn } from '../input/values.ts';
import { quotable } from './quoting.ts';

export interface NamedCode {
  name: string;
  code: string;
  /** The code as it may be shown. */
  description: string;
}

/** Begins the name of a benchmark that a comment has brought. */
export const FROM_COMMENT = 'comment-';

const KINDS = {
  'bench-command': {
    line: /^([^=,]{1,200}?)\s*=\s*(\S.*)$/,
    form: 'NAME=COMMAND, as in sort=./app --sort data.txt',
  },
  // A line of perl often has a "=" of its own.
  'bench-snippet': {
    line: /^([\w:.-]{1,200})\s*=\s*(\S.*)$/,
    form: 'NAME=CODE, as in sort=my @a = sort 1..9',
  },
};

function parseEntry(option: keyof typeof KINDS, entry: string): [name: string, code: string] {
  const [first = '', ...rest] = entry.split('\n');
  const [, blockName, end] = BLOCK_START.exec(first) ?? [];
  if (blockName) {
    if (rest.pop()?.trim() !== end)
      throw new UserError(`${option}: "${blockName}" lacks its last line, ${end}.`);
    if (!rest.join('').trim()) throw new UserError(`${option}: "${blockName}" has no code.`);
    return [blockName, rest.join('\n')];
  }
  const [, name, code] = KINDS[option].line.exec(entry) ?? [];
  if (name && code) return [name, code];
  throw new UserError(
    `${option}: "${quotable(entry)}" is not ${KINDS[option].form}. For several lines, write NAME<<END, the lines, and END.`,
  );
}

export function parseNamedCode(option: keyof typeof KINDS, text: string): NamedCode[] {
  const found = new Map<string, string>();
  for (const [name, code] of entriesIn(text).map((entry) => parseEntry(option, entry))) {
    if (found.has(name)) throw new UserError(`${option}: "${name}" is given twice. Rename one.`);
    secrets.addFromCommand(code);
    found.set(name, code);
  }
  if (found.size > LIMITS.benchmarks)
    throw new UserError(`${option}: there are more than ${LIMITS.benchmarks}, the limit.`);
  return [...found].map(([name, code]) => ({ name, code, description: quotable(code) }));
}

/** An entry that gives back exactly this code. */
export function formatEntry(name: string, code: string): string {
  let end = 'END';
  while (code.includes(end)) end += '_';
  return `${name}<<${end}\n${code}\n${end}`;
}

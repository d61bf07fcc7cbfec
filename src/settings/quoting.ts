import { secrets } from '../input/secrets.ts';
import { shellQuote } from '../input/text.ts';
import { entriesIn } from '../input/values.ts';
import type { RawOptions } from './options.ts';

export const isCommandOption = (name: string): boolean =>
  name.endsWith('-command') || name === 'bench-snippet';

/** For each command that must not be quoted, the name of its option. */
const withheld = new Map<string, string>();

export const normalised = (value: string): string => value.replace(/\r\n?/g, '\n').trim();

/** Sets the commands that may hold a secret which we cannot pick out. */
export function withholdCommands(commands: RawOptions): void {
  withheld.clear();
  for (const [name, value] of Object.entries(commands)) {
    const text = normalised(value);
    const lines = name.startsWith('bench-') ? entriesIn(text) : [];
    const withoutNames = lines.map((line) =>
      line.includes('\n') ? line.split('\n').slice(1, -1).join('\n') : line.replace(/^[^=]*=\s*/, ''),
    );
    for (const each of [text, ...lines, ...withoutNames]) if (each) withheld.set(each, name);
  }
}

export const isWithheld = (command: string | undefined): boolean => withheld.has(command ?? '');

/** A command, or another option's value, as a report may show it. */
export function quotable(value: string): string {
  const option = withheld.get(value);
  return option ? `\${${option.toUpperCase().replaceAll('-', '_')}:?}` : secrets.asVariables(value);
}

/** The same, as one word of a command line. */
export const quotableWord = (value: string): string =>
  isWithheld(value) ? `"${quotable(value)}"` : shellQuote(quotable(value));

import { runInNewContext } from 'node:vm';
import { errorCode, messageOf, UserError } from './errors.ts';
import { LIMITS } from './limits.ts';

/** Benchmarks chosen as `a,b` or `/regex/`. */
export type Selection = { names: string[] } | { pattern: RegExp };

const PERL_ANCHORS: Record<string, string> = { '\\A': '^', '\\z': '$', '\\Z': '$' };

export function parseSelection(typed: string): Selection {
  const text = typed.trim();
  if (text.length > LIMITS.patternLength) {
    throw new UserError(`The list of benchmarks is over ${LIMITS.patternLength} characters. Use a /regex/.`);
  }
  if (!text.startsWith('/')) return { names: text.split(/[,\r\n]/).flatMap((name) => name.trim() || []) };

  const [, inlineFlag, source, flag] = /^\/(\(\?i\))?(.+)\/(i?)$/s.exec(text) ?? [];
  if (!source) throw new UserError(`The pattern ${text} must have the form /regex/.`);
  try {
    const translated = source.replace(/\\./gs, (escape) => PERL_ANCHORS[escape] ?? escape);
    return { pattern: new RegExp(translated, inlineFlag ? 'i' : flag) };
  } catch (error) {
    throw new UserError(`${messageOf(error)}. Mend the pattern, or list the names with commas.`);
  }
}

function isAmong(names: readonly string[]): (name: string) => boolean {
  const folded = new Set(names.map((name) => name.toLowerCase()));
  return (name) => folded.has(name.toLowerCase());
}

export function select(selection: Selection, names: readonly string[]): string[] {
  if ('names' in selection) return names.filter(isAmong(selection.names));
  try {
    // Patterns arrive in PR comments, and only the VM's timeout can interrupt a backtracking match.
    const matches = runInNewContext(
      'names.filter((name) => pattern.test(name))',
      { names, pattern: selection.pattern },
      { timeout: LIMITS.patternMs },
    ) as string[];
    return [...matches];
  } catch (error) {
    if (errorCode(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    throw new UserError(`The pattern /${selection.pattern.source}/ takes too long to match. Simplify it.`);
  }
}

export function unknownNames(selection: Selection, names: readonly string[]): string[] {
  const isKnown = isAmong(names);
  return 'names' in selection ? selection.names.filter((name) => !isKnown(name)) : [];
}

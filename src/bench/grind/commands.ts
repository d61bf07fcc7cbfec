import { existsSync } from 'node:fs';
import { parse } from 'shell-quote';
import { UserError } from '../../input/errors.ts';
import { capture, type Env } from '../../process/capture.ts';
import type { Perl } from '../snippets/snippet.ts';
import type { PerlColumn } from './saved.ts';

/** bench.pl hands these options to a shell, so they may hold quotes and variables. */
export function shellWords(text: string, env: Env): string[] {
  return parse(text, env).map((word) => {
    if (typeof word === 'string') return word;
    if ('pattern' in word) return word.pattern;
    throw new UserError(
      `'${text.trim()}' holds a shell operator or comment. Quote it if perl should see it.`,
    );
  });
}

/** How to start a perl from the command line, once it is known to run. */
export async function perlCommand(column: PerlColumn, perlargs: string, outer: Env): Promise<Perl> {
  const { executable } = column;
  const [file = '', ...own] = existsSync(executable) ? [executable] : shellWords(executable, outer);
  const env = { ...outer, PERL_HASH_SEED: '0', ...column.env };
  const { stdout, stderr } = await capture(file, [...own, '-e', 'print "ok"'], { env, timeoutMs: 60_000 });
  if (stdout.toString() !== 'ok')
    throw new UserError(`unable to execute '${executable}': ${stderr || 'it is not a perl'}`);
  return {
    argv: [file, ...own, ...shellWords(`${perlargs} ${column.args}`, outer)],
    cwd: process.cwd(),
    env,
  };
}

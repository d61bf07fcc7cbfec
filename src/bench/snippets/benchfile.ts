import { UserError } from '../../input/errors.ts';
import { LIMITS } from '../../input/limits.ts';
import { capture } from '../../process/capture.ts';
import reader from './read-benchfile.pl?raw';
import { SNIPPET_FIELDS, type Perl, type Snippet } from './snippet.ts';

export const BENCHFILE = 't/perf/benchmarks';

const fromHex = (word: string): string =>
  word
    ? word
        .split('.')
        .map((hex) => String.fromCodePoint(parseInt(hex, 16)))
        .join('')
    : '';

/** The file is a Perl program, so perl reads it. */
export async function readBenchfile(perl: Perl, file: string, signal?: AbortSignal): Promise<Snippet[]> {
  const [executable = 'perl', ...options] = perl.argv;
  const { ok, stdout, stderr } = await capture(executable, [...options, '-', file], {
    cwd: perl.cwd,
    env: perl.env,
    input: reader,
    timeoutMs: 60_000,
    signal,
  });
  if (!ok) throw new UserError(stderr || `${executable} failed while reading '${file}'`);

  const snippets = new Map<string, Snippet>();
  for (const [, line = ''] of stdout.toString('latin1').matchAll(/^snippet ([\da-f. ]+)$/gm)) {
    const [name = '', ...pairs] = line.split(' ').map(fromHex);
    const snippet: Snippet = { name };
    for (let at = 0; at < pairs.length; at += 2) {
      const field = SNIPPET_FIELDS.find((known) => known === pairs[at]);
      if (!field) throw new UserError(`'${file}': invalid key '${pairs[at] ?? ''}' for test '${name}'`);
      snippet[field] = pairs[at + 1];
    }
    snippets.set(name, { desc: snippet.code, ...snippet });
    if (snippets.size > LIMITS.benchmarks) {
      throw new UserError(`'${file}' has more than ${LIMITS.benchmarks} benchmarks, the limit. Split it.`);
    }
  }
  return [...snippets.values()];
}

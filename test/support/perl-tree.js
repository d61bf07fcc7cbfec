import { execFileSync } from 'node:child_process';
import { Repo } from './repo.js';

export const SYSTEM_PERL = execFileSync('perl', ['-e', 'print $^X'], { encoding: 'utf8' });

export function benchfile(snippets) {
  const fields = (snippet) => Object.entries(snippet).map(([key, text]) => `${key} => q~${text}~`);
  return `[\n${Object.entries(snippets)
    .map(([name, snippet]) => `'${name}' => { ${fields(snippet).join(', ')} },\n`)
    .join('')}]\n`;
}

/** A tree that the perl5 preset recognises. Its build copies this machine's perl. */
export const perlTree = (files) =>
  Repo.withBase({
    Configure: '',
    'perl.h': '',
    MANIFEST: '',
    Makefile: `test_prep:\n\tcp ${SYSTEM_PERL} perl\ntest_harness:\n`,
    ...files,
  });

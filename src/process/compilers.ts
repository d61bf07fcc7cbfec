import { machine } from 'node:os';
import { delimiter } from 'node:path';
import { shellQuote } from '../input/text.ts';
import type { Env } from './capture.ts';

/** The names by which a build may look for a C or C++ compiler on PATH. */
export function compilerNames(env: Env): string[] {
  const chosen = [env.CC, env.CXX].flatMap((name) => (name && /^[\w.+-]+$/.test(name) ? name : []));
  // Debian's perl and Python build their extensions with these.
  const native = ['gcc', 'g++'].map((name) => `${machine()}-linux-gnu-${name}`);
  return [...new Set(['cc', 'gcc', 'clang', 'c++', 'g++', 'clang++', ...native, ...chosen])];
}

/** Shell lines for a compiler's stand-in. What it starts may search PATH too, and must not find it again. */
export function leavingPath(dir: string): string {
  return `own=${shellQuote(dir + delimiter)}
case $PATH in *"$own"*) PATH=\${PATH%%"$own"*}\${PATH#*"$own"} ;; esac`;
}

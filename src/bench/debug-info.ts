import { mkdir, writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { shellQuote } from '../input/text.ts';
import { findTool, type Env } from '../process/capture.ts';

const COMPILERS = ['cc', 'gcc', 'clang', 'c++', 'g++', 'clang++'];

/**
 * An environment whose compilers add debug information, whatever the build system. Version 4 of DWARF,
 * because valgrind before 3.20 cannot read clang's version 5.
 */
export async function withDebugInfo(env: Env, dir: string): Promise<Env> {
  await mkdir(dir, { recursive: true });
  const chosen = [env.CC, env.CXX].flatMap((name) => (name && /^[\w.+-]+$/.test(name) ? name : []));
  for (const name of new Set([...COMPILERS, ...chosen])) {
    const compiler = await findTool(name, env);
    if (!compiler) continue;
    const script = [
      '#!/bin/sh',
      // A wrapper such as ccache looks for the compiler on PATH, and must not find this script again.
      `own=${shellQuote(dir + delimiter)}`,
      'case $PATH in *"$own"*) PATH=${PATH%%"$own"*}${PATH#*"$own"} ;; esac',
      // With -E the option changes the output, which configure scripts read.
      `case " $* " in *" -E "*) exec ${shellQuote(compiler)} "$@" ;; esac`,
      `exec ${shellQuote(compiler)} -gdwarf-4 "$@"`,
    ];
    await writeFile(join(dir, name), `${script.join('\n')}\n`, { mode: 0o755 });
  }
  return { ...env, PATH: [dir, env.PATH].join(delimiter), CARGO_PROFILE_RELEASE_DEBUG: 'true' };
}

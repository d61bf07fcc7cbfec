import { mkdir, writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { shellQuote } from '../input/text.ts';
import { findTool, type Env } from '../process/capture.ts';
import { compilerNames, leavingPath } from '../process/compilers.ts';

/**
 * An environment whose compilers add debug information, whatever the build system. Version 4 of DWARF,
 * because valgrind before 3.20 cannot read clang's version 5. It names `tree`, whichever tree the build is made in.
 */
export async function withDebugInfo(env: Env, dir: string, tree: string): Promise<Env> {
  await mkdir(dir, { recursive: true });
  for (const name of compilerNames(env)) {
    const compiler = await findTool(name, env);
    if (!compiler) continue;
    const script = [
      '#!/bin/sh',
      leavingPath(dir),
      // With -E the option changes the output, which configure scripts read.
      `case " $* " in *" -E "*) exec ${shellQuote(compiler)} "$@" ;; esac`,
      `exec ${shellQuote(compiler)} -gdwarf-4 -fdebug-prefix-map="$EACH_COMMIT_TREE"=${shellQuote(tree)} "$@"`,
    ];
    await writeFile(join(dir, name), `${script.join('\n')}\n`, { mode: 0o755 });
  }
  return { ...env, PATH: [dir, env.PATH].join(delimiter), CARGO_PROFILE_RELEASE_DEBUG: 'true' };
}

import { access, constants, mkdir, open, realpath, stat, utimes, writeFile } from 'node:fs/promises';
import { basename, delimiter, join } from 'node:path';
import { MIB } from '../input/limits.ts';
import { shellQuote } from '../input/text.ts';
import { findTool, findTools, type Env } from '../process/capture.ts';
import { compilerNames, leavingPath } from '../process/compilers.ts';
import assemblerCheck from './assembler-check.sh?raw';
import type { CompilerInputs } from './compiler-inputs.ts';
import { CACHE_LIMITS } from './folders.ts';
import { digest } from '../input/digest.ts';

const HEADER = /\.(h|hh|hpp|hxx|h\+\+|inc|inl|ipp|tcc|def)(\.in)?$|(^|\/)include\//i;

const ASSEMBLER_CHECK = 'each-commit-assembler-check';

/** The script through which ccache starts a real compiler. */
export const compilerMark = (binDir: string): string => join(binDir, 'checks', ASSEMBLER_CHECK);

async function isScript(path: string): Promise<boolean> {
  const file = await open(path);
  const { buffer } = await file.read(Buffer.alloc(2), 0, 2, 0).finally(() => file.close());
  return buffer.toString() === '#!';
}

/** The compiler behind any link to ccache. Not a script, which may add flags that ccache cannot see. */
async function realCompiler(name: string, env: Env): Promise<string | undefined> {
  for (const path of await findTools(name, env)) {
    if (basename(await realpath(path)) !== 'ccache')
      return (await isScript(path).catch(() => true)) ? undefined : path;
  }
  return undefined;
}

function wrapper(ccache: string, compiler: string, dir: string, settings: Record<string, string>): string {
  const listDependencies = `case " $* " in *".c "*) set -- "$@" -MD -MF ${shellQuote(dir)}/depends/$$.d ;; esac`;
  return [
    '#!/bin/sh',
    leavingPath(dir),
    `case \${EACH_COMMIT_HEADERS:+set}" $* " in set*" -c "*) ;; *) exec ${shellQuote(compiler)} "$@" ;; esac`,
    // Input from a pipe cannot be compiled a second time.
    `case " $* " in *" - "* | *" /dev/"[sf]*) exec ${shellQuote(compiler)} "$@" ;; esac`,
    ...(settings.CCACHE_DEPEND
      ? [`case " $* " in *" -M"* | *,-M*) exec ${shellQuote(compiler)} "$@" ;; esac`, listDependencies]
      : []),
    'export CCACHE_EXTRAFILES="$EACH_COMMIT_HEADERS${CCACHE_EXTRAFILES:+:$CCACHE_EXTRAFILES}"',
    ...Object.entries(settings).map(([name, value]) => `export ${name}=${shellQuote(value)}`),
    `export EACH_COMMIT_UNSEEN=${shellQuote(dir)}/depends/$$.unseen`,
    // By name, because ccache splits its prefix at spaces.
    `PATH=${shellQuote(dir)}/checks:$PATH CCACHE_PREFIX="${ASSEMBLER_CHECK} $CCACHE_PREFIX" ${shellQuote(ccache)} ${shellQuote(compiler)} "$@" && exit`,
    'status=$?; test -e "$EACH_COMMIT_UNSEEN" || exit $status',
    `rm -f "$EACH_COMMIT_UNSEEN"; exec ${shellQuote(compiler)} "$@"\n`,
  ].join('\n');
}

export interface CompilerCacheOptions {
  cacheDir: string;
  /** For the scripts that stand in for the compilers. */
  binDir: string;
  inputs: () => Promise<CompilerInputs>;
  /** Builds are made at two paths, so debug information may name the other one. */
  sharedBetweenTrees: boolean;
  /**
   * Lets ccache learn the headers from the compiler's list, which spares a miss the preprocessor. That list can lack
   * what is in a precompiled header, so this is only for a build that is known to have none.
   */
  trustsDependencies: boolean;
}

/** Puts ccache before the C and C++ compilers, whatever the build system. */
export class CompilerCache {
  private constructor(
    readonly path: string,
    readonly inputs: CompilerInputs,
  ) {}

  /** Undefined without ccache, or without a place for its files. */
  static async open(env: Env, options: CompilerCacheOptions): Promise<CompilerCache | undefined> {
    const { binDir, sharedBetweenTrees } = options;
    const cacheDir = env.CCACHE_DIR || options.cacheDir;
    const ccache = await findTool('ccache', env);
    // A list of paths cannot hold one with a colon.
    if (!ccache || binDir.includes(delimiter)) return undefined;
    try {
      await mkdir(cacheDir, { recursive: true });
      await access(cacheDir, constants.W_OK);
    } catch {
      return undefined;
    }

    const settings = {
      ...(!env.CCACHE_DIR && {
        CCACHE_DIR: cacheDir,
        CCACHE_MAXSIZE: `${CACHE_LIMITS.ccache / MIB}Mi`,
      }),
      ...(options.trustsDependencies && { CCACHE_DEPEND: '1' }),
      // Not its date, which changes with each image of a CI runner.
      CCACHE_COMPILERCHECK: 'content',
      // A comment such as "fall through" can decide a warning, and so a build with -Werror.
      CCACHE_COMMENTS: '1',
      // With it, ccache would not open a source that it knows, and the build would not be seen to read that.
      CCACHE_NOINODECACHE: '1',
      ...(sharedBetweenTrees && { CCACHE_NOHASHDIR: '1' }),
    };
    await mkdir(join(binDir, 'depends'), { recursive: true });
    await mkdir(join(binDir, 'checks'), { recursive: true });
    await writeFile(compilerMark(binDir), assemblerCheck, { mode: 0o755 });
    for (const name of compilerNames(env)) {
      const compiler = await realCompiler(name, env);
      if (!compiler) continue;
      await writeFile(join(binDir, name), wrapper(ccache, compiler, binDir, settings), { mode: 0o755 });
      // A project that starts ccache by itself knows a compiler by its date.
      const { atime, mtime } = await stat(compiler);
      await utimes(join(binDir, name), atime, mtime);
    }
    return new CompilerCache([binDir, env.PATH].join(delimiter), await options.inputs());
  }

  /**
   * ccache checks the headers that it saw last time, and would miss a new one that hides one of them. So the
   * names of all headers are part of every key.
   */
  async noteHeaders(files: string[], list: string): Promise<void> {
    const headers = files.filter((path) => HEADER.test(path));
    await writeFile(list, digest([this.inputs.generation, assemblerCheck, headers]));
  }
}

import { access, constants, mkdir, open, realpath, stat, utimes, writeFile } from 'node:fs/promises';
import { basename, delimiter, join } from 'node:path';
import { digest } from '../input/digest.ts';
import { MIB } from '../input/limits.ts';
import { shellQuote } from '../input/text.ts';
import { findTool, findTools, type Env } from '../process/capture.ts';
import { compilerNames, leavingPath } from '../process/compilers.ts';
import assemblerCheck from './assembler-check.sh?raw';
import type { CompilerInputs } from './compiler-inputs.ts';
import wrapperBody from './compiler-wrapper.sh?raw';
import { CACHE_LIMITS } from './folders.ts';
import preprocessor from './preprocessor.sh?raw';

const ASSEMBLER_CHECK = 'each-commit-assembler-check';
const PREPROCESSOR = 'each-commit-preprocessor';

/** Variables outrank ccache.conf, so these leave the user no setting that could make a hit wrong. */
const FIXED_SETTINGS = {
  // The other modes miss a new header that hides the one that they saw.
  DIRECT: false,
  READONLY_DIRECT: false,
  DEPEND: false,
  CPP2: true,
  COMMENTS: false,
  HARDLINK: false,
  INODECACHE: false,
  ABSSTDERR: false,
  DEBUG: false,
  SLOPPINESS: '',
  BASEDIR: '',
  IGNOREOPTIONS: '',
  EXTENSION: '',
  CC: '',
  COMPILER: '',
  COMPILERTYPE: 'auto',
  // Not its date, which changes with each image of a CI runner.
  COMPILERCHECK: 'content',
  // By name, because ccache splits a prefix at spaces.
  PREFIX: ASSEMBLER_CHECK,
  PREFIX_CPP: PREPROCESSOR,
};

function assignment([name, value]: [string, string | boolean]): string {
  if (typeof value === 'string') return `export CCACHE_${name}=${shellQuote(value)}`;
  return `unset CCACHE_${name} CCACHE_NO${name}; export CCACHE_${value ? '' : 'NO'}${name}=1`;
}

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

function wrapper(paths: Record<'ccache' | 'compiler' | 'dir', string>, settings: string[]): string {
  return [
    '#!/bin/sh',
    leavingPath(paths.dir),
    ...Object.entries(paths).map(([name, path]) => `${name}=${shellQuote(path)}`),
    `configure_ccache() {\n${settings.join('\n')}\n}`,
    wrapperBody,
  ].join('\n');
}

export interface CompilerCacheOptions {
  cacheDir: string;
  /** For the scripts that stand in for the compilers. */
  binDir: string;
  inputs: () => Promise<CompilerInputs>;
  /** Builds are made at two paths, so debug information may name the other one. */
  sharedBetweenTrees: boolean;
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

    const settings = Object.entries({
      ...FIXED_SETTINGS,
      HASHDIR: !sharedBetweenTrees,
      ...(!env.CCACHE_DIR && { DIR: cacheDir, MAXSIZE: `${CACHE_LIMITS.ccache / MIB}Mi` }),
    }).map(assignment);
    await mkdir(join(binDir, 'marks'), { recursive: true });
    await mkdir(join(binDir, 'checks'), { recursive: true });
    await writeFile(compilerMark(binDir), assemblerCheck, { mode: 0o755 });
    await writeFile(join(binDir, 'checks', PREPROCESSOR), preprocessor, { mode: 0o755 });
    for (const name of compilerNames(env)) {
      const compiler = await realCompiler(name, env);
      if (!compiler) continue;
      await writeFile(join(binDir, name), wrapper({ ccache, compiler, dir: binDir }, settings), {
        mode: 0o755,
      });
      // A project that starts ccache by itself knows a compiler by its date.
      const { atime, mtime } = await stat(compiler);
      await utimes(join(binDir, name), atime, mtime);
    }
    return new CompilerCache([binDir, env.PATH].join(delimiter), await options.inputs());
  }

  /** Only a command with these variables uses ccache, so a benchmark does not. The value is part of every object's key. */
  get variables(): Env {
    return {
      EACH_COMMIT_OBJECTS: digest([this.inputs.generation, assemblerCheck, preprocessor, wrapperBody]),
    };
  }
}

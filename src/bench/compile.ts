// Our own small programs and libraries in C.
import { basename, dirname } from 'node:path';
import { capture, type Env } from '../process/capture.ts';

export type Compiled = { path: string } | { reason: string };

const compiled = new Map<string, Promise<Compiled>>();

async function compile(path: string, source: string, env: Env, options: string[]): Promise<Compiled> {
  const isLibrary = path.endsWith('.so');
  if (isLibrary && /[:;]/.test(path))
    return { reason: 'the loader cannot take a path with a colon or semicolon; set TMPDIR' };
  const kind = isLibrary ? ['-shared', '-fPIC', '-Wl,-z,now'] : [];
  const { ok } = await capture('cc', [...kind, ...options, '-O1', '-o', path, '-x', 'c', '-', '-ldl'], {
    env,
    input: source,
  });
  return ok ? { path } : { reason: 'it needs a C compiler (cc) and glibc 2.33 or later' };
}

/** A path that ends in .so gets a library. */
export function compileOnce(
  path: string,
  source: string,
  env: Env,
  options: string[] = [],
): Promise<Compiled> {
  const result = compiled.get(path) ?? compile(path, source, env, options);
  compiled.set(path, result);
  return result;
}

export function preloading(env: Env, library: string): Env {
  const withLast = (name: string, entry: string) => ({
    [name]: [env[name], entry].filter(Boolean).join(':'),
  });
  // LD_PRELOAD is split at spaces, and the search path is not.
  return /\s/.test(library)
    ? {
        ...env,
        ...withLast('LD_PRELOAD', basename(library)),
        ...withLast('LD_LIBRARY_PATH', dirname(library)),
      }
    : { ...env, ...withLast('LD_PRELOAD', library) };
}

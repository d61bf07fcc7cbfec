import { capture, type Env } from '../process/capture.ts';

export type Preload = { library: string } | { reason: string };

/** Compiles C source into a library for LD_PRELOAD, or says why that cannot be done. */
export async function buildPreload(library: string, source: string, env: Env): Promise<Preload> {
  if (/[\s:]/.test(library))
    return { reason: 'LD_PRELOAD cannot name a path with a space or colon; set TMPDIR' };
  const options = ['-shared', '-fPIC', '-O1', '-Wl,-z,now', '-o', library, '-x', 'c', '-', '-ldl'];
  const { ok } = await capture('cc', options, { env, input: source });
  return ok ? { library } : { reason: 'it needs a C compiler (cc) and glibc 2.33 or later' };
}

export function preloading(env: Env, library: string): Env {
  return { ...env, LD_PRELOAD: [env.LD_PRELOAD, library].filter(Boolean).join(':') };
}

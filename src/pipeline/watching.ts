import { realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { compilerMark } from '../cache/compiler.ts';
import { CACHE_LIMITS, cacheDir, type CacheKind } from '../cache/folders.ts';
import { Surroundings } from '../cache/surroundings.ts';
import { Witnesses } from '../cache/witnesses.ts';
import { openTool } from '../watch/tool.ts';
import { Watch } from '../watch/watch.ts';
import type { BuildPlan } from './plan.ts';

/** What tells whether earlier work still holds. */
export interface Watching {
  watch: Watch;
  surroundings: Surroundings;
  /** Undefined without a cache. */
  witnesses?: Witnesses;
}

/** The supervisor reports paths without links, and a folder of the cache may not be there yet. */
function resolved(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return path === dirname(path) ? path : join(resolved(dirname(path)), basename(path));
  }
}

export const compilerStandIns = (scratch: string): string => join(scratch, 'ccache');

export async function openWatching(
  { git, settings, stages }: BuildPlan,
  { scratch, warn }: { scratch: string; warn: (warning: string) => void },
): Promise<Watching> {
  const { env, cache } = settings;
  const isWanted = settings.watch && (settings.bench !== undefined || stages.some(({ command }) => command));
  const tool = isWanted
    ? await openTool(cache ? cacheDir(settings, 'tools') : undefined, scratch, env)
    : undefined;
  if (tool && 'reason' in tool && cache)
    warn(
      `The stages are not watched, because ${tool.reason}. So no test file is reused, and a cached result can ` +
        'outlast an upgrade of a dependency. Set watch to false to accept that.',
    );

  const caches = Object.keys(CACHE_LIMITS).map((kind) => cacheDir(settings, kind as CacheKind));
  const dir = compilerStandIns(scratch);
  const own = [...caches, ...(env.CCACHE_DIR ? [env.CCACHE_DIR] : [])].map(resolved);
  const watch = new Watch(tool, { scratch, own, compilerCache: { dir, mark: compilerMark(dir) }, warn });
  const commands = [...stages.map(({ command }) => command), settings.testFiles?.command].join('\n');
  const surroundings = new Surroundings(git, commands, env);
  const witnesses = cache
    ? new Witnesses(cacheDir(settings, 'inputs'), watch, surroundings, warn)
    : undefined;
  return { watch, surroundings, witnesses };
}

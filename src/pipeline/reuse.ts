import { realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { notWatchedWarning } from '../report/reasons.ts';
import { compilerMark } from '../reuse/compiler.ts';
import type { ReuseContext } from '../reuse/context.ts';
import { CACHE_LIMITS, cacheDir, type CacheKind } from '../reuse/folders.ts';
import { Machine } from '../reuse/machine.ts';
import { InputManifests } from '../reuse/manifests.ts';
import { Recorder } from '../reuse/recorder.ts';
import { openSupervisor } from '../watch/supervisor.ts';
import type { BuildPlan } from './plan.ts';

export interface ReuseOptions extends Pick<ReuseContext, 'warn'>, Partial<Pick<ReuseContext, 'noteMiss'>> {
  scratch: string;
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

export async function openReuse(
  { git, settings, stages }: BuildPlan,
  options: ReuseOptions,
): Promise<ReuseContext> {
  const [{ env, cache }, { scratch, warn, noteMiss = () => undefined }] = [settings, options];
  const isWanted = settings.watch && (settings.bench !== undefined || stages.some(({ command }) => command));
  const supervisor = isWanted
    ? await openSupervisor(cache ? cacheDir(settings, 'tools') : undefined, scratch, env)
    : {};
  if (supervisor.reason && cache) warn(notWatchedWarning(supervisor.reason));

  const caches = Object.keys(CACHE_LIMITS).map((kind) => cacheDir(settings, kind as CacheKind));
  const dir = compilerStandIns(scratch);
  const own = [...caches, ...(env.CCACHE_DIR ? [env.CCACHE_DIR] : [])].map(resolved);
  const recorder = new Recorder({
    program: supervisor.program,
    scratch,
    own,
    compilerCache: { dir, mark: compilerMark(dir) },
    warn,
  });
  const commands = [...stages.map(({ command }) => command), settings.testFiles?.command].join('\n');
  const machine = new Machine(git, commands, env);
  const manifests = cache
    ? new InputManifests(cacheDir(settings, 'inputs'), recorder, machine, warn)
    : undefined;
  return { recorder, machine, manifests, noteMiss, warn };
}

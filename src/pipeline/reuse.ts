import { join } from 'node:path';
import { checkoutSettings } from '../git/checkout-settings.ts';
import { OutsideWrites } from '../sharing/outside-writes.ts';
import { Services } from '../sharing/services.ts';
import { resolved, SharedPlaces } from '../reuse/shared-places.ts';
import { StatesBeforeRun } from '../reuse/states.ts';
import { notWatchedWarning } from '../report/reasons.ts';
import { compilerMark } from '../reuse/compiler.ts';
import type { ReuseContext } from '../reuse/context.ts';
import { EXEMPT } from '../reuse/exemptions.ts';
import { CACHE_LIMITS, cacheDir, type CacheKind } from '../reuse/folders.ts';
import { Machine } from '../reuse/machine.ts';
import { InputManifests } from '../reuse/manifests.ts';
import { Recorder } from '../reuse/recorder.ts';
import { openSupervisor } from '../watch/supervisor.ts';
import type { BuildPlan } from './plan.ts';

export interface ReuseOptions extends Pick<ReuseContext, 'warn'>, Partial<Pick<ReuseContext, 'noteMiss'>> {
  scratch: string;
  /** Given where one run opens several builders, as for configurations. */
  writes?: OutsideWrites;
}

export const compilerStandIns = (scratch: string): string => join(scratch, 'ccache');

export async function openReuse(
  { git, settings, stages }: BuildPlan,
  options: ReuseOptions,
): Promise<ReuseContext> {
  const [{ env, cache }, { scratch, warn, noteMiss = () => undefined }] = [settings, options];
  const isWanted = settings.bench !== undefined || stages.some(({ command }) => command);
  const supervisor = isWanted
    ? await openSupervisor(cache ? cacheDir(settings, 'tools') : undefined, scratch, env)
    : {};
  if (supervisor.reason && cache && settings.watch) warn(notWatchedWarning(supervisor.reason));

  const caches = Object.keys(CACHE_LIMITS).map((kind) => cacheDir(settings, kind as CacheKind));
  const dir = compilerStandIns(scratch);
  const own = [...caches, ...(env.CCACHE_DIR ? [env.CCACHE_DIR] : [])].map(resolved);
  const commands = [
    ...stages.map(({ command }) => command),
    settings.testFiles?.command,
    settings.resetCommand,
  ].join('\n');
  const { writes = new OutsideWrites() } = options;
  const needsNoService = stages.some((stage) => stage.isPresets && stage.needsNoService);
  const recorder = new Recorder({
    watches: settings.watch && !supervisor.reason,
    writes,
    shared: new SharedPlaces(env, settings.sharedPaths),
    services:
      settings.resetCommand !== undefined || needsNoService
        ? undefined
        : new Services(env, EXEMPT.systemServices),
    program: supervisor.program,
    scratch,
    own,
    compilerCache: { dir, mark: compilerMark(dir) },
    warn,
  });
  const gitSettings = cache ? await checkoutSettings(git, scratch, env) : [];
  const machine = new Machine(git, commands, env, new StatesBeforeRun(writes), gitSettings);
  const manifests = cache
    ? new InputManifests(cacheDir(settings, 'inputs'), recorder, machine, warn)
    : undefined;
  return { recorder, machine, manifests, noteMiss, warn };
}

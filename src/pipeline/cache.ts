import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { machineFingerprint } from '../commits/fingerprint.ts';
import { ResultCache } from '../commits/result-cache.ts';
import { digest } from '../commits/store.ts';
import { idsOf, type CommitInfo } from '../git/range.ts';
import { portingHistory } from './perl5/history.ts';
import type { Plan } from './plan.ts';
import type { Settings } from './settings.ts';

export function cacheRoot({ raw, env }: Settings): string {
  return resolve(raw['cache-dir'] ?? join(env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'each-commit'));
}

export type CacheKind = 'results' | 'products' | 'ccache' | 'counts';

export const cacheDir = (settings: Settings, kind: CacheKind): string => join(cacheRoot(settings), kind);

/** Rises when results that were stored before can no longer be trusted. */
const RULES = 2;

/** Commands that ask git about the commit may tell two commits with one tree apart. */
const READS_HISTORY = /\bgit\b|EACH_COMMIT_ID/;

export async function openResultCache(
  plan: Plan,
  warn: (warning: string) => void,
): Promise<ResultCache | undefined> {
  const { git, settings, stages, preset, range } = plan;
  if (!settings.cache) return undefined;
  const commands = stages.map(({ name, command }) => [name, command]);
  const named = settings.skipTests ? undefined : settings.testFiles;
  const text = [...stages, named ?? []]
    .flat()
    .map(({ command }) => command)
    .join('\n');
  const ids = idsOf(range);
  const [machine, history, treeIds] = await Promise.all([
    machineFingerprint(text, settings.env),
    preset === 'none' ? undefined : portingHistory(git, range),
    git.records(['log', '--no-walk', '--stdin', '--format=%H %T'], '\n', `${ids.join('\n')}\n`),
  ]);
  const trees = new Map(treeIds.map((line) => line.split(' ') as [string, string]));
  // The number of jobs is left out, but not whether make runs in parallel at all.
  const job = [
    RULES,
    preset,
    commands,
    settings.timeoutMs,
    settings.raw.jobs === undefined,
    machine,
    ...(named ? [named] : []),
    ...(plan.onto ? [plan.onto] : []),
  ];

  const keyOf = async (info: CommitInfo): Promise<string> => {
    const tree = trees.get(info.commit);
    if (!tree || READS_HISTORY.test(text))
      return digest([job, info.commit, range.base, await git.optional(['describe', '--tags', info.commit])]);
    return digest([job, tree, (await history?.(info)) ?? null]);
  };
  const keys = new Map<string, Promise<string>>();
  const remembered = (info: CommitInfo): Promise<string> => {
    const key = keys.get(info.commit) ?? keyOf(info);
    keys.set(info.commit, key);
    return key;
  };
  return new ResultCache(cacheDir(settings, 'results'), remembered, { retest: settings.retest, warn });
}

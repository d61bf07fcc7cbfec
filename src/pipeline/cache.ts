import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { machineFingerprint } from '../commits/fingerprint.ts';
import { digest, ResultCache } from '../commits/result-cache.ts';
import type { CommitInfo } from '../git/range.ts';
import type { Plan } from './plan.ts';
import type { Settings } from './settings.ts';

export function cacheRoot({ raw, env }: Settings): string {
  return resolve(raw['cache-dir'] ?? join(env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'each-commit'));
}

export const resultsDir = (settings: Settings): string => join(cacheRoot(settings), 'results');

/** Commands that ask git about the commit may tell two commits with one tree apart. */
const READS_HISTORY = /\bgit\b|EACH_COMMIT_ID/;
/** cmp_version.t skips itself when the tag is this much older than the commit. */
const STALE_TAG_SECONDS = 60 * 24 * 3600;

/** What perl5's t/porting/authors.t and cmp_version.t read from history. */
async function perlHistory({ git, range }: Plan, { commit, parents }: CommitInfo): Promise<unknown> {
  const people = await git.records([
    'log',
    '--format=%an <%ae>%n%cn <%ce>',
    commit,
    ...(range.base ? [`^${range.base}`] : []),
    '--',
  ]);
  const tag = await git.optional(['describe', '--abbrev=0', '--exclude=*-RC*', commit]);
  const tagged =
    tag &&
    (await git.text(['for-each-ref', '--format=%(taggerdate:unix) %(objectname)', `refs/tags/${tag}`]));
  const age = Number(await git.text(['log', '-1', '--format=%ct', commit, '--'])) - parseInt(tagged ?? '');
  return [
    range.base,
    [...new Set(people)].sort(),
    parents.length > 1,
    tagged,
    age > STALE_TAG_SECONDS,
    await git.isShallow(),
  ];
}

export async function openResultCache(
  plan: Plan,
  warn: (warning: string) => void,
): Promise<ResultCache | undefined> {
  const { git, settings, stages, preset } = plan;
  if (!settings.cache) return undefined;
  const commands = stages.map(({ name, command }) => [name, command]);
  const text = stages.map(({ command }) => command).join('\n');
  // The number of jobs is left out, but not whether make runs in parallel at all.
  const job = [
    preset,
    commands,
    settings.timeoutMs,
    settings.raw.jobs === undefined,
    await machineFingerprint(text, settings.env),
  ];

  const keyOf = async (info: CommitInfo): Promise<string> => {
    if (READS_HISTORY.test(text))
      return digest([job, info.commit, await git.optional(['describe', '--tags', info.commit])]);
    const tree = await git.text(['rev-parse', `${info.commit}^{tree}`]);
    return digest([job, tree, preset === 'none' ? null : await perlHistory(plan, info)]);
  };
  return new ResultCache(resultsDir(settings), keyOf, { retest: settings.retest, warn });
}

import type { Git } from '../git/git.ts';
import { idsOf, type CommitInfo, type Range } from '../git/range.ts';
import type { Settings } from '../settings/settings.ts';
import { machineFingerprint } from './fingerprint.ts';
import { digest } from './store.ts';

/** Rises when results that were stored before can no longer be trusted. */
const RULES = 3;

/** Commands that ask git about the commit may tell two commits with one tree apart. */
const READS_HISTORY = /\bgit\b|EACH_COMMIT_ID/;

export interface KeyedJob {
  git: Git;
  settings: Settings;
  range: Range;
  onto?: string;
  preset: string;
  stages: { name: string; command?: string }[];
  /** What the tests are known to read of a commit's history. */
  historyOf?: (info: CommitInfo) => Promise<unknown>;
}

/** Gives each commit a digest of all that its result can be seen to depend on. */
export async function resultKeys(job: KeyedJob): Promise<(info: CommitInfo) => Promise<string>> {
  const { git, settings, stages, range, historyOf } = job;
  const named = settings.skipTests ? undefined : settings.testFiles;
  const commands = [...stages.map(({ command }) => command), named?.command].join('\n');
  const [machine, treeIds] = await Promise.all([
    machineFingerprint(commands, settings.env),
    git.records(['log', '--no-walk', '--stdin', '--format=%H %T'], '\n', `${idsOf(range).join('\n')}\n`),
  ]);
  const trees = new Map(treeIds.map((line) => line.split(' ') as [string, string]));
  const common = {
    rules: RULES,
    preset: job.preset,
    commands: stages.map(({ name, command }) => [name, command]),
    timeoutMs: settings.timeoutMs,
    // The number of jobs is left out, but not whether make runs in parallel at all.
    jobsGiven: settings.raw.jobs !== undefined,
    onto: job.onto,
    junit: settings.junit,
    named,
    machine,
  };

  const keyOf = async (info: CommitInfo): Promise<string> => {
    if (READS_HISTORY.test(commands))
      return digest([
        common,
        info.commit,
        range.base,
        await git.optional(['describe', '--tags', info.commit]),
      ]);
    const tree = trees.get(info.commit) ?? (await git.text(['rev-parse', `${info.commit}^{tree}`]));
    return digest([common, tree, await historyOf?.(info)]);
  };
  const keys = new Map<string, Promise<string>>();
  return (info) => {
    const key = keys.get(info.commit) ?? keyOf(info);
    keys.set(info.commit, key);
    return key;
  };
}

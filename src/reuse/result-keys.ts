import type { Git } from '../git/git.ts';
import { idsOf, type Range } from '../git/range.ts';
import { digest } from '../input/digest.ts';
import type { Settings } from '../settings/settings.ts';
import { COMMIT_VARIABLE } from './states.ts';
import type { KeyParts } from './check.ts';
import type { ReuseContext } from './context.ts';
import { PLATFORM } from './machine.ts';
import type { Fixups } from '../git/autosquash.ts';

/** Rises when results that were stored before can no longer be trusted. */
export const RULES = 7;

export interface KeyedJob {
  git: Git;
  settings: Settings;
  onto?: string;
  preset: string;
  stages: { name: string; command?: string; scripts?: Record<string, string> }[];
}

const jobOf = ({ settings, stages, preset, onto }: KeyedJob) => ({
  rules: RULES,
  preset,
  commands: stages.map(({ name, command, scripts = {} }) => [name, command, ...Object.values(scripts)]),
  reset: settings.resetCommand,
  timeoutMs: settings.timeoutMs,
  // The number of jobs is left out, but not whether make runs in parallel at all.
  jobsGiven: settings.raw.jobs !== undefined,
  onto,
  junit: settings.junit,
  shared: settings.sharedPaths,
  named: settings.skipTests ? undefined : settings.testFiles,
  platform: PLATFORM,
});

const PART_NAMES: Record<keyof ReturnType<typeof jobOf>, string> = {
  rules: 'the version of each-commit',
  preset: 'the preset',
  commands: 'a command',
  reset: 'the setting reset-command',
  timeoutMs: 'the setting timeout',
  jobsGiven: 'the setting jobs',
  onto: 'the tip of the base branch',
  shared: 'the setting shared-paths',
  junit: 'the setting junit',
  named: 'the setting test-files or test-files-command',
  platform: 'the platform or the user',
};

/** A digest of how commits are tested. */
export const jobKey = (job: KeyedJob): string => digest(jobOf(job));

/** Says which commits have one result: those with one tree, unless the stages can tell them apart. */
export class ResultKeys {
  private readonly histories = new Map<string, Promise<string>>();

  private constructor(
    private readonly job: KeyedJob & {
      range: Range;
      autosquash?: { fixups: Fixups };
      reuse: ReuseContext;
    },
    private readonly common: string,
    private readonly trees: Map<string, string>,
  ) {}

  static async open(job: ResultKeys['job']): Promise<ResultKeys> {
    const ids = `${idsOf(job.range).join('\n')}\n`;
    const lines = await job.git.records(['log', '--no-walk', '--stdin', '--format=%H %T'], '\n', ids);
    return new ResultKeys(
      job,
      jobKey(job),
      new Map(lines.map((line) => line.split(' ') as [string, string])),
    );
  }

  async treeOf(commit: string): Promise<string> {
    const tree = this.trees.get(commit) ?? (await this.job.git.text(['rev-parse', `${commit}^{tree}`]));
    this.trees.set(commit, tree);
    return tree;
  }

  /** All that the keys of a commit hold besides its tree. */
  async partsOf(commit: string): Promise<KeyParts> {
    const parts = Object.entries(jobOf(this.job)) as [keyof typeof PART_NAMES, unknown][];
    return {
      ...Object.fromEntries(parts.map(([name, value]) => [PART_NAMES[name], digest([value])])),
      "the commit's id, base or nearest tag": await this.ofCommit(commit),
    };
  }

  async ofTree(commit: string): Promise<string> {
    return digest([this.common, await this.treeOf(commit)]);
  }

  ofCommit(commit: string): Promise<string> {
    const { git, range, autosquash } = this.job;
    const key =
      this.histories.get(commit) ??
      git
        .optional(['describe', '--tags', commit])
        .then((tag) => digest([this.common, commit, range.base, tag, ...(autosquash?.fixups ?? [])]));
    this.histories.set(commit, key);
    return key;
  }

  /** The key for a result that this run has come to. */
  async ofResult(commit: string): Promise<string> {
    const { recorder, machine } = this.job.reuse;
    const isOwn = recorder.dependsOnCommit || (await machine.namedBy(commit, [COMMIT_VARIABLE])).length > 0;
    return isOwn ? this.ofCommit(commit) : this.ofTree(commit);
  }
}

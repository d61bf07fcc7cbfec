import type { Git } from '../git/git.ts';
import { idsOf, type Range } from '../git/range.ts';
import { digest } from '../input/digest.ts';
import type { Settings } from '../settings/settings.ts';
import { COMMIT_VARIABLE } from '../watch/states.ts';
import type { Watch } from '../watch/watch.ts';
import { PLATFORM, type Surroundings } from './surroundings.ts';
import type { Fixups } from '../git/autosquash.ts';

/** Rises when results that were stored before can no longer be trusted. */
const RULES = 4;

export interface KeyedJob {
  git: Git;
  settings: Settings;
  onto?: string;
  preset: string;
  stages: { name: string; command?: string }[];
}

/** A digest of how commits are tested. */
export function jobKey({ settings, stages, preset, onto }: KeyedJob): string {
  return digest({
    rules: RULES,
    preset,
    commands: stages.map(({ name, command }) => [name, command]),
    timeoutMs: settings.timeoutMs,
    // The number of jobs is left out, but not whether make runs in parallel at all.
    jobsGiven: settings.raw.jobs !== undefined,
    onto,
    junit: settings.junit,
    named: settings.skipTests ? undefined : settings.testFiles,
    platform: PLATFORM,
  });
}

/** Says which commits have one result: those with one tree, unless the stages can tell them apart. */
export class ResultKeys {
  private readonly histories = new Map<string, Promise<string>>();

  private constructor(
    private readonly job: KeyedJob & {
      range: Range;
      autosquash?: { fixups: Fixups };
      watch: Watch;
      surroundings: Surroundings;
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

  async ofTree(commit: string): Promise<string> {
    const tree = this.trees.get(commit) ?? (await this.job.git.text(['rev-parse', `${commit}^{tree}`]));
    this.trees.set(commit, tree);
    return digest([this.common, tree]);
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
    const { watch, surroundings } = this.job;
    const isOwn = watch.dependsOnCommit || (await surroundings.commitNames([COMMIT_VARIABLE], commit));
    return isOwn ? this.ofCommit(commit) : this.ofTree(commit);
  }
}

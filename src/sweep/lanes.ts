import { join } from 'node:path';
import { examine, resumptionFor, type Build, type Hints } from '../commits/examine.ts';
import { buildFromScratch, type Examiner } from '../commits/prepare.ts';
import { exactOnly } from '../commits/resume.ts';
import { metTrouble } from '../diagnose/trouble.ts';
import { Workspace } from '../commits/workspace.ts';
import type { CommitInfo } from '../git/range.ts';
import { LIMITS } from '../input/limits.ts';
import { withJobserver, type Jobserver } from '../process/jobserver.ts';
import { both } from '../process/pool.ts';
import type { CommitResult } from '../report/schema.ts';
import { sameFailure } from '../report/symptoms.ts';
import { HeadStart } from './head-start.ts';

export interface Overlap {
  scratch: string;
  jobs: number;
  buildsAhead: boolean;
}

/** The commits that will be examined after this one. */
export interface Upcoming {
  commits: CommitInfo[];
  /** Its result is stored, so it needs no tree. */
  isKnown: (info: CommitInfo) => Promise<boolean>;
}

/**
 * Two trees that take turns, so that the next commit that needs a clean tree gets a head start. Configuring keeps one
 * core busy, so this commit builds with one job less meanwhile. The next build begins only after this one, as both
 * would compile what one can reuse.
 */
export class Lanes {
  private spare: Examiner;
  private readonly aside: Examiner;
  private ahead: HeadStart | undefined;

  constructor(
    private current: Examiner,
    private readonly overlap?: Overlap,
  ) {
    const lane = (name: string): Examiner =>
      overlap
        ? { ...current, workspace: new Workspace(current.workspace.source, join(overlap.scratch, name)) }
        : current;
    this.spare = lane('2');
    this.aside = { ...lane('3'), logLabel: 'compared', resumeRules: current.resumeRules.map(exactOnly) };
  }

  private readonly quiet = async (): Promise<void> => this.ahead?.finished();

  async examine(info: CommitInfo, given: Hints, upcoming: Upcoming): Promise<CommitResult> {
    const hints = { ...given, quiet: this.quiet };
    const started = await this.headStartOf(info, upcoming);
    let result: CommitResult;
    try {
      const { configured, built } = (await started?.takeTurn()) ?? {};
      const aroundBuild = (build: Build) => this.buildBeside(built ?? build, !built, info, upcoming);
      result = await examine(this.current, info, { ...hints, configured, aroundBuild });
    } finally {
      await started?.cancel();
    }
    return this.confirmed(this.current, result, hints, (started ?? this.ahead) !== undefined);
  }

  /** A configure or build stage that fails in a new way, or for lack of time or memory beside other work, runs again unwatched. */
  private async confirmed(
    lane: Examiner,
    result: CommitResult,
    hints: Hints,
    sharedMachine: boolean,
  ): Promise<CommitResult> {
    if (result.status !== 'failed' || result.score === 2 || result.conflicts) return result;
    const isKnown = hints.parent && sameFailure(hints.parent, result, '');
    const wasCrowded = sharedMachine && metTrouble(result);
    if (isKnown && !wasCrowded) return result;
    await this.quiet();
    const stage = result.stages.at(-1)?.name;
    const again = await examine({ ...lane, unwatched: stage }, result, { ...hints, clean: true });
    const { watch } = lane;
    if (watch?.isOn && (again.score ?? 0) > (result.score ?? 0)) {
      watch.isBlind = true;
      const watched = wasCrowded ? again : await buildFromScratch({ ...lane, logLabel: 'watched' }, result);
      if (watched.score === result.score) {
        watch.stop(`the ${stage ?? ''} stage fails only while it is watched`);
        return again;
      }
    }
    if (wasCrowded || again.status !== 'passed') return again;
    const flake = {
      stage,
      cause: result.findings[0]?.message ?? result.reason ?? '',
      here: { failures: 0, runs: 1 },
    };
    return { ...again, repeats: [flake, ...(again.repeats ?? [])].slice(0, LIMITS.findingsPerCommit) };
  }

  /** For a commit out of turn. Unless it can be built on the last one, it gets a tree of its own, which stays for the next question. */
  async examineAside(info: CommitInfo, given: Hints): Promise<CommitResult> {
    const here = { ...this.aside, workspace: this.current.workspace };
    const aside =
      this.overlap && (await resumptionFor(here, here.workspace.built?.commit, info.commit))
        ? here
        : this.aside;
    const hints = { ...given, quiet: this.quiet, clean: !this.overlap };
    const result = await examine(aside, info, hints);
    const stage = result.stages.at(-1)?.name;
    const mayBeTheWatch = stage && aside.watch?.isOn && !aside.watch.passedStages.has(stage);
    return mayBeTheWatch ? this.confirmed(aside, result, hints, false) : result;
  }

  /** Stops what is being done ahead. */
  async close(): Promise<void> {
    await this.ahead?.cancel();
    this.ahead = undefined;
  }

  private async headStartOf(info: CommitInfo, upcoming: Upcoming): Promise<HeadStart | undefined> {
    const { ahead } = this;
    if (ahead?.info.commit === info.commit) {
      [this.current, this.spare, this.ahead] = [this.spare, this.current, undefined];
      return ahead;
    }
    // Its turn passes unused when an earlier commit had the same tree.
    if (!upcoming.commits.some(({ commit }) => commit === ahead?.info.commit)) await this.close();
    return undefined;
  }

  private async nextForCleanTree(info: CommitInfo, upcoming: Upcoming): Promise<CommitInfo | undefined> {
    let built = info.commit;
    let first: CommitInfo | undefined;
    for (const next of upcoming.commits) {
      if (await upcoming.isKnown(next)) continue;
      const resumption = await resumptionFor(this.current, built, next.commit);
      if (!resumption) return next;
      built = next.commit;
      if (!resumption.keepsBuild) first ??= next;
    }
    // Head's whole test stage leaves the time for a build, and a failure on a clean tree needs no second one.
    return info.commit === this.current.head && this.overlap?.buildsAhead ? first : undefined;
  }

  private async buildBeside(
    build: Build,
    takesJobs: boolean,
    info: CommitInfo,
    upcoming: Upcoming,
  ): Promise<CommitResult> {
    const { overlap, current } = this;
    const next = overlap && !this.ahead && (await this.nextForCleanTree(info, upcoming));
    if (!next) return build();

    const begin = (commit: CommitInfo, lowPriority: boolean) =>
      (this.ahead = new HeadStart(this.spare, commit, { lowPriority }));
    const together = async (pool?: Jobserver): Promise<CommitResult> => {
      const configured = begin(next, !takesJobs).configured.finally(() => pool?.addJob());
      const waitedFor = configured.catch(() => undefined);
      return takesJobs ? (await both(build(pool), waitedFor))[0] : build();
    };
    const usesMake = takesJobs && current.stages.some(({ name, env }) => name === 'build' && env.MAKEFLAGS);
    const built = await (usesMake
      ? withJobserver(join(overlap.scratch, 'jobs'), overlap.jobs - 1, together)
      : together());

    if (!overlap.buildsAhead) return built;

    // Only now is it known what the build reads, and so which commits can keep it.
    const needy = built.status === 'passed' ? await this.nextForCleanTree(info, upcoming) : next;
    if (needy !== next) await this.close();
    if (needy && needy !== next) begin(needy, true);
    const hasWait = needy !== upcoming.commits[0] || current.stages.some(({ name }) => name === 'test');
    if (hasWait) this.ahead?.build();
    return built;
  }
}

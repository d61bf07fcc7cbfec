import { join } from 'node:path';
import {
  configure,
  examine,
  resumptionFor,
  type Build,
  type Examiner,
  type Hints,
} from '../commits/examine.ts';
import { SILENT, type Observer, type Step } from '../commits/observer.ts';
import { Workspace } from '../commits/workspace.ts';
import type { CommitInfo } from '../git/range.ts';
import { withJobserver, type Jobserver } from '../process/jobserver.ts';
import { both } from '../process/pool.ts';
import { timedOut } from '../report/failures.ts';
import type { CommitResult } from '../report/schema.ts';

/**
 * Two trees that take turns. Configuring keeps one core busy, so the next commit is configured while this one
 * builds with one job less. Two builds never overlap, as both would compile what one can reuse; nor do tests.
 */
export class Lanes {
  private spare: Examiner | undefined;
  private ahead: { configured: CommitResult; steps: Step[] } | undefined;

  constructor(
    private current: Examiner,
    private readonly overlap?: { scratch: string; jobs: number },
  ) {
    const { source } = current.workspace;
    this.spare = overlap && { ...current, workspace: new Workspace(source, join(overlap.scratch, '2')) };
  }

  /** `next` is the commit that will be examined after this one, if that is known. */
  async examine(info: CommitInfo, hints: Hints, next?: CommitInfo): Promise<CommitResult> {
    const ahead = this.ahead?.configured.commit === info.commit ? this.ahead : undefined;
    if (ahead && this.spare) {
      [this.current, this.spare, this.ahead] = [this.spare, this.current, undefined];
      // Front ends show one step at a time, so these waited for their turn.
      for (const step of ahead.steps) await this.current.observer.step(step, () => Promise.resolve());
    }
    const aroundBuild = next && ((build: Build) => this.buildBeside(build, info, next));
    const result = await examine(this.current, info, {
      ...hints,
      configured: ahead?.configured,
      aroundBuild,
    });
    // A stage that shared the cores may have run out of time only for that.
    const starved = timedOut(result) && ((result.score === 0 && ahead) || (result.score === 1 && this.ahead));
    return starved ? examine(this.current, info, { ...hints, clean: true }) : result;
  }

  /** For a commit out of turn, in the tree that the next commit does not need. */
  examineAside(info: CommitInfo, hints: Hints): Promise<CommitResult> {
    return examine((this.ahead ? undefined : this.spare) ?? this.current, info, { ...hints, clean: true });
  }

  private async configureAhead(spare: Examiner, next: CommitInfo): Promise<void> {
    const steps: Step[] = [];
    const observer: Observer = {
      ...SILENT,
      step: (step, work) => (steps.push(step), work()),
    };
    this.ahead = { configured: await configure({ ...spare, observer }, next), steps };
  }

  private async buildBeside(build: Build, info: CommitInfo, next: CommitInfo): Promise<CommitResult> {
    const { spare, overlap, current } = this;
    if (!spare || !overlap || (await resumptionFor(current, info.commit, next.commit))) return build();

    const together = async (pool?: Jobserver): Promise<CommitResult> => {
      const [built] = await both(
        build(pool),
        this.configureAhead(spare, next).finally(() => pool?.addJob()),
      );
      return built;
    };
    const usesMake = current.stages.some(({ name, env }) => name === 'build' && env.MAKEFLAGS);
    return usesMake ? withJobserver(join(overlap.scratch, 'jobs'), overlap.jobs - 1, together) : together();
  }
}

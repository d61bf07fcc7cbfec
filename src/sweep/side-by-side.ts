import { join } from 'node:path';
import { withContext } from '../build/builder.ts';
import { SILENT, type Step } from '../build/observer.ts';
import type { StageContext } from '../build/stage.ts';
import { Workspace } from '../build/workspace.ts';
import type { CommitInfo } from '../git/range.ts';
import { UserError } from '../input/errors.ts';
import { busySeconds } from '../process/load.ts';
import { killStrays } from '../process/strays.ts';
import type { Gap } from '../report/misses.ts';
import type { CommitResult } from '../report/schema.ts';
import { addOutsideUse, gapToOthers, interference, noOutsideUse } from '../reuse/interference.ts';
import { examine, type Examiner, type Hints } from './examine.ts';

/** Each takes a tree, and memory that we do not measure. */
const MOST_AT_ONCE = 4;
/** A shorter commit says too little about the cores, and gains too little to pay for another clone. */
const LEAST_SECONDS = 2;

/** How many commits fill `jobs` cores, if one took this long and kept the machine this busy. */
export function commitsThatFit(jobs: number, seconds: number, cpuSeconds: number): number {
  if (seconds < LEAST_SECONDS) return 1;
  // One more is worth it if a quarter of the cores that it needs are idle.
  return Math.max(1, Math.min(Math.floor((jobs * seconds) / cpuSeconds + 0.75), jobs, MOST_AT_ONCE));
}

/** The first of each of `count` runs of neighbours, since neighbours share most of their work if they share a tree. */
export function firstOfEachShare<T>(waiting: T[], count: number): T[] {
  const starts = Array.from({ length: count }, (_, share) => Math.ceil((waiting.length * share) / count));
  return [...new Set(starts)].flatMap((at) => waiting[at] ?? []);
}

class NotPassed extends Error {}

/**
 * Examines several commits at once, each in a tree of its own. Only passes count, and only if the commits were seen to
 * share nothing. Any other outcome is discarded, and from then on commits run alone.
 */
export class SideBySide {
  /** How many commits may run at once now. */
  count = 1;
  private isOver = false;
  private readonly workspaces: Workspace[];

  constructor(
    private readonly examiner: Examiner,
    private readonly settings: { jobs: number; parallelCommits?: number },
  ) {
    this.workspaces = [examiner.builder.context.workspace];
  }

  /** Learns from a commit that runs alone whether the next ones need to. */
  async learnFrom(work: () => Promise<CommitResult>): Promise<CommitResult> {
    const [{ recorder }, { jobs, parallelCommits }] = [this.examiner.tester.reuse, this.settings];
    const [start, busy] = [performance.now(), busySeconds()];
    const result = await work();
    const sharesNothing = recorder.isOn && recorder.writes.isEmpty && !gapToOthers(recorder.commit.gaps);
    // Another tree would have to configure for itself, which costs more than it gains if little else takes time.
    const others = result.stages.reduce(
      (sum, { name, seconds }) => sum + (name === 'configure' ? 0 : seconds),
      0,
    );
    const staysInTree = others < LEAST_SECONDS && this.examiner.builder.configured?.has(result.commit);
    const fitting = staysInTree
      ? 1
      : commitsThatFit(jobs, (performance.now() - start) / 1000, busySeconds() - busy);
    this.count =
      result.status === 'passed' && sharesNothing && !this.isOver ? (parallelCommits ?? fitting) : 1;
    return result;
  }

  private async examineIn(place: number, info: CommitInfo, hints: Hints) {
    const [{ builder }, use, steps] = [this.examiner, noOutsideUse(), [] as Step[]];
    const { source, dir } = builder.context.workspace;
    const workspace = (this.workspaces[place] ??= new Workspace(source, join(dir, `side-${place}`)));
    const changes: Partial<StageContext> = {
      workspace,
      onRun({ trace, outcome, noTests }) {
        addOutsideUse(use, trace);
        if ((outcome !== 'passed' && !noTests) || gapToOthers(use.gaps)) throw new NotPassed();
      },
    };
    // Logs cannot be shown at the same time, so all but the first are shown afterwards.
    if (place > 0)
      changes.observer = {
        ...SILENT,
        step: (step, work) => (steps.push({ ...step, files: undefined }), work()),
      };
    try {
      const result = await examine({ ...this.examiner, builder: withContext(builder, changes) }, info, hints);
      return { use, steps, result };
    } catch (error) {
      if (error instanceof NotPassed || error instanceof UserError) return { use, steps };
      throw error;
    } finally {
      killStrays(workspace.tree);
    }
  }

  /** Gives the results that count. */
  async examine(commits: CommitInfo[], hintsOf: (info: CommitInfo) => Hints): Promise<CommitResult[]> {
    const { builder, tester } = this.examiner;
    const [{ observer, signal }, { recorder }] = [builder.context, tester.reuse];
    const started = commits.map((info, place) => this.examineIn(place, info, hintsOf(info)));
    // Nothing may run on behind a clean-up.
    await Promise.allSettled(started);
    const uses = (await Promise.all(started)).map(({ use }) => use);
    const gap =
      interference(uses, (path) => recorder.shared.isCache(path)) ??
      (recorder.writes.isEmpty ? undefined : ({ kind: 'outside-write' } as const));
    if (gap) await this.forget(commits, gap);
    signal?.throwIfAborted();

    const results: CommitResult[] = [];
    for (const { result, steps } of await Promise.all(started)) {
      if (gap || result?.status !== 'passed' || result.flakyTests) continue;
      for (const step of steps) await observer.step(step, () => Promise.resolve());
      results.push(result);
    }
    if (results.length < commits.length) [this.isOver, this.count] = [true, 1];
    return results;
  }

  /** What these commits stored may rest on each other's files. */
  private async forget(commits: CommitInfo[], gap: Gap): Promise<void> {
    const { builder, tester } = this.examiner;
    await tester.passes.load();
    for (const { commit } of commits) {
      tester.reuse.noteMiss('parallel', commit, { kind: 'gap', gap });
      tester.passes.forget(commit);
      await builder.configured?.forget(commit);
    }
    if (tester.namedTests) await tester.passes.save();
  }
}

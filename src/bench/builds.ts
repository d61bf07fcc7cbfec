// Gives each run of a benchmark the tree in the same state.
import { shell } from '../process/group.ts';
import type { Launch } from './launch.ts';
import {
  batchOf,
  versionOf,
  type Build,
  type Case,
  type SampleRequest,
  type Samples,
  type SetUp,
} from './model.ts';
import { isCompiled } from './own-files.ts';
import type { Snapshot, Tryout } from './tree.ts';

/** The tree, set up for one batch. */
interface Ready {
  batch: string;
  tryout: Tryout;
  /** The build fails with head's files, and still has the programs that it had without them. */
  isStale?: boolean;
  /** Undoes what a run has written. */
  restore?: () => Promise<unknown>;
}

interface TreeState {
  commit: string;
  /** Tells its snapshots from those of the other commits. */
  slot: string;
  asBuilt: Snapshot;
  ready?: Ready;
}

const NOT_RUN: Tryout = { passed: false, mayWrite: true, reads: [], runs: [] };

/** Each method needs its commit's build to be in the tree. */
export class Builds {
  private readonly states = new Map<string, TreeState>();

  constructor(
    readonly build: Build,
    /** Runs alternate between these commits, so each stays set up for its last batch. */
    private readonly ends: string[],
  ) {}

  private async withState<T>(commit: string, work: (state: TreeState) => Promise<T>): Promise<T> {
    const slot = String(this.ends.indexOf(commit));
    const state = this.states.get(commit) ?? {
      commit,
      slot,
      asBuilt: await this.build.tree.snapshot(`built${slot}`),
    };
    if (this.ends.includes(commit)) this.states.set(commit, state);
    const result = await work(state);
    if (!this.states.has(commit)) await state.asBuilt.restore();
    return result;
  }

  private async putBack(state: TreeState | undefined): Promise<void> {
    if (!state) return;
    state.ready = undefined;
    await state.asBuilt.restore();
  }

  /** The warm state is the tree after one run, which has filled whatever caches there are. */
  private async warmUp(state: TreeState, cases: [Case, ...Case[]], setUp: SetUp): Promise<Ready> {
    const { tree } = this.build;
    const [first] = cases;
    const { framework, ownFiles = [] } = first;
    const batch = batchOf(first);
    if (state.ready?.batch === batch) return state.ready;
    const env = { ...this.build.env, ...setUp.env };
    const coolDown = async () => {
      await this.putBack(state);
      const replaced = await tree.put(ownFiles);
      // If this fails, so do the benchmarks, for want of their program.
      await framework.prepare?.(this.build, cases, versionOf(state.commit, replaced));
      const needsBuild = !framework.prepare && replaced.some(({ path }) => isCompiled(path));
      return !needsBuild || tree.rebuild(state.commit);
    };
    const tryOut = async (before: Snapshot) => {
      await tree.reset(env);
      return tree.tryOut(shell(setUp.warmUp), env, before);
    };
    if (!(await coolDown())) return (state.ready = { batch, tryout: NOT_RUN, isStale: true });
    const isAsBuilt = !framework.prepare && ownFiles.length === 0;
    const before = isAsBuilt ? state.asBuilt : await tree.snapshot('prepared');
    const cold = await tryOut(before);
    if (!cold.mayWrite) return (state.ready = { batch, tryout: cold });

    const warm = await tree.snapshot(`warm${state.slot}`);
    const again = await tryOut(before);
    const tryout = {
      ...cold,
      passed: cold.passed && again.passed,
      reads: [...new Set([...cold.reads, ...again.reads])],
      runs: [...cold.runs, ...again.runs],
    };
    // A command such as "mkdir out && ..." works only once, and so has no warm state.
    if (cold.passed && !again.passed) return { batch, tryout, restore: coolDown };
    return (state.ready = { batch, tryout, restore: () => warm.restore() });
  }

  private async whenReady<T>(commit: string, batch: Case[], work: (ready?: Ready) => Promise<T>): Promise<T> {
    const [first, ...others] = batch;
    const setUp = first?.framework.setUp?.(batch);
    if (first && setUp)
      return this.withState(commit, async (state) =>
        work(await this.warmUp(state, [first, ...others], setUp)),
      );
    await this.putBack(this.states.get(commit));
    return work();
  }

  /** Lends the batch a way to start its program under a measure. */
  withLaunch<T>(
    commit: string,
    batch: Case[],
    { measure, detail, skipped }: Omit<SampleRequest, 'layouts'>,
    work: (launch: Launch) => Promise<T>,
  ): Promise<T> {
    const { tree, tools, settings } = this.build;
    const usual = {
      tree: tree.path,
      timeoutMs: settings.timeoutMs && settings.timeoutMs * batch.length,
      withChildren: true,
      withScripts: skipped !== undefined,
    };
    const skipping =
      (measure.passOf?.(detail).withCallers && skipped?.map((name) => `--fn-skip=${name}`)) || [];
    return this.whenReady(commit, batch, (ready) =>
      work(async (invocation) => {
        if (ready?.isStale) return { error: "it does not build with head's benchmark" };
        await ready?.restore?.();
        await tree.reset(invocation.env);
        return measure.launch(
          { ...usual, ...invocation, options: [...skipping, ...(invocation.options ?? [])] },
          detail,
          tools,
        );
      }),
    );
  }

  measure(commit: string, batch: Case[], request: SampleRequest): Promise<Samples> {
    return this.withLaunch(
      commit,
      batch,
      request,
      async (launch) =>
        (await batch[0]?.framework.run(this.build, batch, request, launch)) ?? new Map<string, never>(),
    );
  }

  /** What the batch reads, cold and warm. */
  tryOut(commit: string, batch: Case[]): Promise<Tryout | undefined> {
    return this.whenReady(
      commit,
      batch,
      async (ready) => ready?.tryout ?? batch[0]?.framework.tryOut?.(this.build, batch),
    );
  }

  /** Runs `work` while the batch's programs are in the tree, and gives it the files that the batch reads there. */
  withPrograms<T>(commit: string, batch: Case[], work: (paths: string[]) => Promise<T>): Promise<T> {
    return this.whenReady(commit, batch, (ready) =>
      work(ready?.tryout.reads ?? batch[0]?.framework.programsIn?.(this.build) ?? []),
    );
  }

  /** Lets `work` write to the tree as it was built. */
  inTree<T>(commit: string, work: () => Promise<T>): Promise<T> {
    return this.withState(commit, async (state) => {
      await this.putBack(state);
      return work();
    });
  }
}

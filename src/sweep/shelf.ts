import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { builderOf, examine, type Hints } from '../commits/examine.ts';
import type { Examiner } from '../commits/prepare.ts';
import { commitLabel } from '../commits/observer.ts';
import { describeCommit } from '../git/range.ts';

/** Builds commits for benchmarks as they are asked for. Each is built, and later run, at one and the same path. */
export class Shelf {
  private readonly shelved = new Set<string>();
  private readonly broken = new Set<string>();
  private readonly builder: Examiner;

  constructor(
    examiner: Examiner,
    /** Commits that will be asked for again. */
    private readonly kept: string[],
  ) {
    this.builder = { ...builderOf(examiner), logDir: join(examiner.logDir, 'bench') };
  }

  get tree(): string {
    return this.builder.workspace.tree;
  }

  /** What the sweep calls once it has built `commit`, if that build will be wanted here. */
  keeper(commit: string): Hints['onBuilt'] {
    if (!this.kept.includes(commit)) return undefined;
    return async ({ built, tree }) => {
      if (built?.exact !== false && (await this.builder.workspace.copyToShelf(commit, tree)))
        this.shelved.add(commit);
    };
  }

  /** Undefined if the commit does not build. */
  async use<T>(commit: string, purpose: string, work: () => Promise<T>): Promise<T | undefined> {
    const { workspace, observer, idWidth, logDir } = this.builder;
    const info = await describeCommit(workspace.source, commit);
    const step = () => observer.step({ title: `${purpose} ${commitLabel(info, idWidth)}` }, work);

    if (this.broken.has(commit)) return undefined;
    if (!this.shelved.has(commit)) {
      await mkdir(logDir, { recursive: true });
      if ((await examine(this.builder, info)).status !== 'passed') {
        this.broken.add(commit);
        return undefined;
      }
      if (!this.kept.includes(commit)) return step();
      await workspace.shelve(commit);
      this.shelved.add(commit);
    }
    return workspace.withShelved(commit, step);
  }
}

import { mkdir, statfs } from 'node:fs/promises';
import { join, dirname } from 'node:path';
import { builderOf, examine, type Hints } from '../commits/examine.ts';
import type { Examiner } from '../commits/prepare.ts';
import { commitLabel } from '../commits/observer.ts';
import { describeCommit } from '../git/range.ts';
import { MIB } from '../input/limits.ts';

/** Besides base and head. A search for a regression may want any commit, and to build one again costs far more than a copy. */
const MOST_KEPT = 16;
const SPARE_BYTES = 4096 * MIB;

/** Builds commits for benchmarks as they are asked for. Each is built, and later run, at one and the same path. */
export class Shelf {
  /** How many commits it has had to build. */
  builds = 0;
  private readonly shelved = new Set<string>();
  private readonly broken = new Set<string>();
  private readonly builder: Examiner;
  /** The last build, if there was no room for it. */
  private inTree: string | undefined;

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

  has(commit: string): boolean {
    return this.shelved.has(commit) || this.broken.has(commit) || this.inTree === commit;
  }

  private async hasRoomFor(commit: string): Promise<boolean> {
    if (this.kept.includes(commit)) return true;
    const { bavail, bsize } = await statfs(dirname(this.tree));
    return this.shelved.size < MOST_KEPT && bavail * bsize > SPARE_BYTES;
  }

  /** What the sweep calls once it has built `commit`. */
  keeper(commit: string): Hints['onBuilt'] {
    return async ({ built, tree }) => {
      if (built?.exact === false || this.shelved.has(commit) || !(await this.hasRoomFor(commit))) return;
      if (await this.builder.workspace.copyToShelf(commit, tree)) this.shelved.add(commit);
    };
  }

  /** Undefined if the commit does not build. */
  async use<T>(commit: string, purpose: string, work: () => Promise<T>): Promise<T | undefined> {
    const { workspace, observer, idWidth, logDir } = this.builder;
    const info = await describeCommit(workspace.source, commit);
    const step = () => observer.step({ title: `${purpose} ${commitLabel(info, idWidth)}` }, work);

    if (this.broken.has(commit)) return undefined;
    if (!this.shelved.has(commit)) {
      if (this.inTree === commit) return step();
      await mkdir(logDir, { recursive: true });
      this.builds++;
      this.inTree = undefined;
      if ((await examine(this.builder, info)).status !== 'passed') {
        this.broken.add(commit);
        return undefined;
      }
      if (!(await this.hasRoomFor(commit))) {
        this.inTree = commit;
        return step();
      }
      await workspace.shelve(commit);
      this.shelved.add(commit);
    }
    this.inTree = undefined;
    return workspace.withShelved(commit, step);
  }
}

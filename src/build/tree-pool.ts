import { mkdir, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { describeCommit } from '../git/range.ts';
import { MIB } from '../input/limits.ts';
import { build, withContext, type Builder } from './builder.ts';
import { commitLabel } from './observer.ts';

/** Besides base and head. A search for a regression may want any commit, and to build one again costs far more than a copy. */
const MOST_KEPT = 16;
const SPARE_BYTES = 4096 * MIB;

/** Builds commits for benchmarks as they are asked for. Each is built, and later run, at one and the same path. */
export class TreePool {
  /** How many commits it has had to build. */
  builds = 0;
  private readonly saved = new Set<string>();
  private readonly broken = new Set<string>();
  private readonly builder: Builder;
  /** The last build, if there was no room for it. */
  private inTree: string | undefined;

  constructor(
    builder: Builder,
    /** Commits that will be asked for again. */
    private readonly kept: string[],
  ) {
    this.builder = withContext(builder, { logDir: join(builder.context.logDir, 'bench') });
  }

  get tree(): string {
    return this.builder.context.workspace.tree;
  }

  has(commit: string): boolean {
    return this.saved.has(commit) || this.broken.has(commit) || this.inTree === commit;
  }

  private async hasRoomFor(commit: string): Promise<boolean> {
    if (this.kept.includes(commit)) return true;
    const { bavail, bsize } = await statfs(this.builder.context.workspace.dir);
    return this.saved.size < MOST_KEPT && bavail * bsize > SPARE_BYTES;
  }

  /** Takes a copy of the build that the sweep has just made, before tests can change it. */
  async offer(commit: string): Promise<void> {
    const { workspace } = this.builder.context;
    if (!workspace.built || this.saved.has(commit) || !(await this.hasRoomFor(commit))) return;
    if (await workspace.saveCopy(commit)) this.saved.add(commit);
  }

  /** Work with a purpose is a step of its own. Undefined if the commit does not build. */
  async use<T>(commit: string, purpose: string | undefined, work: () => Promise<T>): Promise<T | undefined> {
    const { workspace, observer, idWidth, logDir } = this.builder.context;
    const describe = () => describeCommit(workspace.source, commit);
    const step = async () =>
      purpose
        ? observer.step({ title: `${purpose} ${commitLabel(await describe(), idWidth)}` }, work)
        : work();

    if (this.broken.has(commit)) return undefined;
    if (!this.saved.has(commit)) {
      if (this.inTree === commit) return step();
      await mkdir(logDir, { recursive: true });
      this.builds++;
      this.inTree = undefined;
      if ((await build(this.builder, await describe())).status !== 'passed') {
        this.broken.add(commit);
        return undefined;
      }
      if (!(await this.hasRoomFor(commit))) {
        this.inTree = commit;
        return step();
      }
      await workspace.save(commit);
      this.saved.add(commit);
    }
    this.inTree = undefined;
    return workspace.withSaved(commit, step);
  }
}

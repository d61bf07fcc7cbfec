import { examine, type Examiner } from '../commits/examine.ts';
import { commitLabel } from '../commits/observer.ts';
import { describeCommit } from '../git/range.ts';

/** Builds commits for benchmarks as they are asked for. Each is built, and later run, at one and the same path. */
export class Builds {
  private readonly shelved = new Set<string>();
  private readonly broken = new Set<string>();

  constructor(
    private readonly examiner: Examiner,
    /** Commits that will be asked for again. */
    private readonly kept: string[],
  ) {}

  /** Undefined if the commit does not build. */
  async use<T>(commit: string, purpose: string, work: () => Promise<T>): Promise<T | undefined> {
    const { workspace, observer, idWidth } = this.examiner;
    const info = await describeCommit(workspace.source, commit);
    const step = () => observer.step({ title: `${purpose} ${commitLabel(info, idWidth)}` }, work);

    if (this.broken.has(commit)) return undefined;
    if (!this.shelved.has(commit)) {
      if ((await examine(this.examiner, info)).status !== 'passed') {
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

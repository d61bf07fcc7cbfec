import type { Product } from '../cache/products.ts';
import type { FileChange } from '../git/tree.ts';
import { digest } from '../input/digest.ts';
import type { StageName } from '../report/schema.ts';
import { asBytes, isOutside, isWithin, pathOf, READ } from '../watch/sight.ts';
import type { Trace } from '../watch/trace.ts';

/** One run of the configure or the build stage. */
export interface BuildStep {
  stage: StageName;
  trace: Trace | undefined;
  /** What it was spared, and so did not read the sources of. */
  restored?: Product;
}

/** What the build in a tree was made from, as far as that was seen. */
export class BuildInputs {
  private readonly opened = new Set<string>();
  /** Folders whose files may have been opened under another name. */
  private readonly moved = new Set<string>();
  private readonly restored: Product[] = [];
  private isSeen = true;
  private builds = 0;

  add({ stage, trace, restored }: BuildStep): void {
    if (stage === 'build') this.builds++;
    if (restored) this.restored.push(restored);
    if (!trace || trace.leftDaemon) this.isSeen = false;
    for (const { sights, written, movedFolders, unseen, readsHistory } of trace?.others ?? []) {
      for (const sight of sights) if (sight[0] === READ && !isOutside(sight)) this.opened.add(pathOf(sight));
      for (const path of written) this.opened.add(path);
      for (const path of movedFolders) this.moved.add(path);
      if (unseen.length > 0 || readsHistory) this.isSeen = false;
    }
  }

  /** The tree has had no build but its first. */
  get isCleanBuild(): boolean {
    return this.builds === 1;
  }

  async areUntouchedBy(changes: FileChange[], built: string, commit: string): Promise<boolean> {
    const isUnread = ({ path, edited }: FileChange) =>
      edited &&
      !path.endsWith('.gitattributes') &&
      !this.opened.has(asBytes(path)) &&
      !isWithin(asBytes(path), this.moved);
    if (!this.isSeen || this.builds === 0 || !changes.every(isUnread)) return false;
    for (const product of this.restored) {
      const [before, now] = [await product.inputs(built), await product.inputs(commit)];
      if (now === undefined || digest(now) !== digest(before)) return false;
    }
    return true;
  }
}

import type { Git } from './git.ts';

export interface Place {
  path: string;
  line: number;
}

/** The lines `oldStart` to `oldEnd` became `newStart` to `newEnd`; ends are exclusive. */
export interface Hunk {
  oldStart: number;
  oldEnd: number;
  newStart: number;
  newEnd: number;
}

const DIFF = ['diff-tree', '-r', '--find-renames', '--no-ext-diff', '--no-textconv'];

function span(start: string | undefined, count = '1'): [number, number] {
  // git numbers an empty side by the line before it.
  const first = Number(start) + (count === '0' ? 1 : 0);
  return [first, first + Number(count)];
}

/** The difference between two commits, read a file at a time as it is asked for. */
export class Diff {
  private readonly hunksByPath = new Map<string, Hunk[]>();

  private constructor(
    private readonly git: Git,
    private readonly commits: [string, string],
    /** Changed files by their old path: the new path, or null when deleted. */
    private readonly moves: Map<string, string | null>,
    /** Changed and added files by their new path: the old path. */
    private readonly origins: Map<string, string>,
    private readonly added: Set<string>,
  ) {}

  static async between(git: Git, from: string, to: string): Promise<Diff> {
    const fields = (await git.records([...DIFF, '-z', '--name-status', from, to], '\0')).reverse();
    const moves = new Map<string, string | null>();
    const origins = new Map<string, string>();
    const added = new Set<string>();
    for (let status = fields.pop(); status; status = fields.pop()) {
      const before = fields.pop() ?? '';
      const after = status.startsWith('R') ? (fields.pop() ?? '') : before;
      moves.set(before, status === 'D' ? null : after);
      if (status === 'A') added.add(after);
      if (status !== 'D') origins.set(after, before);
    }
    return new Diff(git, [from, to], moves, origins, added);
  }

  get changedPaths(): string[] {
    return [...this.origins.keys()];
  }

  adds(path: string): boolean {
    return this.added.has(path);
  }

  oldPath(newPath: string): string {
    return this.origins.get(newPath) ?? newPath;
  }

  async hunks(newPath: string): Promise<Hunk[]> {
    const known = this.origins.has(newPath) ? this.hunksByPath.get(newPath) : [];
    if (known) return known;
    const paths = [this.oldPath(newPath), newPath].map((path) => `:(top,literal)${path}`);
    const patch = await this.git.text([...DIFF, '--text', '--unified=0', ...this.commits, '--', ...paths]);
    const hunks = [...patch.matchAll(/(?<=\n)@@ -(\d+)(?:,(\d+))? \+(\d+)(?:,(\d+))? @@/g)].map((header) => {
      const [[oldStart, oldEnd], [newStart, newEnd]] = [
        span(header[1], header[2]),
        span(header[3], header[4]),
      ];
      return { oldStart, oldEnd, newStart, newEnd };
    });
    this.hunksByPath.set(newPath, hunks);
    return hunks;
  }

  /** The file's later path, unless it is deleted. */
  followFile(path: string): string | undefined {
    return this.moves.has(path) ? (this.moves.get(path) ?? undefined) : path;
  }

  /** The line's later place, unless it is deleted, or rewritten without `orRewritten`. */
  async follow(place: Place, orRewritten = false): Promise<Place | undefined> {
    const path = this.followFile(place.path);
    if (path === undefined) return undefined;
    const before = (await this.hunks(path)).findLast((hunk) => hunk.oldStart <= place.line);
    if (before && place.line < before.oldEnd)
      return orRewritten && before.newEnd > before.newStart
        ? { path, line: Math.min(before.newEnd - 1, before.newStart + place.line - before.oldStart) }
        : undefined;
    return { path, line: place.line + (before ? before.newEnd - before.oldEnd : 0) };
  }
}

import { join } from 'node:path';
import { makeStandIn } from './borrow.ts';
import type { Git } from './git.ts';

const IDENTITY = ['-c', 'user.name=each-commit', '-c', 'user.email=each-commit@localhost'];

/** Turns files of the user's working tree into commits, in a clone, so that theirs is only read. */
export class Snapshots {
  /** By parent and tree, so that one state is one commit, and is built once. */
  private readonly made = new Map<string, string>();

  private constructor(
    private readonly source: Git,
    readonly clone: Git,
  ) {}

  static async open(source: Git, dir: string): Promise<Snapshots> {
    return new Snapshots(source, await makeStandIn(source, dir));
  }

  /** Files that differ from HEAD, or are new and not ignored. None in a bare repository. */
  async uncommitted(): Promise<string[]> {
    if ((await this.source.text(['rev-parse', '--is-inside-work-tree'])) !== 'true') return [];
    const changed = await this.source.records(['diff-index', '-z', '--name-only', 'HEAD', '--'], '\0');
    const added = await this.source.records(['ls-files', '-z', '--others', '--exclude-standard'], '\0');
    return [...changed, ...added.filter((path) => !path.endsWith('/'))];
  }

  /** `commit`, with these paths as they are in the working tree. */
  async overlay(commit: string, paths: string[]): Promise<string> {
    if (paths.length === 0) return commit;
    const { source, clone } = this;
    const onTheirFiles = [`--git-dir=${join(clone.dir, '.git')}`, '--work-tree=.'];
    await clone.run(['read-tree', commit]);
    await source.run(
      [...onTheirFiles, 'update-index', '--add', '--remove', '--replace', '-z', '--stdin'],
      `${paths.join('\0')}\0`,
    );
    const tree = await clone.text(['write-tree']);
    if (tree === (await clone.text(['rev-parse', `${commit}^{tree}`]))) return commit;
    const create = ['commit-tree', '--no-gpg-sign', '-p', commit, '-m', 'with uncommitted files', tree];
    const made = this.made.get(commit + tree) ?? (await clone.text([...IDENTITY, ...create]));
    this.made.set(commit + tree, made);
    return made;
  }
}

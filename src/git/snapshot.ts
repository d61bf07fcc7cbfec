import { join } from 'node:path';
import { makeStandIn } from './borrow.ts';
import type { Git } from './git.ts';

const IDENTITY = ['-c', 'user.name=each-commit', '-c', 'user.email=each-commit@localhost'];

/** Options for git that turn the user's filters off. To compare a file, git would run one, and that of LFS writes into their repository. */
export async function withoutFilters(git: Git): Promise<string[]> {
  const keys = await git.optional([
    'config',
    '--name-only',
    '--get-regexp',
    String.raw`^filter\..*\.(clean|process|required)$`,
  ]);
  return (keys?.match(/.+/g) ?? []).flatMap((key) => ['-c', `${key}=`]);
}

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

  /** HEAD with the working tree's edits, its new files that are not ignored, and the files of `more`. HEAD itself in a bare repository. */
  async ofWorkingTree(head: string, more: string[] = []): Promise<string> {
    const { source } = this;
    if ((await source.text(['rev-parse', '--is-inside-work-tree'])) !== 'true')
      return this.overlay(head, more);
    const unfiltered = await withoutFilters(source);
    const changed = (...options: string[]) =>
      source.records([...unfiltered, 'diff-index', '-z', '--name-only', ...options, 'HEAD', '--'], '\0');
    const untracked = await source.records(['ls-files', '-z', '--others', '--exclude-standard'], '\0');
    const added = new Set([...untracked.filter((path) => !path.endsWith('/')), ...more]);
    // After "git rm --cached", an ignored file is still on the disk.
    const removed = new Set(
      (await changed('--cached', '--diff-filter=D')).filter((path) => !added.has(path)),
    );
    const edited = (await changed()).filter((path) => !removed.has(path));
    return this.overlay(head, [...edited, ...added], [...removed]);
  }

  /** `commit`, with these paths as they are in the working tree, and without the `removed` ones. */
  async overlay(commit: string, paths: string[], removed: string[] = []): Promise<string> {
    if (paths.length + removed.length === 0) return commit;
    const { source, clone } = this;
    // With their own settings for line ends and modes, and without their filters, which may write into their repository.
    const keys = String.raw`^core\.(autocrlf|eol|filemode|symlinks)$`;
    const settings = (await source.optional(['config', '--get-regexp', keys]))?.split('\n') ?? [];
    const onTheirFiles = [
      ...settings.filter(Boolean).flatMap((line) => ['-c', line.replace(' ', '=')]),
      `--git-dir=${join(clone.dir, '.git')}`,
      '--work-tree=.',
    ];
    await clone.run(['read-tree', commit]);
    await source.run(
      [...onTheirFiles, 'update-index', '--add', '--remove', '--replace', '-z', '--stdin'],
      paths.map((path) => `${path}\0`).join(''),
    );
    if (removed.length > 0)
      await source.run(
        [...onTheirFiles, 'update-index', '--force-remove', '-z', '--stdin'],
        `${removed.join('\0')}\0`,
      );
    const tree = await clone.text(['write-tree']);
    if (tree === (await clone.text(['rev-parse', `${commit}^{tree}`]))) return commit;
    const create = ['commit-tree', '--no-gpg-sign', '-p', commit, '-m', 'with uncommitted files', tree];
    const made = this.made.get(commit + tree) ?? (await clone.text([...IDENTITY, ...create]));
    this.made.set(commit + tree, made);
    return made;
  }
}

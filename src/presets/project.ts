import type { Git } from '../git/git.ts';

/** One commit's files, for presets to look at. */
export class Project {
  private constructor(
    private readonly git: Git,
    private readonly commit: string,
    readonly files: string[],
    private readonly base: string | null,
  ) {}

  /** A repository without commits has no files. */
  static async at(git: Git, commit: string, base: string | null): Promise<Project> {
    return new Project(git, commit, (await git.hasPath(commit, '')) ? await git.files(commit) : [], base);
  }

  /** The first of these paths that it has. */
  find(...paths: string[]): string | undefined {
    return paths.find((path) => this.files.includes(path));
  }

  /** Whether the range's base has one of these paths too. True without a base. */
  async baseHas(...paths: string[]): Promise<boolean> {
    const { git, base } = this;
    return !base || (await Promise.all(paths.map((path) => git.hasPath(base, path)))).includes(true);
  }

  async read(path: string): Promise<string> {
    return (await this.git.optional(['cat-file', 'blob', `${this.commit}:${path}`])) ?? '';
  }

  /** Whether a line of the files that match git's `globs` matches this extended regular expression. */
  async mentions(pattern: string, ...globs: string[]): Promise<boolean> {
    return (await this.git.attempt(['grep', '-qE', '-e', pattern, this.commit, '--', ...globs])).ok;
  }
}

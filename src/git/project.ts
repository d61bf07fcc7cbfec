import { posix } from 'node:path';
import type { Git } from './git.ts';
import { grep } from './grep.ts';
import { globMatcher } from '../input/globs.ts';

/** Folders of others' code, of samples and of test data. A manifest there marks no part of the project. */
const NOT_OURS =
  /(^|\/)([._][^/]*|node_modules|vendor(ed)?|(third|3rd)[-_]?party|extern(al)?s?|deps|subprojects|examples?|samples?|demos?|templates?|docs?|bench(mark)?e?s?|t|xt|tests?|testing|test[-_]?data|[^/]*fixtures?[^/]*|corpus|fuzz)\//i;

/** One commit's files, for presets to look at. */
export class Project {
  private constructor(
    private readonly git: Git,
    private readonly commit: string,
    readonly files: string[],
    private readonly base: string | null,
    /** Tells the paths that skip-parts names. */
    private readonly isNamed: (path: string) => boolean,
    /** Its folder in the repository, with a slash, or nothing for the root. */
    readonly prefix = '',
  ) {}

  /** A repository without commits has no files. */
  static async at(git: Git, commit: string, base: string | null, skipParts: string[] = []): Promise<Project> {
    const files = (await git.hasPath(commit, '')) ? await git.files(commit) : [];
    return new Project(git, commit, files, base, globMatcher(skipParts));
  }

  /** A folder, as a project of its own. */
  within(folder: string): Project {
    if (folder === '.') return this;
    const files = this.files.flatMap((path) =>
      path.startsWith(`${folder}/`) ? path.slice(folder.length + 1) : [],
    );
    return new Project(this.git, this.commit, files, this.base, this.isNamed, `${this.prefix}${folder}/`);
  }

  /** The first of these paths that it has. */
  find(...paths: string[]): string | undefined {
    return paths.find((path) => this.files.includes(path));
  }

  /** The folders that have a file of one of these names. The root is ".". */
  foldersWith(...names: string[]): string[] {
    return [
      ...new Set(
        this.files.filter((path) => names.includes(posix.basename(path))).map((path) => posix.dirname(path)),
      ),
    ];
  }

  /** Those of them that hold the project's own code. */
  partsWith(...names: string[]): string[] {
    return this.foldersWith(...names).filter((folder) => folder === '.' || !NOT_OURS.test(`${folder}/`));
  }

  /** Whether skip-parts names this manifest, its folder or a folder above. */
  skips(manifest: string): boolean {
    const path = this.prefix + manifest;
    const names = path.split('/');
    const folders = names.slice(1).map((_, at) => names.slice(0, at + 1).join('/'));
    return [path, posix.dirname(path), ...folders].some(
      (each) => this.isNamed(each) || this.isNamed(`${each}/`),
    );
  }

  /** The folders below the root that have a file of one of these names, and are in skip-parts. */
  skippedFolders(...names: string[]): string[] {
    return this.foldersWith(...names).filter(
      (folder) => folder !== '.' && names.some((name) => this.skips(`${folder}/${name}`)),
    );
  }

  /** Whether the range's base has one of these paths. True without a base. */
  async baseHas(...paths: string[]): Promise<boolean> {
    const { git, base, prefix } = this;
    return !base || (await Promise.all(paths.map((path) => git.hasPath(base, prefix + path)))).includes(true);
  }

  /** Whether it has one of these files, and so has the base. The commits before a lock file or a wrapper have to work too. */
  async hasThroughout(...paths: string[]): Promise<boolean> {
    return this.find(...paths) !== undefined && this.baseHas(...paths);
  }

  async read(path: string): Promise<string> {
    return (await this.git.optional(['cat-file', 'blob', `${this.commit}:${this.prefix}${path}`])) ?? '';
  }

  /** A file's content as `parse` gives it. If the file is broken, the project's own tool will say how. */
  async parsed<T>(path: string, parse: (text: string) => T): Promise<T | undefined> {
    const text = this.find(path) && (await this.read(path));
    try {
      return text ? parse(text.trim()) : undefined;
    } catch {
      return undefined;
    }
  }

  /** The files that match git's `globs`, and have a line that matches this extended regular expression. */
  async matching(pattern: string, ...globs: string[]): Promise<string[]> {
    const tree = `${this.commit}:${this.prefix}`;
    const found = await grep(this.git, ['-lzE', '-e', pattern], tree, globs);
    return (found ?? '').split('\0').flatMap((name) => name.slice(tree.length).replace(/^:/, '') || []);
  }

  async mentions(pattern: string, ...globs: string[]): Promise<boolean> {
    return (await this.matching(pattern, ...globs)).length > 0;
  }
}

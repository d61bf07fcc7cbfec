// The project's own code that the commits write, without its tests and benchmarks.
import { Diff, type Hunk } from '../../git/diff.ts';
import type { Git } from '../../git/git.ts';
import { LIMITS } from '../../input/limits.ts';
import { Sources } from '../explain/line-pairs.ts';
import type { Sides } from '../judge.ts';
import type { Case } from '../model.ts';
import { isForTests } from '../own-files.ts';
import { codeOf, functionsIn, languageOf, type Language, type SourceFunction } from './functions.ts';

/** Scripts that build or document the project, and code that others wrote. */
const NOT_THE_PRODUCT =
  /(^|\/)(docs?|examples?|vendor|node_modules|third[-_]?party|regen|Porting|\.github)\/|(^|\/)(setup\.py|build\.rs|(Makefile|Build)\.PL|[^/]*\.config\.\w+)$/;

export interface ChangedFile {
  path: string;
  language: Language;
  /** Head's lines, as from `codeOf`. */
  lines: string[];
  functions: SourceFunction[];
  hunks: Hunk[];
}

export class ChangedCode {
  private constructor(
    readonly files: ChangedFile[],
    /** Changed files of which nothing can tell us what has run, or which are past the limit. */
    readonly unknown: string[],
    /** Head's files. */
    readonly tracked: Set<string>,
    private readonly diff: Diff,
    private readonly base: Sources,
  ) {}

  static async between(git: Git, commits: Sides<string>, cases: Case[]): Promise<ChangedCode> {
    const diff = await Diff.between(git, commits.base, commits.head);
    const tracked = new Set(await git.files(commits.head));
    const own = new Set(cases.flatMap(({ ownFiles = [] }) => ownFiles.map(({ path }) => path)));
    const isProduct = (path: string) => !isForTests(path) && !NOT_THE_PRODUCT.test(path) && !own.has(path);
    const head = new Sources(git, commits.head);
    const files: ChangedFile[] = [];
    const unknown: string[] = [];
    for (const path of diff.changedPaths.filter(isProduct)) {
      const language = languageOf(path);
      if (!language) continue;
      if (language === 'other' || files.length >= LIMITS.coveredFiles) {
        unknown.push(path);
        continue;
      }
      const lines = codeOf(path, (await head.linesOf(path)).join('\n'));
      files.push({
        path,
        language,
        lines,
        functions: functionsIn(path, lines),
        hunks: await diff.hunks(path),
      });
    }
    return new ChangedCode(files, unknown, tracked, diff, new Sources(git, commits.base));
  }

  /** The file's path and functions on the base. */
  async onBase({ path }: ChangedFile): Promise<{ path: string; functions: SourceFunction[] }> {
    const old = this.diff.oldPath(path);
    const source = (await this.base.linesOf(old)).join('\n');
    return { path: old, functions: functionsIn(old, codeOf(old, source)) };
  }
}

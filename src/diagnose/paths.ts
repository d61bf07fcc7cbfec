import { posix } from 'node:path';

/** Matches the paths that tools print to the files of one commit. */
export class SourceFiles {
  private readonly files: Set<string>;

  constructor(
    files: string[],
    readonly root: string,
  ) {
    this.files = new Set(files);
  }

  /** Tries `printed` from each of `folders`, then from the root, then as the end of exactly one path. */
  resolve(printed: string, folders: string[] = []): string | undefined {
    for (const folder of [...folders, '.']) {
      const path = posix.relative(this.root, posix.resolve(this.root, folder, printed));
      if (this.files.has(path)) return path;
    }
    const relative = this.withoutRoot(printed);
    if (posix.isAbsolute(relative)) return undefined;
    // A CPAN distribution's modules are tested as copies in blib/.
    const ending = `/${posix.normalize(relative).replace(/^(\.\.\/)*(blib\/)?/, '')}`;
    const matches = [...this.files].filter((file) => `/${file}`.endsWith(ending));
    return matches.length === 1 ? matches[0] : undefined;
  }

  /** t/harness names files from t/; t/TEST names them from the root, without ".t". */
  resolveTest(name: string): string | undefined {
    return this.resolve(name, name.startsWith('t/') ? [] : ['t']) ?? this.resolve(`${name}.t`, ['t']);
  }

  /** For a file that is generated or outside the repository, without our temporary folder in its name. */
  withoutRoot(text: string): string {
    return text.replaceAll(`${this.root}/`, '');
  }
}

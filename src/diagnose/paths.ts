import { existsSync } from 'node:fs';
import { posix } from 'node:path';
import { Packages } from './packages.ts';

const INSTALLED = /\/(node_modules|(site|dist)-packages|vendor|gems)\/|^\/(usr\/(local\/)?lib|rustc)/;

/** Matches the paths that tools print to the files of one commit. */
export class SourceFiles {
  private readonly files: Set<string>;
  readonly packages: Packages;
  /** Where the tool ran, the likeliest first. */
  private folders: string[] = [];
  private mayBeForeign = false;

  constructor(
    files: string[],
    readonly root: string,
  ) {
    this.files = new Set(files);
    this.packages = new Packages(files, root);
  }

  /** The same files, for a tool that ran in one of `folders`. `mayBeForeign`: perhaps in a container, or on Windows. */
  from(folders: string[], mayBeForeign = false): SourceFiles {
    return Object.assign(Object.create(this) as SourceFiles, { folders, mayBeForeign });
  }

  /** Tries `printed` from each of `folders`, then from the root. */
  exactly(printed: string, folders: string[] = []): string | undefined {
    return [...folders, ...this.folders, '.']
      .map((folder) => posix.relative(this.root, posix.resolve(this.root, folder, printed)))
      .find((path) => this.files.has(path));
  }

  /** As `exactly`, or else as the end of just one path. */
  resolve(given: string, folders: string[] = []): string | undefined {
    const printed = this.mayBeForeign ? given.replaceAll('\\', '/').replace(/^[A-Za-z]:\//, '/') : given;
    const path = this.exactly(printed, folders);
    if (path) return path;
    const relative = this.withoutRoot(printed);
    if (posix.isAbsolute(relative)) return this.mayBeForeign ? this.resolveForeign(relative) : undefined;
    // A CPAN distribution's modules are tested as copies in blib/.
    const ending = `/${posix.normalize(relative).replace(/^(\.\.\/)*(blib\/)?/, '')}`;
    // In a sentence, nothing marks the start of a path, so a reader may have cut it at a space.
    const cut = ` ${printed}`;
    const matches = [...this.files].filter(
      (file) => `/${file}`.endsWith(ending) || `${this.root}/${file}`.endsWith(cut),
    );
    const [own] = this.folders;
    const near = own ? matches.filter((file) => file.startsWith(`${own}/`)) : [];
    const [match, other] = near.length > 0 ? near : matches;
    return other === undefined ? match : undefined;
  }

  /** The longest end of a path from another machine that is a file here. */
  private resolveForeign(path: string): string | undefined {
    if (INSTALLED.test(path) || existsSync(path)) return undefined;
    const names = path.split('/').slice(1, 100);
    return names.map((_, at) => this.exactly(names.slice(at).join('/'))).find(Boolean);
  }

  /** t/harness names files from t/; t/TEST names them from the root, without ".t". */
  resolveTest(name: string): string | undefined {
    return this.resolve(name, name.startsWith('t/') ? [] : ['t']) ?? this.resolve(`${name}.t`, ['t']);
  }

  /** For a file that is generated or outside the repository, without our temporary folder in its name. */
  withoutRoot(text: string): string {
    // Not where it is the end of another path. A compiler's option, such as -I, may stand before it.
    return text.replaceAll(`${this.root}/`, (root, at: number) =>
      /\/[\w.-]+$/.test(text.slice(Math.max(0, at - 100), at)) ? root : '',
    );
  }
}

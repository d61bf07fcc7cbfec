import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { LIMITS } from '../input/limits.ts';

function npmName(text: string): string | undefined {
  const { name } = JSON.parse(text.trim()) as { name?: unknown };
  return typeof name === 'string' ? name : undefined;
}

/** How each kind of manifest names its package. */
const NAME_IN = {
  'package.json': npmName,
  'Cargo.toml': (text: string) => /^\[package\][^]*?^\s*name\s*=\s*["']([^"']+)/m.exec(text)?.[1],
  'go.mod': (text: string) => /^module\s+"?([^\s"]+)/m.exec(text)?.[1],
};
type Manifest = keyof typeof NAME_IN;

const ANY_MANIFEST =
  /(^|\/)(package\.json|Cargo\.toml|go\.mod|pyproject\.toml|setup\.py|pom\.xml|build\.gradle(\.kts)?|composer\.json|Gemfile)$/;

/** The packages in a tree. Tools that run several name them in their output, where we need their folders. */
export class Packages {
  private readonly known = new Map<Manifest, Map<string, string | undefined>>();
  private readonly folders: Set<string>;

  constructor(
    private readonly files: string[],
    private readonly root: string,
  ) {
    this.folders = new Set(
      files.filter((file) => ANY_MANIFEST.test(file)).map((path) => posix.dirname(path)),
    );
  }

  /** By name. A name that two packages have leads nowhere. */
  of(manifest: Manifest): Map<string, string | undefined> {
    let byName = this.known.get(manifest);
    if (byName) return byName;
    this.known.set(manifest, (byName = new Map<string, string | undefined>()));
    const paths = this.files.filter((file) => posix.basename(file) === manifest);
    for (const path of paths.slice(0, LIMITS.packages)) {
      try {
        const name = NAME_IN[manifest](readFileSync(join(this.root, path), 'utf8'));
        if (name) byName.set(name, byName.has(name) ? undefined : posix.dirname(path));
      } catch {
        // A manifest that cannot be read names no package.
      }
    }
    return byName;
  }

  has(folder: string): boolean {
    return this.folders.has(folder);
  }

  /** The folder of the package that a path lies in. */
  around(path: string): string {
    const folder = posix.dirname(path);
    return folder === path || this.has(folder) ? folder : this.around(folder);
  }

  /** The folder of a Go package, from its module's. */
  ofImport(importPath: string): string | undefined {
    for (let name = importPath; !/^[./]*$/.test(name); name = posix.dirname(name)) {
      const folder = this.of('go.mod').get(name);
      if (folder) return posix.join(folder, importPath.slice(name.length));
    }
    return undefined;
  }
}

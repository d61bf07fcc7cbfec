import { posix } from 'node:path';
import type { SourceFiles } from './paths.ts';

/** How tools that run a script in each package mark its lines. The first group names the package, or its folder. */
const PREFIXES = [
  /^(\S+) [\w:.-]+:(?: |$)/, // pnpm
  /^([^\s:]+):[\w:.-]+:(?: |$)/, // turbo
  /^([^\s:]+):(?: |$)/, // lerna and nx
  /^\[(\S+)\]:?(?: |$)/, // yarn, and concurrently
];
/** What npm and nx print before a package's output, and the loop of our Go preset before a module's. */
const HEADING = /^> (?:(\S+)@\S* [\w:.-]+(?: \/.*)?|nx run ([^\s:]+):.*)$|^each-commit: in (.+)/;
const FAILED_SCRIPT = /^npm (?:error|ERR!) path (\/.+)|^(\S+) [\w:.-]+: Failed$/;

/** Splits a log by the package that each line comes from, since paths start from its folder. */
export class Sections<Section extends { read(line: string): void }> {
  readonly byFolder = new Map<string, Section>();
  /** The packages whose script is said to have failed. */
  readonly failed = new Set<string>();

  constructor(
    private readonly files: SourceFiles,
    /** Of the lines that have no prefix. */
    private folder: string,
    private readonly open: (folder: string) => Section,
  ) {}

  private folderOf(name: string): string | undefined {
    const { packages } = this.files;
    const named = packages.of('package.json');
    if (named.size === 0) return undefined;
    if (packages.has(name)) return name;
    // pnpm cuts the start off a long folder.
    const end = name.startsWith('.../') && name.slice('...'.length);
    const [folder, other] = end
      ? [...named.values()].filter((each) => each?.endsWith(end))
      : [named.get(name)];
    return other === undefined ? folder : undefined;
  }

  private pass(folder: string, line: string): void {
    const section = this.byFolder.get(folder) ?? this.open(folder);
    this.byFolder.set(folder, section);
    section.read(line);
  }

  read(line: string): void {
    const [, path, name] = FAILED_SCRIPT.exec(line) ?? [];
    const failed = path ? this.files.withoutRoot(path) : name && this.folderOf(name);
    if (failed && failed !== '.' && this.files.packages.has(failed)) this.failed.add(failed);

    for (const form of PREFIXES) {
      const [prefix = '', label] = form.exec(line) ?? [];
      const folder = label && this.folderOf(label);
      if (!folder) continue;
      this.pass(folder, line.slice(prefix.length));
      return;
    }
    const [, ofNpm, ofNx, given = ''] = HEADING.exec(line) ?? [];
    const label = ofNpm ?? ofNx;
    if (label) this.folder = this.folderOf(label) ?? this.folder;
    else if (given && this.files.packages.has(posix.normalize(given))) this.folder = posix.normalize(given);
    this.pass(this.folder, line);
  }
}

import { lineNumber, type Place } from '../clue.ts';
import type { SourceFiles } from '../paths.ts';
import { goDefinitions } from './go-definitions.ts';
import { addPlace, Reader, type FailedCase } from './reader.ts';

const MESSAGE_LENGTH = 200;

export class GoTestReader extends Reader {
  /** Those of the package that is being reported. */
  private failed: FailedCase[] = [];
  /** What each test has printed, the last line first: a test logs before it fails. */
  private readonly printed = new Map<string, Place[]>();
  private running: string | undefined;
  private panic: FailedCase | undefined;
  private compileErrors: Place[] = [];
  private panicked = false;
  /** The last thing that a test printed. Lines that are indented further go on with it. */
  private last: { place: Place; indent: number } | undefined;

  constructor(private readonly files: SourceFiles) {
    super();
  }

  private continues(line: string): boolean {
    const { place, indent } = this.last ?? { indent: 0 };
    if (!place || line.search(/\S|$/) <= indent || /^\s*--- [A-Z]+: /.test(line)) return false;
    // testify repeats the place and the name.
    if (
      (place.message?.length ?? 0) < MESSAGE_LENGTH &&
      !/^\s*(Error Trace|Test):|^\s*\S+\.go:\d+$/.test(line)
    )
      place.message = `${place.message ?? ''} ${line.trim()}`.trim();
    return true;
  }

  read(line: string): void {
    if (this.continues(line)) return;
    this.last = undefined;
    const [, mark, name] = /^\s*(--- FAIL:|=== (?:RUN|CONT|NAME)) +(\S+)/.exec(line) ?? [];
    const [, indent, file, number, message] =
      /^(\s*)([^\s:][^:]*\.go):(\d+):(?:\d+:)? ?(.*)/.exec(line) ?? [];
    const [, outcome, importPath] = /^(FAIL|ok {2})\t(\S+)/.exec(line) ?? [];
    if (name) {
      this.running = name;
      if (mark === '--- FAIL:' && this.failed.length < 10_000) this.failed.push({ name, places: [] });
    } else if (file && !indent)
      this.compileErrors = [...this.compileErrors.slice(0, 100), { file, line: lineNumber(number), message }];
    else if (file && this.running) {
      const earlier = this.printed.get(this.running)?.slice(0, 5) ?? [];
      this.last = { place: { file, line: lineNumber(number), message }, indent: indent?.length ?? 0 };
      this.printed.set(this.running, [this.last.place, ...earlier]);
    } else if (importPath) this.endPackage(importPath, outcome === 'FAIL', line.endsWith(' failed]'));
    else if (line.startsWith('panic: '))
      this.panic ??= { message: line.replace(/ \[recovered.*/, ''), places: [] };
    else addPlace(this.panic, /^\t([^\s:][^:]*\.go):(\d+)/.exec(line));
  }

  private endPackage(importPath: string, hasFailed: boolean, doesNotBuild: boolean): void {
    const { failed, printed, panic } = this;
    const folder = this.files.packages.ofImport(importPath);
    const folders = folder ? [folder] : [];
    const definitions = folder && failed.length > 0 ? goDefinitions(this.files.root, folder) : undefined;
    for (const { name = '' } of failed) {
      const own = printed.get(name) ?? [];
      if (own.length === 0 && failed.some((other) => other.name?.startsWith(`${name}/`))) continue;
      const crash = name === failed.at(-1)?.name ? panic : undefined;
      const definition = definitions?.get(name.replace(/\/.*/, ''));
      const places = [...(crash?.places ?? []), ...own, ...(definition ? [definition] : [])];
      const test = (definition ?? places.find(({ file }) => file.endsWith('_test.go')))?.file ?? importPath;
      this.add({ test, name, folders, message: crash?.message }).places.push(...places);
    }
    if (hasFailed && failed.length === 0)
      this.add({ test: importPath, message: panic?.message }).places.push(
        ...(doesNotBuild ? this.compileErrors : (panic?.places ?? [])),
      );
    // A panic ends the package's tests, and a compile error keeps them from starting.
    this.panicked ||= panic !== undefined || doesNotBuild;
    [this.complete, this.failed, this.panic, this.running] = [!this.panicked, [], undefined, undefined];
    printed.clear();
  }
}

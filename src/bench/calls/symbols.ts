import { readFileSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import type { CodeLine } from '../profile.ts';
import { scriptFrame } from './frames.ts';
import type { PerfMap } from './perf-map.ts';

/** The file name of a script that we run a benchmark with. Its functions are left out of paths. */
export const OUR_SCRIPT = '<each-commit>';
export const OUR_NODE_SCRIPT = 'each-commit/benchmarks.mjs';

const INSTALLED = /(^|\/)(node_modules|site-packages|vendor)\//;

/** Python's map has no lines, so `Class.method` is looked up in the source. 0 if it has no `def`, as a lambda. */
export function definitionLine(source: string, qualifiedName: string): number {
  const defined = source
    .split('\n')
    .map((line) => /^\s*(?:async\s+)?(?:def|class)\s+([^\s(:[]+)/.exec(line)?.[1]);
  let line = 0;
  for (const part of qualifiedName.split('.').filter((each) => each !== '<locals>')) {
    line = defined.indexOf(part, line) + 1;
    if (line === 0) break;
  }
  return line;
}

/** The lines that may define a function of this name in JavaScript. */
function definitionsOf(lines: string[], name: string): number[] {
  const word = /[\w$#]+$/.exec(name)?.[0].replaceAll('$', '\\$');
  const start = String.raw`(function[\s*]+|(const|let|var)\s+|^\s*((static|async|get|set|public|private|protected|override)\s+)*)`;
  const defines = new RegExp(String.raw`${start}${word}\s*(<|\((?!.*\);?$)|[=:].*(=>|function|\($))`);
  return word ? lines.flatMap((text, at) => (text.length < 500 && defines.test(text) ? at + 1 : [])) : [];
}

/**
 * Node gives the name and line in the code that it runs, which a compiler of TypeScript may have made from `source`. That
 * moves lines, and numbers an inner function that has the name of an outer. This finds the nearest definition that fits.
 */
export function asInSource(source: string, name: string, line: number): { name: string; line: number } {
  const lines = source.split(/\r?\n/);
  const isInner = (at: number) => /^\s/.test(lines[at - 1] ?? '');
  const unnumbered = name.replace(/\d+$/, '');
  const exact = name.startsWith('(anonymous)') ? [line] : definitionsOf(lines, name);
  const outer = exact.includes(line) ? [] : exact.filter((at) => !isInner(at));
  const found = [outer, exact, definitionsOf(lines, unnumbered).filter(isInner)].find(
    ({ length }) => length > 0,
  );
  const [nearest = line] = found?.toSorted((a, b) => Math.abs(a - line) - Math.abs(b - line)) ?? [];
  return { name: found && exact.length === 0 ? unnumbered : name, line: nearest };
}

/** Tells whose code a profile's places are. It reads the tree, so the build must still be there. */
export class Symbols {
  private readonly ownFiles = new Map<string, boolean>();
  private readonly scripts = new Map<number, (CodeLine & { frame: string }) | undefined>();

  constructor(
    private readonly tree: string,
    private readonly map?: PerfMap,
  ) {}

  get hasScripts(): boolean {
    return this.map?.isEmpty === false;
  }

  /** A library's debug information may name its files by relative paths, so the file has to be there. */
  isOwn(file: string): boolean {
    let answer = this.ownFiles.get(file);
    if (answer === undefined) {
      const path = posix.relative(this.tree, posix.resolve(this.tree, file));
      answer = !path.startsWith('../') && !INSTALLED.test(path) && isFile(posix.join(this.tree, path));
      this.ownFiles.set(file, answer);
    }
    return answer;
  }

  scriptAt(address: number): (CodeLine & { frame: string }) | undefined {
    if (!this.scripts.has(address)) this.scripts.set(address, this.lookUp(address));
    return this.scripts.get(address);
  }

  private lookUp(address: number): (CodeLine & { frame: string }) | undefined {
    const found = this.map?.at(address);
    if (!found || found.file === OUR_SCRIPT || found.file.endsWith(OUR_NODE_SCRIPT)) return undefined;
    const { file } = found;
    let { name, line } = found;
    if (this.isOwn(file)) {
      const source = readFileSync(posix.resolve(this.tree, file), 'utf8');
      if (line) ({ name, line } = asInSource(source, name, line));
      else line = definitionLine(source, name);
    }
    return { function: name, file, line, frame: scriptFrame(name, file) };
  }
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

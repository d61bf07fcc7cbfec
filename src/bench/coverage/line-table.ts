// Which lines of the source a built program has instructions for, by its debug information.
import { open } from 'node:fs/promises';
import { posix } from 'node:path';
import { capture, type Env } from '../../process/capture.ts';

const ELF = Buffer.from('\x7fELF', 'latin1');
const ROW = /^\S.*?\s(\d+|-)\s+(0x[0-9a-f]+|0)(\s+\d+)?(\s+x)?\s*$/;
const FILE = /^(?:CU: )?(\S.*):(?:\[\+\+\])?$/;

export async function isProgram(path: string): Promise<boolean> {
  const start = Buffer.alloc(ELF.length);
  const file = await open(path).catch(() => undefined);
  await file?.read(start).catch(() => undefined);
  await file?.close();
  return start.equals(ELF);
}

/** A relative name starts at the folder where the compiler ran, which readelf does not print. */
export function namesFile(name: string, path: string, tree: string): boolean {
  if (posix.isAbsolute(name)) return posix.relative(tree, name) === path;
  return `/${path}`.endsWith(`/${posix.normalize(name).replace(/^(\.\.\/)+/, '')}`);
}

/** Adds the lines in readelf's output to `table`, for the paths that it has. A row that the next follows at once has no instruction. */
export function readLineTable(output: string, table: Map<string, Set<number>>, tree: string): void {
  const byName = new Map<string, Set<number> | undefined>();
  let lines: Set<number> | undefined;
  let last: { lines: Set<number>; line: number; address: string } | undefined;
  for (const [text] of output.matchAll(/.+/g)) {
    const name = text.endsWith(':') || text.endsWith(']') ? FILE.exec(text)?.[1] : undefined;
    if (name !== undefined) {
      if (!byName.has(name)) byName.set(name, [...table].find(([path]) => namesFile(name, path, tree))?.[1]);
      lines = byName.get(name);
    }
    const [, line, address] = (name === undefined && (lines ?? last) && ROW.exec(text)) || [];
    if (address === undefined) continue;
    if (last && last.address !== address) last.lines.add(last.line);
    last = lines && line !== '-' ? { lines, line: Number(line), address } : undefined;
  }
}

/** Adds the lines that `program` has to `table`. Without readelf there are none, and the source has to tell. */
export async function addLinesOf(
  program: string,
  table: Map<string, Set<number>>,
  { tree, env, signal }: { tree: string; env: Env; signal?: AbortSignal },
): Promise<void> {
  const options = { env: { ...env, LC_ALL: 'C', DEBUGINFOD_URLS: undefined }, signal };
  const { stdout } = await capture('readelf', ['--wide', '--debug-dump=decodedline', program], options);
  readLineTable(stdout.toString(), table, tree);
}

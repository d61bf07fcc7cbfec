import { lstatSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { UserError } from '../input/errors.ts';
import { MIB } from '../input/limits.ts';
import { nearest } from '../input/nearest.ts';
import { printable } from '../input/text.ts';
import { removeTree } from '../process/scratch.ts';
import { columns } from '../report/columns.ts';
import { CACHE_KINDS, entriesOf } from '../reuse/cache-entries.ts';
import { cacheRoot } from '../reuse/folders.ts';
import { Git } from '../git/git.ts';
import type { RawOptions } from '../settings/options.ts';
import { parseSettings } from '../settings/settings.ts';
import { addRunOptions } from './flags.ts';
import { openHere } from './run.ts';

/** Another run may remove an entry meanwhile. */
function bytesIn(path: string): number {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  return stats?.isDirectory()
    ? sum(readdirSync(path).map((name) => bytesIn(join(path, name))))
    : (stats?.size ?? 0);
}

const sum = (numbers: number[]): number => numbers.reduce((total, each) => total + each, 0);
const sizeText = (bytes: number): string => `${(bytes / MIB).toFixed(1)} MiB`;

async function cache(typed: string[], clear: boolean, raw: RawOptions): Promise<void> {
  const kinds = typed.length > 0 ? [...new Set(typed.map((kind) => kind.trim().toLowerCase()))] : CACHE_KINDS;
  const unknown = kinds.find((kind) => !CACHE_KINDS.includes(kind));
  if (unknown === 'clear') throw new UserError('To clear the cache, run: each-commit cache --clear');
  if (unknown !== undefined)
    throw new UserError(`The cache has no kind "${unknown}". Did you mean ${nearest(unknown, CACHE_KINDS)}?`);
  // In a repository, its settings file may name the folder.
  const isInRepository = await Git.open(process.cwd(), process.env).then(Boolean, () => false);
  const root = cacheRoot(
    isInRepository || raw.workdir ? (await openHere(raw)).settings : parseSettings(raw, process.env),
  );
  const sizes = kinds.map((kind) => sum(entriesOf(root, kind).map(bytesIn)));
  const rows = kinds.map((kind, at) => [kind, sizeText(sizes[at] ?? 0)]);
  if (clear) for (const path of kinds.flatMap((kind) => entriesOf(root, kind))) await removeTree(path);
  const lines = [
    printable(root),
    ...columns([...rows, [clear ? 'cleared' : 'total', sizeText(sum(sizes))]], [1]),
  ];
  process.stdout.write(`${lines.join('\n')}\n`);
}

export function addCacheCommand(program: Command): void {
  const command = program
    .command('cache')
    .description("show the cache's size by kind, or clear it")
    .argument('[kind...]', `default: all of ${CACHE_KINDS.join(', ')}`)
    .option('--clear', 'remove what it holds of these kinds');
  const raw = addRunOptions(command, ({ name }) => name === 'workdir' || name === 'cache-dir');
  command.action((kinds: string[], { clear = false }: { clear?: boolean }) => cache(kinds, clear, raw));
}

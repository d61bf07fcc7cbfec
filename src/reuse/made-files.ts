import * as fs from 'node:fs';
import { z } from 'zod';
import { MIB } from '../input/limits.ts';
import type { Gap } from '../report/misses.ts';
import { asBytes, asText } from '../watch/access.ts';

const MOST_BYTES = 256 * MIB;
const MOST_FILES = 100_000;
/** Enough for make to tell two dates apart, and less than it takes to write a file. */
const TICK_SECONDS = 0.000_004;

export const madeFileSchema = z.object({
  /** Bytes, as Latin-1, from the tree. It may lie beside that. A folder comes before what it holds. */
  path: z.string().refine((path) => !/(^|\/)(\.\.|)(\/|$)/.test(path.replace(/^\.\.\//, ''))),
  kind: z.enum(['file', 'folder', 'link']),
  mode: z.int(),
  /** A file's content, or a link's target. */
  base64: z.string(),
  mtimeMs: z.number(),
  /** The stage gave it a date other than the present. */
  keepsDate: z.boolean(),
});
type StoredFile = z.infer<typeof madeFileSchema>;
export type MadeFile = Omit<StoredFile, 'base64'> & { content: Buffer };

export const toStored = ({ content, ...file }: MadeFile): StoredFile => ({
  ...file,
  base64: content.toString('base64'),
});
export const fromStored = ({ base64, ...file }: StoredFile): MadeFile => ({
  ...file,
  content: Buffer.from(base64, 'base64'),
});

const READERS = {
  file: (file: Buffer) => fs.readFileSync(file),
  link: (file: Buffer) => fs.readlinkSync(file, 'buffer'),
  folder: () => Buffer.alloc(0),
};

const onDisk = (tree: string, path: string): Buffer => Buffer.from(`${asBytes(tree)}/${path}`, 'latin1');

/** Reads `tops`, which are relative to `tree`, with all that they hold. A date from `sinceMs` on counts as the present. */
export function readMadeFiles(tree: string, tops: string[], sinceMs: number): MadeFile[] | Gap {
  const [files, paths]: [MadeFile[], string[]] = [[], [...tops]];
  let bytes = 0;
  for (const path of paths) {
    const file = onDisk(tree, path);
    const unstorable: Gap = { kind: 'unstorable', name: asText(path) };
    try {
      const stats = fs.lstatSync(file, { throwIfNoEntry: false });
      if (!stats) continue;
      const kind = stats.isDirectory() ? 'folder' : stats.isSymbolicLink() ? 'link' : 'file';
      if (kind === 'file' && (!stats.isFile() || stats.nlink > 1)) return unstorable;
      if (kind === 'folder') for (const name of fs.readdirSync(file, 'latin1')) paths.push(`${path}/${name}`);
      else bytes += stats.size;
      if (bytes > MOST_BYTES || paths.length > MOST_FILES) return { kind: 'too-large' };
      const content = READERS[kind](file);
      const { mode, mtimeMs } = stats;
      const keepsDate = mtimeMs < sinceMs || mtimeMs > Date.now() + 1;
      files.push({ path, kind, mode: mode & 0o7777, content, mtimeMs, keepsDate });
    } catch {
      return unstorable;
    }
  }
  return files;
}

/** Makes the files again. Their dates are of now, and in the same order as before, since make goes by that. */
export function writeMadeFiles(tree: string, files: MadeFile[]): void {
  const now = Date.now() / 1000;
  const dates = [...new Set(files.map(({ mtimeMs }) => mtimeMs))].sort((a, b) => a - b);
  const ranks = new Map(dates.map((date, rank) => [date, rank]));
  for (const { path, kind, content } of files) {
    const file = onDisk(tree, path);
    if (kind === 'folder') fs.mkdirSync(file);
    else if (kind === 'link') fs.symlinkSync(content, file);
    else fs.writeFileSync(file, content, { flag: 'wx' });
  }
  // Backwards, since a folder's mode may shut us out of it.
  for (const { path, kind, mode, mtimeMs, keepsDate } of files.toReversed()) {
    const date = keepsDate ? mtimeMs / 1000 : now + (ranks.get(mtimeMs) ?? 0) * TICK_SECONDS;
    fs.lutimesSync(onDisk(tree, path), date, date);
    if (kind !== 'link') fs.chmodSync(onDisk(tree, path), mode);
  }
}

import { lstatSync, readFileSync, readlinkSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { MIB } from '../input/limits.ts';

/** A file's mode, size and checksum, in the form that supervisor/contents.c writes. */
export type Contents = string;

export const ABSENT: Contents = 'absent';
export const UNKNOWN: Contents = 'unknown';
const LARGEST_SUMMED = 64 * MIB;

/** `path` is bytes, held as Latin-1. */
export function contentsOf(path: string): Contents {
  const file = Buffer.from(path, 'latin1');
  try {
    const stats = lstatSync(file);
    const size = stats.isFile() ? stats.size : 0;
    if (size > LARGEST_SUMMED) return UNKNOWN;
    const bytes = stats.isSymbolicLink() ? readlinkSync(file, 'buffer') : size > 0 ? readFileSync(file) : '';
    return `${stats.mode.toString(8)}:${size}:${crc32(bytes)}`;
  } catch (error) {
    return ['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '') ? ABSENT : UNKNOWN;
  }
}

export const areSame = (before: Contents, after: Contents): boolean => before === after && before !== UNKNOWN;

export const isFolder = (contents: Contents): boolean => /^4\d{4}:/.test(contents);

/** A folder counts as empty, since each file in it has contents of its own. */
export const isEmpty = (contents: Contents): boolean => /^(4|10)\d{4}:0:/.test(contents);

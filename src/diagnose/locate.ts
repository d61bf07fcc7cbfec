import { LIMITS } from '../input/limits.ts';
import { clip, oneLine } from '../input/text.ts';
import type { Finding } from '../report/schema.ts';
import type { Clue } from './clue.ts';
import type { SourceFiles } from './paths.ts';

export const bounded = (text: string): string => clip(oneLine(text), LIMITS.messageLength);

export function locate(clue: Clue, files: SourceFiles, folders: string[]): Finding {
  const path = clue.file === undefined ? undefined : files.resolve(clue.file, folders);
  // A place outside the repository cannot be linked or annotated, but is still worth reading.
  const outside = path || !clue.file || clue.message.includes(clue.file) ? [] : [clue.file, clue.line];
  const message = [outside.filter(Boolean).join(':'), clue.message].filter(Boolean).join(': ');
  return {
    path: path === undefined ? null : clip(path, LIMITS.messageLength),
    line: (path && clue.line) || null,
    message: bounded(files.withoutRoot(message)),
    ...(clue.name && { name: bounded(files.withoutRoot(clue.name)) }),
    ...(clue.got !== undefined &&
      clue.expected !== undefined && {
        got: bounded(files.withoutRoot(clue.got)),
        expected: bounded(files.withoutRoot(clue.expected)),
      }),
    ...(clue.vague && { vague: true }),
  };
}

import type { Git } from './git.ts';

export interface TreeEntry {
  path: string;
  /** Its mode and object id. */
  content: string;
}

export async function listTree(git: Git, commit: string): Promise<TreeEntry[]> {
  const records = await git.records(['ls-tree', '-r', '-z', '--full-tree', commit], '\0');
  return records.map((record) => {
    const tab = record.indexOf('\t');
    return { path: record.slice(tab + 1), content: record.slice(0, tab) };
  });
}

/** The mode of a file that is not there is all zeros. */
export interface FileVersion {
  mode: string;
  id: string;
}

export interface FileChange {
  path: string;
  /** An ordinary file on both sides, of which only the content differs. */
  edited: boolean;
  before: FileVersion;
  after: FileVersion;
}

/** A renamed file is one removed and one added. */
export async function changesBetween(git: Git, from: string, to: string): Promise<FileChange[]> {
  const fields = await git.records(['diff-tree', '-r', '-z', '--no-renames', from, to, '--'], '\0');
  return fields.flatMap((field, at) => {
    if (at % 2) return [];
    const [modeBefore = '', mode = '', idBefore = '', id = ''] = field.slice(1).split(' ');
    const edited = mode === modeBefore && mode.startsWith('100');
    return {
      path: fields[at + 1] ?? '',
      edited,
      before: { mode: modeBefore, id: idBefore },
      after: { mode, id },
    };
  });
}

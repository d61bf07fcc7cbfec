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

export interface FileChange {
  path: string;
  /** An ordinary file on both sides, of which only the content differs. */
  edited: boolean;
}

/** A renamed file is one removed and one added. */
export async function changesBetween(git: Git, from: string, to: string): Promise<FileChange[]> {
  const fields = await git.records(['diff-tree', '-r', '-z', '--no-renames', from, to, '--'], '\0');
  return fields.flatMap((field, at) =>
    at % 2 ? [] : { path: fields[at + 1] ?? '', edited: /^:(100\d{3}) \1 /.test(field) },
  );
}

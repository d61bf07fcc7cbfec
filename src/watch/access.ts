/**
 * One thing that a process looked at: a letter for how, and a path. The path is relative for what is in the tree, whose
 * root is '', and absolute for the rest. Paths are bytes, held as Latin-1.
 */
export type FileAccess = string;

export const READ = 'r';
export const PROBED = 's';
export const LISTED = 'l';
/** Only its kind and mode matter. */
export const FOUND = 'f';

export const pathOf = (access: FileAccess): string => access.slice(1);
export const isOutside = (access: FileAccess): boolean => access[1] === '/';

export const isOutsidePath = (path: string): boolean => path.startsWith('/');

export const asBytes = (text: string): string => Buffer.from(text).toString('latin1');
export const asText = (bytes: string): string => Buffer.from(bytes, 'latin1').toString();

/** Undefined for the root of the tree or of the machine. */
export function folderOf(path: string): string | undefined {
  if (path === '' || path === '/') return undefined;
  const slash = path.lastIndexOf('/');
  return slash < 0 ? '' : path.slice(0, slash || 1);
}

export function foldersAbove(path: string): string[] {
  const folder = folderOf(path);
  return folder === undefined ? [] : [folder, ...foldersAbove(folder)];
}

/** Whether the path, or a folder above it, is one of `paths`. */
export function isWithin(path: string, paths: { has(path: string): boolean }): boolean {
  for (let at: string | undefined = path; at !== undefined; at = folderOf(at)) if (paths.has(at)) return true;
  return false;
}

/** A finding as the log gives it, before its path is matched to a file of the repository. */
export interface Clue {
  file?: string;
  line?: number;
  message: string;
  /** The folder that make said it was in. */
  cwd?: string;
  test?: string;
}

export function lineNumber(digits: string | undefined): number | undefined {
  const line = Number(digits);
  return line >= 1 && line < 2 ** 31 ? line : undefined;
}

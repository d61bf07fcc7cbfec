/** A finding as the log gives it, before its path is matched to a file of the repository. */
export interface Clue {
  file?: string;
  line?: number;
  message: string;
  /** The folder that make said it was in. */
  cwd?: string;
  /** Tells a failed assertion from the others of its file. */
  name?: string;
  got?: string;
  expected?: string;
  /** Says that something failed, and not what. */
  vague?: boolean;
}

export interface Place {
  file: string;
  line?: number;
  /** What the log says at this place. */
  message?: string;
}

export function lineNumber(digits: string | undefined): number | undefined {
  const line = Number(digits);
  return line >= 1 && line < 2 ** 31 ? line : undefined;
}

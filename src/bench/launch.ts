import type { Env } from '../process/capture.ts';
import type { Failure, Measurement, Profile } from './profile.ts';

/** One start of a program. */
export interface Invocation {
  argv: string[];
  cwd: string;
  env: Env;
  input?: Buffer;
  timeoutMs?: number;
  /** For valgrind. */
  options?: string[];
  /** Count the programs that it starts, too. */
  withChildren?: boolean;
  /** Name the functions of the scripts that it and its children run. */
  withScripts?: boolean;
  /** Where the project's source is. Default: `cwd`. */
  tree?: string;
  /** The program is our own shell, which only starts one command. */
  isPlainShell?: boolean;
  /**
   * Only children count, each under the label that a link `$EACH_COMMIT_LABELS/label.PID` gives it. If $EACH_COMMIT_CLIENT is
   * set, nothing is counted until the program says so through that library: see valgrind/client.c.
   */
  labelsChildren?: boolean;
  /** Nothing is counted until the program says so, through the library $EACH_COMMIT_CLIENT. */
  waitsForClient?: boolean;
  markers?: Markers;
}

/** Where a run is cut into parts. Names of functions may have wildcards. */
export interface Markers {
  entering?: string[];
  leaving?: string[];
  /** `ends` tells what ends each part: "enter FUNCTION", "leave FUNCTION", or the label that the program gave to the client. */
  labelsOf(ends: string[]): (string | undefined)[];
}

/** The label of a run that is not divided. */
export const WHOLE = '';

/** `signals`: children died of these, which may have been meant. */
export type Launched = { byLabel: Map<string, Profile>; output: string; signals?: string[] } | Failure;
export type Launch = (invocation: Invocation) => Promise<Launched>;

export function wholeOf(launched: Launched): Measurement {
  if ('error' in launched) return launched;
  const profile = launched.byLabel.get(WHOLE);
  if (!profile) return { error: 'left no counts; name the program itself, not a wrapper' };
  return { profile, ...(launched.signals?.length && { signals: launched.signals }) };
}

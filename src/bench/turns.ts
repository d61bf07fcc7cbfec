// A command that is told how many turns to make runs twice. Its start-up, loading and fixtures then cancel.
import { posix } from 'node:path';
import type { Git } from '../git/git.ts';
import { grep } from '../git/grep.ts';
import { combine, type Measurement } from './profile.ts';

export const TURNS_VARIABLE = 'EACH_COMMIT_TURNS';

/** Both have as many digits, since a longer variable would move the stack. */
export type Turns = [short: number, long: number];

const AS_FOR_SNIPPETS: Turns = [10, 20];
const MOST_TURNS = 4_000_000;
const CHOICES = [2, 4, ...[1e1, 1e2, 1e3, 1e4, 1e5, 1e6].flatMap((scale) => [scale, 2 * scale, 4 * scale])];

export async function filesUsingTurns(git: Git, commit: string): Promise<string[]> {
  const found = await grep(git, ['-lzIF', '-e', TURNS_VARIABLE], commit, []);
  return (found ?? '').split('\0').flatMap((name) => name.slice(commit.length + 1) || []);
}

/** The turns of a user's command, if it or a file that it names uses the variable. `users` are the files that do. */
export function turnsOf(command: string, users: string[]): Turns | undefined {
  const words = command.split(/[\s;&|<>"'=()]+/).map((word) => posix.normalize(word));
  const usesThem = command.includes(TURNS_VARIABLE) || users.some((path) => words.includes(path));
  return usesThem ? AS_FOR_SNIPPETS : undefined;
}

/**
 * Enough turns of `secondsEach` to take `seconds`. There are few choices, so that the next run most often makes the same and finds
 * its counts in the cache. Go treats a single turn differently from several, so there are at least two.
 */
export function turnsToFill(seconds: number, secondsEach: number): Turns {
  const short = CHOICES.find((turns) => turns * secondsEach >= seconds) ?? MOST_TURNS;
  return [short, 2 * short];
}

/** Go's start-up varies by some 200,000 instructions, which is lost in this many. */
const ENOUGH_INSTRUCTIONS = 100e6;

/** Ten times the turns, unless the turns already cost so much that the start-up cannot be the cause of noise. */
export function moreTurns([short, long]: Turns, instructionsEach: number): Turns | undefined {
  return short * instructionsEach < ENOUGH_INSTRUCTIONS ? [10 * short, 10 * long] : undefined;
}

export function costOfTurn(
  short: Extract<Measurement, { profile: unknown }>,
  long: Measurement,
  [few, many]: Turns,
): Measurement {
  if ('error' in long) return long;
  const profile = combine(
    [
      [long.profile, 1],
      [short.profile, -1],
    ],
    many - few,
  );
  if (!profile.heap && profile.counters.Ir < 1)
    return { error: `it does no more work with ${TURNS_VARIABLE}=${many} than with ${few}` };
  const signals = [...new Set([...(short.signals ?? []), ...(long.signals ?? [])])];
  return { profile, ...(signals.length > 0 && { signals }) };
}

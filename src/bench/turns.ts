// A command that is told how many turns to make runs twice. Its start-up, loading and fixtures then cancel.
import { posix } from 'node:path';
import { z } from 'zod';
import { combine, type Measurement } from './profile.ts';

export const TURNS_VARIABLE = 'EACH_COMMIT_TURNS';

export const turnsSchema = z.tuple([z.int(), z.int()]);
/** In a variable both need as many digits, since a longer value would move the stack. */
export type Turns = [short: number, long: number];

export const USUAL_TURNS: Turns = [10, 20];
const MOST_TURNS = 4_000_000;
const CHOICES = [2, 4, ...[1e1, 1e2, 1e3, 1e4, 1e5, 1e6].flatMap((scale) => [scale, 2 * scale, 4 * scale])];
/** Some hundredths of a second without valgrind. */
const NATIVE_INSTRUCTIONS = 80e6;
const NATIVE_SECONDS = 0.05;

/** The turns of a user's command, if it or a file that it names uses the variable. `users` are the files that do. */
export function turnsOf(command: string, users: string[]): Turns | undefined {
  const words = command.split(/[\s;&|<>"'=()]+/).map((word) => posix.normalize(word));
  const usesThem = command.includes(TURNS_VARIABLE) || users.some((path) => words.includes(path));
  return usesThem ? USUAL_TURNS : undefined;
}

/** Enough turns that cost `each` to reach `total`. There are few choices, so that the next run finds its counts in the cache. */
export const turnsToFill = (total: number, each: number): number =>
  CHOICES.find((turns) => turns * each >= total) ?? MOST_TURNS;

/** The most that a turn was seen to cost, on either side. */
export interface TurnCost {
  instructions: number;
  seconds: number;
}

/** A turn that waits takes far longer than its instructions say. */
export function nativeTurns({
  instructions = NATIVE_INSTRUCTIONS,
  seconds = 0,
}: Partial<TurnCost> = {}): number {
  return Math.min(
    turnsToFill(NATIVE_INSTRUCTIONS, Math.max(100, instructions)),
    turnsToFill(NATIVE_SECONDS, seconds),
  );
}

export function perTurn(measurement: Measurement, turns: number): Measurement {
  return 'error' in measurement
    ? measurement
    : { ...measurement, profile: combine([[measurement.profile, 1]], turns) };
}

export function costOfTurn(short: Measurement, long: Measurement, [few, many]: Turns): Measurement {
  if ('error' in short) return short;
  if ('error' in long) return long;
  const profile = combine(
    [
      [long.profile, 1],
      [short.profile, -1],
    ],
    many - few,
  );
  if (!profile.totals && profile.counters.Ir < 1)
    return { error: `it does no more work with ${TURNS_VARIABLE}=${many} than with ${few}` };
  const signals = [...new Set([...(short.signals ?? []), ...(long.signals ?? [])])];
  return { profile, ...(signals.length > 0 && { signals }) };
}

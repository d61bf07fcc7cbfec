import { perCounter, type Counters } from '../report/counters.ts';

export interface CodeLine {
  function: string;
  file: string;
  line: number;
}

export interface Profile {
  counters: Counters;
  /** Instructions by `lineKey`. Empty unless lines were asked for. */
  lines: Map<string, number>;
}

/** bench.pl's four runs of a snippet: [empty, active][short, long]. */
export type FourRuns<T> = [[T, T], [T, T]];

export type Measurement =
  /** `signals`: children died of these, which may have been meant. */
  | { profile: Profile; runs?: FourRuns<Counters>; signals?: string[] }
  /** `absent`: there is no such command in this commit. `wasStopped`: by the time limit or the machine. */
  | { error: string; absent?: boolean; wasStopped?: boolean };

export const lineKey = (place: CodeLine): string => `${place.function}\n${place.file}\n${place.line}`;

export function fromLineKey(key: string): CodeLine {
  const [name = '', file = '', line] = key.split('\n');
  return { function: name, file, line: Number(line) };
}

export function addTo<K>(sums: Map<K, number>, key: K, amount: number): void {
  const sum = (sums.get(key) ?? 0) + amount;
  if (sum === 0) sums.delete(key);
  else sums.set(key, sum);
}

/** Divides last, so that whole counts cancel exactly. */
export function combine(terms: [Profile, sign: 1 | -1][], divisor = 1): Profile {
  const lines = new Map<string, number>();
  for (const [profile, sign] of terms)
    for (const [key, count] of profile.lines) addTo(lines, key, sign * count);
  return {
    counters: perCounter(
      (name) => terms.reduce((sum, [{ counters }, sign]) => sum + sign * counters[name], 0) / divisor,
    ),
    lines: new Map([...lines].map(([key, count]) => [key, count / divisor])),
  };
}

import { closest, distance } from 'fastest-levenshtein';

export function nearest(typed: string, known: readonly string[]): string {
  const word = typed.slice(0, 200).toLowerCase();
  return known.find((name) => word.length > 1 && name.toLowerCase().startsWith(word)) ?? closest(word, known);
}

/** Whether one word could be a slip for the other. */
export function isClose(typed: string, meant: string): boolean {
  return distance(typed.slice(0, 200), meant) <= Math.max(2, meant.length / 3);
}

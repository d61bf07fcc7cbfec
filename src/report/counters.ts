/** bench.pl's names, in its order. */
export const COUNTERS = [
  ...['Ir', 'Dr', 'Dw', 'COND', 'IND', 'COND_m', 'IND_m'],
  ...['Ir_m1', 'Dr_m1', 'Dw_m1', 'Ir_mm', 'Dr_mm', 'Dw_mm'],
] as const;

export type Counter = (typeof COUNTERS)[number];
export type Counters = Record<Counter, number>;

export function perCounter<T>(value: (counter: Counter) => T): Record<Counter, T> {
  return Object.fromEntries(COUNTERS.map((counter) => [counter, value(counter)])) as Record<Counter, T>;
}

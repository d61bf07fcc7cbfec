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

/** Calls of malloc and its kin, the bytes that they asked for, and the most bytes held at one time. */
export const HEAP_METRICS = ['allocations', 'bytes', 'peak'] as const;

export type HeapMetric = (typeof HEAP_METRICS)[number];
export type HeapUse = Record<HeapMetric, number>;
/** What a verdict can rest on. */
export type Metric = 'Ir' | HeapMetric;

export function perHeapMetric<T>(value: (metric: HeapMetric) => T): Record<HeapMetric, T> {
  return { allocations: value('allocations'), bytes: value('bytes'), peak: value('peak') };
}

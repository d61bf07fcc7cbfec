/** bench.pl's names, in its order. */
export const COUNTERS = [
  ...['Ir', 'Dr', 'Dw', 'COND', 'IND', 'COND_m', 'IND_m'],
  ...['Ir_m1', 'Dr_m1', 'Dw_m1', 'Ir_mm', 'Dr_mm', 'Dw_mm'],
] as const;

export type Counter = (typeof COUNTERS)[number];
export type Counters = Record<Counter, number>;

/** The misses are simulated. */
export const COUNTER_LABELS: Record<Counter, string> = {
  Ir: 'instructions',
  Dr: 'reads of memory',
  Dw: 'writes to memory',
  COND: 'conditional branches',
  IND: 'indirect branches',
  COND_m: 'mispredicted conditional branches',
  IND_m: 'mispredicted indirect branches',
  Ir_m1: 'instruction misses in the first cache',
  Dr_m1: 'read misses in the first cache',
  Dw_m1: 'write misses in the first cache',
  Ir_mm: 'instruction misses in the last cache',
  Dr_mm: 'read misses in the last cache',
  Dw_mm: 'write misses in the last cache',
};

export function perCounter<T>(value: (counter: Counter) => T): Record<Counter, T> {
  return Object.fromEntries(COUNTERS.map((counter) => [counter, value(counter)])) as Record<Counter, T>;
}

/** Calls of malloc and its kin, the bytes that they asked for, and the most bytes held at one time. */
export const HEAP_METRICS = ['allocations', 'bytes', 'peak'] as const;

export type HeapMetric = (typeof HEAP_METRICS)[number];

export const HEAP_LABELS: Record<HeapMetric, string> = {
  allocations: 'allocations',
  bytes: 'bytes allocated',
  peak: 'bytes at the peak',
};

export function perHeapMetric<T>(value: (metric: HeapMetric) => T): Record<HeapMetric, T> {
  return { allocations: value('allocations'), bytes: value('bytes'), peak: value('peak') };
}

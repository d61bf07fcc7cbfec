import { setFlagsFromString } from 'node:v8';

/**
 * On a large machine V8 lets garbage reach several times the live heap. That memory is the builds' to use, and
 * each process that we start must first copy our page tables.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=30');
  setFlagsFromString('--semi-space-growth-factor=1');
}

import type { Measure } from '../model.ts';
import { heap } from './heap.ts';
import { instructions } from './instructions.ts';
import { clock, systemCalls } from './native.ts';

/** What any program can be run under. */
export const PROGRAM_MEASURES: Measure[] = [instructions, heap, clock, systemCalls];

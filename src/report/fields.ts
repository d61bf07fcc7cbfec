import { z } from 'zod';
import { FULL_ID } from '../git/ids.ts';
import { LIMITS } from '../input/limits.ts';
import { CONFIGURATION_NAME } from '../input/values.ts';

// Reports arrive from jobs that ran a fork's code, so every string, list and number has a bound.
export const id = z.string().regex(FULL_ID);
export const text = z.string().max(LIMITS.messageLength);
export const longText = z.string().max(LIMITS.logTailLength);
export const lineNumber = z
  .int()
  .min(1)
  .max(2 ** 31 - 1);
export const seconds = z.number().min(0).max(1e9);
export const count = z.number().min(-1e18).max(1e18);
export const fileCount = z.int().min(0).max(1e9);
export const configurationName = z.string().regex(CONFIGURATION_NAME);
export const place = z.object({ path: text, line: lineNumber });

// The parts of a report that say what was measured.
import { z } from 'zod';
import { LIMITS } from '../input/limits.ts';
import { perCounter } from './counters.ts';
import { count, fileCount, id, place, text } from './fields.ts';

const counters = z.object(perCounter(() => count));

const functionChange = z.object({ name: text, delta: count });
export const step = z.object({
  from: id,
  to: id,
  commits: fileCount.describe('How many come after from, up to to. With 1, to is the commit that brings it.'),
  delta: count,
  share: z.number().min(0).max(100).describe('Percent of the regression.'),
  functions: z.array(functionChange).max(50).optional(),
});

export const benchmark = z.object({
  name: text,
  description: text.optional(),
  base: counters.nullable(),
  head: counters.nullable(),
  verdict: z.enum(['regressed', 'improved', 'unchanged', 'added', 'removed', 'error']),
  note: text.optional(),
  noisy: z
    .object({ spread: count })
    .optional()
    .describe('With the verdict error: the counts vary by this many percent, too much to decide.'),
  identical: z
    .boolean()
    .optional()
    .describe('Not measured, since all that it reads is the same on base and head.'),
  ownFiles: z.array(text).max(20).optional().describe('Its own input or scripts, which the commits change.'),
  withBasesFiles: count.optional().describe('The change in percent, if the base keeps its own such files.'),
  steps: z
    .array(step)
    .max(LIMITS.stepsPerBenchmark)
    .optional()
    .describe('The rises that last until head, largest share first.'),
  creep: count.optional().describe('The part of a regression that comes in no step.'),
  costs: z
    .array(z.object({ commit: id, Ir: count }))
    .max(LIMITS.stepsPerBenchmark)
    .optional()
    .describe('At the commits that were measured, oldest first.'),
  lines: z
    .array(place.extend({ text, base: count, head: count }))
    .max(50)
    .optional()
    .describe('Source lines with their Ir on both sides, largest change first.'),
  culprit: id.optional().describe('The commit with the largest share of the regression.'),
  suspects: z
    .array(id)
    .max(LIMITS.commits)
    .optional()
    .describe('In place of culprit, when some do not build.'),
  functions: z.array(functionChange).max(50).describe('Largest change of Ir first.'),
  hotLine: place.extend({ delta: count }).optional().describe('The changed line, at head, that costs most.'),
});

const samples = z.array(count.min(0)).max(LIMITS.timedRounds);
export const timedTest = z.object({
  name: text,
  title: text,
  kind: z.enum(['time', 'size']),
  base: samples.describe('Seconds or sizes, one for each run that finished.'),
  head: samples,
  verdict: z.enum(['slower', 'faster', 'larger', 'smaller', 'unchanged', 'noisy', 'added', 'missing']),
  brokenByHead: z.boolean().optional().describe('For a whole script: it fails on head only.'),
});

// The parts of a report that say what was measured.
import { z } from 'zod';
import { LIMITS } from '../input/limits.ts';
import { HEAP_METRICS, perCounter, perHeapMetric } from './counters.ts';
import { count, fileCount, id, longText, place, text } from './fields.ts';

const counters = z.object(perCounter(() => count));

const functionChange = z.object({ name: text, delta: count });
const heapUse = z.object(perHeapMetric(() => count));
const heapMetric = z.enum(HEAP_METRICS);

export const callPath = z.object({
  frames: z.array(text).max(LIMITS.pathFrames).describe('The outermost caller first. Recursion is folded.'),
  delta: count,
});
const paths = z
  .array(callPath)
  .max(50)
  .optional()
  .describe('The call paths whose cost moved most, largest change first.');
export const callTree = z
  .array(z.object({ name: text, depth: z.int().min(0).max(LIMITS.pathFrames), base: count, head: count }))
  .max(LIMITS.callTreeNodes);

export const step = z.object({
  from: id,
  to: id,
  commits: fileCount.describe('How many come after from, up to to. With 1, to is the commit that brings it.'),
  delta: count,
  share: z.number().min(0).max(100).describe('Percent of the change.'),
  functions: z.array(functionChange).max(50).optional(),
});

const hotLine = place
  .extend({
    delta: count,
    function: text.optional().describe('In a script: delta is that of this whole function.'),
  })
  .optional()
  .describe('The changed line, at head, whose cost rose most, with what it calls.');

/** What lies behind a change. Each delta is in the change's own metric. */
export const cause = z.object({
  steps: z
    .array(step)
    .max(LIMITS.stepsPerBenchmark)
    .optional()
    .describe('The rises that last until head, largest share first. For a gain in a trend, the falls.'),
  oppositeSteps: z
    .array(step)
    .max(LIMITS.stepsPerBenchmark)
    .optional()
    .describe('In a trend: the steps that go against the whole change.'),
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
    .describe('Source lines with their cost on both sides, with what they call, largest change first.'),
  culprit: id
    .optional()
    .describe('The commit with the largest share of the regression, or in a trend of the gain.'),
  suspects: z
    .array(id)
    .max(LIMITS.commits)
    .optional()
    .describe('In place of culprit, when some do not build.'),
  functions: z.array(functionChange).max(50).optional(),
  paths,
  callTree: callTree
    .optional()
    .describe('Functions with the cost of all that they call, each after its caller.'),
  hotLine,
});

const interval = z
  .object({ low: count, high: count })
  .optional()
  .describe('For a timed figure: where the change lies, in percent.');

export const reportedChange = cause.extend({
  metric: z
    .string()
    .regex(/^\w{1,40}$/)
    .describe('instructions, allocations, bytes, peak, time, rss, syscalls or size.'),
  // The verdict line shows it without escaping.
  label: z
    .string()
    .regex(/^[a-z ]{1,40}$/)
    .describe('The metric in words.'),
  unit: z.literal('seconds').optional(),
  decides: z.boolean().describe('A rise is a regression. Otherwise it only makes the check neutral.'),
  base: count,
  head: count,
  verdict: z.enum(['regressed', 'improved', 'unchanged', 'noisy']),
  interval,
  unconfirmed: z.boolean().optional().describe('The run ended before the verdict had all its samples.'),
});

export const movedFunction = z.object({ name: text, base: count, head: count });

export const benchCoverage = z.object({
  changedLines: fileCount.describe(
    'The added or rewritten lines that hold code, outside tests, benchmarks and unknownFiles.',
  ),
  ranLines: fileCount.describe("Those of them that a benchmark's measured part ran."),
  missed: z.array(place).max(LIMITS.missedLines).describe('The others.'),
  missedFunctions: z
    .array(place.extend({ name: text }))
    .max(LIMITS.missedLines)
    .describe('The changed functions of which no line ran.'),
  unknownFiles: z
    .array(text)
    .max(LIMITS.coveredFiles)
    .describe('Changed code that may have run without being seen.'),
  byFunction: z.boolean().optional().describe('Some lines count as run because their function did.'),
});

export const benchmark = cause.extend({
  name: text,
  description: text.optional(),
  code: longText.optional().describe('Of a snippet that was typed, or a command from a comment.'),
  base: counters.nullable(),
  head: counters.nullable(),
  verdict: z.enum(['regressed', 'improved', 'unchanged', 'noisy', 'added', 'removed', 'error']),
  note: text.optional(),
  perTurn: z.boolean().optional().describe('The figures are those of one turn, except for peaks.'),
  changes: z
    .array(reportedChange)
    .max(LIMITS.metrics)
    // Stored reports lack it, and still fit the published schema.
    .default([])
    .describe(
      "One for each metric. The first one's cause is in the row's own fields, such as culprit and paths.",
    ),
  memory: z
    .object({
      base: heapUse,
      head: heapUse,
      regressed: z.array(heapMetric).max(HEAP_METRICS.length).optional().describe('Largest rise first.'),
      culprit: id.optional(),
      paths,
      hotLine,
    })
    .optional()
    .describe('Under bench-memory. culprit, paths and hotLine are for the first that has regressed.'),
  noisy: z
    .object({ spread: count })
    .optional()
    .describe('The counts vary by this many percent, too much to decide.'),
  movedFunctions: z
    .array(movedFunction)
    .max(50)
    .optional()
    .describe('Changed functions whose own instructions moved by a tenth, though the total did not.'),
  identical: z
    .boolean()
    .optional()
    .describe('Not measured, since all that it reads is the same on base and head.'),
  unfinished: z
    .boolean()
    .optional()
    .describe('The run ended before each figure that decides had all its samples.'),
  brokenByHead: z.boolean().optional().describe('With the verdict error: it runs on the base.'),
  ownFiles: z.array(text).max(20).optional().describe('Its own input or scripts, which the commits change.'),
  withBasesFiles: count.optional().describe('The change in percent, if the base keeps its own such files.'),
  functions: z.array(functionChange).max(50).describe('Largest change first.'),
});

const samples = z.array(count.min(0)).max(LIMITS.timedRounds);
export const timedTest = z.object({
  name: text,
  title: text,
  kind: z.enum(['time', 'size']),
  base: samples.describe('Seconds or sizes, one for each run that finished.'),
  head: samples,
  interval,
  verdict: z.enum(['slower', 'faster', 'larger', 'smaller', 'unchanged', 'noisy', 'added', 'missing']),
  brokenByHead: z.boolean().optional().describe('For a whole script: it fails on head only.'),
});

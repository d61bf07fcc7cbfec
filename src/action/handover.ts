import { z } from 'zod';
import { UserError } from '../input/errors.ts';
import { parseJson, validate } from '../input/files.ts';

const schema = z.object({
  version: z.literal(1),
  /** The plan job's inputs, so that a workflow gives them once. */
  inputs: z.record(z.string(), z.string()),
  /** The names of the inputs whose commands must not be quoted. */
  withheld: z.array(z.string()).optional(),
  /** Full ids: branches may move while the shards wait for runners. */
  range: z.union([
    z.object({ base: z.string(), head: z.string() }),
    z.object({ start: z.string(), end: z.string() }),
  ]),
  /** The commits to share out, when not all. */
  positions: z.array(z.int()).optional(),
  /** What each shard tests. Without it, they take equal parts. */
  shares: z.array(z.object({ configuration: z.string().optional(), positions: z.array(z.int()) })).optional(),
  /** The attempt that a command started, if one did. */
  requestedAttempt: z.int().optional(),
  bisect: z.boolean(),
  mend: z.boolean().optional(),
  /** A re-run of a part must not turn the whole workflow green. */
  restUnsettled: z.boolean(),
});

/** What the plan job tells the shards. */
export type Handover = z.infer<typeof schema>;

export function parseHandover(text: string): Handover {
  if (text === 'dropped') {
    throw new UserError(
      "GitHub dropped the plan job's output, as it does when one holds a secret. Move that input to the run step.",
    );
  }
  const source = 'The input "plan" (pass on the plan job\'s output of that name)';
  return validate(schema, parseJson(text, source), source);
}

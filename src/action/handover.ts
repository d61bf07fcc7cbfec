import { z } from 'zod';
import { UserError } from '../input/errors.ts';
import { parseJson, validate } from '../input/files.ts';
import { isCommandOption } from '../settings/quoting.ts';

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

/**
 * The runner drops an output that looks as if it held a password, as postgres://user:pass@host does. So the commands that
 * stand in the repository get JSON's escapes. Any other value may really hold a secret, and the runner has to see it.
 */
export function formatHandover(handover: Handover): string {
  const escaped = (json: string) =>
    json.replace(/[:=@ ]/g, (char) => `\\u00${char.charCodeAt(0).toString(16)}`);
  const isPublic = (name: string) =>
    (isCommandOption(name) || name === 'configurations') && !handover.withheld?.includes(name);
  const { inputs, ...rest } = handover;
  const members = Object.entries(inputs).map(([name, value]) => {
    const json = JSON.stringify(value);
    return `${JSON.stringify(name)}:${isPublic(name) ? escaped(json) : json}`;
  });
  return `{"inputs":{${members.join()}},${JSON.stringify(rest).slice(1)}`;
}

export function parseHandover(text: string): Handover {
  if (text === 'dropped') {
    throw new UserError(
      "GitHub dropped the plan job's output, as it does when one holds a secret or what looks like a password. Move that input to the run step.",
    );
  }
  const source = 'The input "plan" (pass on the plan job\'s output of that name)';
  return validate(schema, parseJson(text, source), source);
}

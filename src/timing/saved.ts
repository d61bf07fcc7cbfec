import { z } from 'zod';
import { UserError } from '../input/errors.ts';
import { parseJson, requireKind, validate } from '../input/files.ts';
import { LIMITS } from '../input/limits.ts';
import { sampleSchema } from './results.ts';

const text = z.string().max(LIMITS.messageLength);
const result = z.object({
  script: text,
  number: z.int().min(0),
  title: text,
  sample: sampleSchema.nullable(),
});
const savedSchema = z.object({
  version: z.literal(1),
  builds: z
    .array(
      z.object({ label: text, commit: text.optional(), results: z.array(result).max(LIMITS.timedTests) }),
    )
    .max(LIMITS.timedBuilds),
});

/** One column of the table. */
export type TimedBuild = z.infer<typeof savedSchema>['builds'][number];

export const formatTimings = (builds: TimedBuild[]): string =>
  `${JSON.stringify({ version: 1, builds }, null, 2)}\n`;

export function parseTimings(json: string, source: string): TimedBuild[] {
  const data = parseJson(json, source);
  if (data instanceof Object && 'version' in data && Number(data.version) > 1)
    throw new UserError(`${source} was saved by a later each-commit. Upgrade to read it.`);
  requireKind(data, 'builds', source);
  return validate(savedSchema, data, source).builds;
}

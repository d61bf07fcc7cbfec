import { z } from 'zod';
import { UserError } from '../input/errors.ts';
import { parseJson, requireKind, validate } from '../input/files.ts';
import { LIMITS } from '../input/limits.ts';
import { failureSchema, traceFailures } from './failures.ts';
import { withChanges } from './migrate.ts';
import { REPORT_VERSION, reportSchema, type Report } from './schema.ts';
import { outcomeOf, OUTCOMES, verdictLine } from './verdict.ts';

export const conclusionsSchema = z.object({
  outcome: z.enum(OUTCOMES),
  verdict: z.string(),
  failures: z.array(failureSchema.partial({ mayBeOlder: true })),
});

/** Adds the conclusions for other programs. We never read them back, so they cannot be forged. */
export function reportToJson(report: Report): string {
  const { version, ...facts } = report;
  const conclusions = { outcome: outcomeOf(report), verdict: verdictLine(report) };
  return `${JSON.stringify({ version, ...conclusions, ...facts, failures: traceFailures(report).map((failure) => failureSchema.parse(failure)) }, null, 2)}\n`;
}

export function reportFromJson(text: string, source: string): Report {
  const data = parseJson(text, source, LIMITS.reportValues);
  const version = data instanceof Object && 'version' in data ? data.version : undefined;
  if (typeof version === 'number' && version > REPORT_VERSION) {
    throw new UserError(`${source} is a version ${version} report. Upgrade each-commit to read it.`);
  }
  requireKind(data, 'commits', source);
  return validate(reportSchema, withChanges(data), source);
}

// A later stage may give ::add-mask:: a value that an earlier stage has printed. These mask it before it is published.
import { glob } from 'tinyglobby';
import { secrets } from '../input/secrets.ts';
import { maskFile } from '../process/output-mask.ts';
import type { Report } from '../report/schema.ts';

/** The report's fields that quote output. Masking an id or a status would make the report invalid. */
const QUOTING_FIELD =
  /^(log|message|firstError|trouble|cannotStart|junitProblem|reason|note|warnings|incomplete|mendRefusal)$/;

function maskFields(node: object, parentField: string): void {
  const fields = node as Record<string, unknown>;
  for (const [key, value] of Object.entries(fields)) {
    const field = Array.isArray(node) ? parentField : key;
    if (value instanceof Object) maskFields(value, field);
    else if (typeof value === 'string' && QUOTING_FIELD.test(field))
      fields[key] = secrets.mask(value).slice(0, value.length);
  }
}

/** Alters the report. No text grows, so each stays within its limit. */
export function maskReport(report: Report): void {
  if (secrets.areHeld) maskFields(report, '');
}

export async function maskLogs(dir: string): Promise<void> {
  if (!secrets.areHeld) return;
  for (const path of await glob('**', { cwd: dir, absolute: true })) await maskFile(path, secrets);
}

import { join } from 'node:path';
import * as core from '@actions/core';
import { context } from '@actions/github';
import { listArtifacts, readFromArtifact, uploadFolder } from '../github/artifacts.ts';
import { GITHUB_LIMITS } from '../github/limits.ts';
import { messageOf, UserError } from '../input/errors.ts';
import { writeUserFile } from '../input/files.ts';
import { LIMITS } from '../input/limits.ts';
import { clip } from '../input/text.ts';
import type { Shard } from '../settings/settings.ts';
import { allRows } from '../report/rows.ts';
import { reportFromJson } from '../report/json.ts';
import type { Report } from '../report/schema.ts';
import { makeResultsFolder, type Job } from './job.ts';
import { warn } from './log.ts';
import { maskLogs } from './late-secrets.ts';

export const REPORT_FILE = 'report.json';
const ERROR_FILE = 'error.txt';

export function partName(shard: Shard | undefined): string {
  return typeof shard === 'object' ? `${shard.index}-of-${shard.total}` : (shard ?? 'all');
}

/** Artifacts count against a quota. Logs are large, and a part is needed only until it is merged. A command can need the whole. */
const DAYS_KEPT = { logs: 5, part: 3, whole: GITHUB_LIMITS.rerunDays };

/** Names hold the attempt, because an artifact cannot be replaced. Without the service, this only warns. */
export async function upload(
  job: Job,
  kind: 'report' | 'logs' | 'merged',
  part: string,
  dir: string,
): Promise<number | undefined> {
  const name = `${job.name}-${kind}-${context.runAttempt}-${part}`;
  const days = DAYS_KEPT[kind === 'logs' ? kind : kind === 'merged' || part === 'all' ? 'whole' : 'part'];
  try {
    if (kind === 'logs') await maskLogs(dir);
    return await core.group(`upload ${name}`, () => uploadFolder(name, dir, days));
  } catch (error) {
    warn(`The artifact ${name} was not saved: ${messageOf(error)}`);
    if (/quota/i.test(messageOf(error))) job.artifactQuotaIsFull = true;
    return undefined;
  }
}

/** Leaves the publishing job a reason in place of a report. */
export async function uploadError(job: Job, part: string, reason: string): Promise<void> {
  const dir = await makeResultsFolder(job);
  await writeUserFile(join(dir, ERROR_FILE), reason);
  await upload(job, 'report', part, dir);
}

export const QUOTA_IS_FULL =
  "GitHub's artifact storage quota is full. Delete artifacts or raise the limit; GitHub counts anew every 6 to 12 hours.";

/** A job that cannot upload cannot tell us so. An upload of our own shows whether the quota was the cause. */
export async function whyReportsAreMissing(job: Job, run: number): Promise<string | undefined> {
  const dir = await makeResultsFolder(job);
  await writeUserFile(join(dir, ERROR_FILE), `Run ${run} lacks a report.`);
  await upload(job, 'logs', `${run}-missing`, dir);
  return job.artifactQuotaIsFull
    ? `${QUOTA_IS_FULL} Until then no job can hand over its results.`
    : undefined;
}

export interface ReportArtifact {
  id: number;
  attempt: number;
  part: string;
}

/** In the order of attempts, then of shards. */
export async function listReports(job: Job, run: number): Promise<ReportArtifact[]> {
  const prefix = `${job.name}-report-`;
  const artifacts = (await listArtifacts(job.repository, run)).flatMap(({ id, name }) => {
    const form = /^(\d{1,3})-(all|plan|bench|\d{1,3}-of-\d{1,3})$/;
    const [, attempt, part] = (name.startsWith(prefix) ? form.exec(name.slice(prefix.length)) : null) ?? [];
    return part ? { id, attempt: Number(attempt), part } : [];
  });
  return artifacts.sort(
    (a, b) => a.attempt - b.attempt || a.part.localeCompare(b.part, 'en', { numeric: true }),
  );
}

/** Reads a report that a fork may have written. Throws a UserError unless it is a report of `head`. */
export async function downloadReport(
  job: Job,
  id: number,
  head: string,
): Promise<{ report: Report; bytes: number }> {
  const { name, text } = await readFromArtifact(job.repository, id, [REPORT_FILE, ERROR_FILE]);
  if (name === ERROR_FILE) throw new UserError(clip(text, LIMITS.messageLength));
  const report = reportFromJson(text, 'The report');
  const ids = allRows(report).map(({ commit }) => commit);
  const endsAtHead = ids.at(-1) === head || report.squashed?.some(({ commit }) => commit === head);
  if (report.head !== head || !endsAtHead || new Set(ids).size !== ids.length) {
    throw new UserError('The report is not of the head that this run was for.');
  }
  return { report, bytes: text.length };
}

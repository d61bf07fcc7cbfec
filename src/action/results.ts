import { join } from 'node:path';
import * as core from '@actions/core';
import { formatSaved } from '../bench/grind/saved.ts';
import { GITHUB_LIMITS } from '../github/limits.ts';
import { linksFor } from '../github/urls.ts';
import { writeUserFile } from '../input/files.ts';
import type { RunResult } from '../pipeline/run.ts';
import { reportToJson } from '../report/json.ts';
import { renderMarkdown } from '../report/markdown/render.ts';
import { renderTerminal } from '../report/terminal.ts';
import { outcomeOf, verdictLine, withStatus, withVerdict } from '../report/verdict.ts';
import { REPORT_FILE } from './artifacts.ts';
import type { Job } from './job.ts';
import { print } from './log.ts';
import type { OUTPUTS } from './metadata.ts';
import { renderHtml } from '../report/html/render.ts';
import { maskReport } from './late-secrets.ts';

export function setOutputs(outputs: Partial<Record<keyof typeof OUTPUTS, string | number>>): void {
  for (const [name, value] of Object.entries(outputs)) core.setOutput(name, value);
}

/** Everything that needs no token: the files in `dir`, the log, the job summary and the step's outputs. */
export async function keepResults(
  job: Job,
  runId: number,
  dir: string,
  { report, saved }: RunResult,
): Promise<void> {
  maskReport(report);
  print(renderTerminal(report, true));
  await writeUserFile(join(dir, REPORT_FILE), reportToJson(report));
  // A shard's report is only a part, and has a limit on its size.
  if (!report.plan || report.trend) await writeUserFile(join(dir, 'report.html'), renderHtml(report));
  if (saved) await writeUserFile(join(dir, 'bench.json'), formatSaved(saved));
  setOutputs({
    outcome: outcomeOf(report),
    verdict: verdictLine(report),
    'failed-commits': withStatus(report, 'failed')
      .map(({ commit }) => commit)
      .join(' '),
    regressions: withVerdict(report, 'regressed').length,
    report: join(dir, REPORT_FILE),
  });
  const links = linksFor(job.repositoryUrl, runId);
  await core.summary.addRaw(renderMarkdown(report, { links, maxBytes: GITHUB_LIMITS.summaryBytes })).write();
}

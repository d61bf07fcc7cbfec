import { resolve } from 'node:path';
import type { Command } from 'commander';
import picocolors from 'picocolors';
import { Git } from '../git/git.ts';
import { printable } from '../input/text.ts';
import type { RawOptions } from '../settings/options.ts';
import { checkOutputs, writeOutputs } from '../pipeline/outputs.ts';
import { describePlan, makePlan } from '../pipeline/plan.ts';
import { runPlan } from '../pipeline/run.ts';
import { parseSettings } from '../settings/settings.ts';
import { workOf } from '../pipeline/work.ts';
import { abortOnSignals } from '../process/interrupt.ts';
import { keepHeapSmall } from '../process/memory.ts';
import { withScratch } from '../process/scratch.ts';
import type { Report } from '../report/schema.ts';
import { renderTerminal } from '../report/terminal.ts';
import { EXIT_STATUS, outcomeOf } from '../report/verdict.ts';
import { addRunOptions } from './flags.ts';
import { logDirFor } from '../cache/log-folders.ts';
import { TerminalProgress } from './progress.ts';

export function printReport(report: Report): void {
  const colour = picocolors.isColorSupported && (process.stdout.isTTY || Boolean(process.env.FORCE_COLOR));
  process.stdout.write(renderTerminal(report, colour));
}

/** Runs the whole job at the terminal. There is no report after a dry run. */
export async function runJob(raw: RawOptions, { bisect = false } = {}): Promise<Report | undefined> {
  const settings = parseSettings(raw, process.env);
  await checkOutputs(settings.raw);
  keepHeapSmall();
  const signal = abortOnSignals();
  const workdir = resolve(settings.raw.workdir ?? (process.env.SECONDARY_CHECKOUT_DIR || '.'));
  const plan = await makePlan(await Git.open(workdir, settings.env, signal), settings);

  const work = { ...workOf(plan.range.commits, settings.shard), bisect };
  const description = printable(
    [`workdir:   ${plan.git.dir}`, ...describePlan(plan, work.commits)].join('\n'),
  );
  (settings.dryRun ? process.stdout : process.stderr).write(`${description}\n\n`);
  if (settings.dryRun) return undefined;

  const logDir = await logDirFor(settings);
  const observer = new TerminalProgress(plan.idWidth, settings.verbose);
  return withScratch(async (scratch) => {
    const result = await runPlan(plan, work, { scratch, logDir, observer, signal });
    const lacksLogs = result.report.commits.some(({ cached, status }) => cached && status === 'failed');
    const remedy = lacksLogs ? 'A cached failure has none there; --retest failed runs it again.\n' : '';
    process.stderr.write(`Full logs: ${logDir}\n${remedy}\n`);
    printReport(result.report);
    await writeOutputs(settings.raw, result);
    return result.report;
  });
}

export async function runAndExit(
  raw: RawOptions,
  range: string | undefined,
  how?: { bisect: boolean },
): Promise<void> {
  const report = await runJob({ ...raw, ...(range !== undefined && { range }) }, how);
  if (report) process.exitCode = EXIT_STATUS[outcomeOf(report)];
}

export function addRunCommand(program: Command): void {
  const command = program
    .command('run')
    .description('score every commit; with --bench, compare base and head')
    .argument('[range]', 'BASE..HEAD (default: origin/HEAD..HEAD)');
  const raw = addRunOptions(command);
  command.action((range: string | undefined) => runAndExit(raw, range));
}

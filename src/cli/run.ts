import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import picocolors from 'picocolors';
import { LastRuns, type LastRun } from '../reuse/last-runs.ts';
import { printable } from '../input/text.ts';
import type { RawOptions } from '../settings/options.ts';
import { appliesTo, type Task } from '../settings/tasks.ts';
import { checkOutputs, explanationOf, writeOutputs, writesToStdout } from '../pipeline/outputs.ts';
import { describePlan, makePlan, type Plan } from '../pipeline/plan.ts';
import { runPlan, type RunResult } from '../pipeline/run.ts';
import { openLocal, type LocalOptions } from '../settings/local.ts';
import { workOf } from '../pipeline/work.ts';
import { abortOnSignals } from '../process/interrupt.ts';
import { keepHeapSmall } from '../process/memory.ts';
import { withScratch } from '../process/scratch.ts';
import { windowWidth } from '../report/columns.ts';
import type { CommitResult, Report } from '../report/schema.ts';
import { renderTerminal } from '../report/terminal.ts';
import { EXIT_STATUS, outcomeOf } from '../report/verdict.ts';
import { requireMendable } from '../sweep/mend.ts';
import { addRunOptions } from './flags.ts';
import { logDirFor } from '../reuse/log-folders.ts';
import { TerminalProgress } from './progress.ts';
import { planTrend, TREND_WORK } from '../pipeline/trend.ts';
import { makeCachePrivate } from '../reuse/private-cache.ts';
import { secrets } from '../input/secrets.ts';

/** The table makes way for a report that goes to stdout. */
export function printReport(report: Report, raw: RawOptions): void {
  const stream = writesToStdout(raw) ? process.stderr : process.stdout;
  const colour = picocolors.isColorSupported && (stream.isTTY || Boolean(process.env.FORCE_COLOR));
  stream.write(renderTerminal(report, colour, windowWidth(stream)));
}

export function openHere(raw: RawOptions, options: Omit<LocalOptions, 'env'> = {}) {
  const workdir = raw.workdir ?? process.env.SECONDARY_CHECKOUT_DIR;
  return openLocal({ ...raw, ...(workdir && { workdir }) }, { ...options, env: process.env });
}

async function noteLastRun(plan: Plan, { report, ownPlans }: RunResult, logDir: string): Promise<void> {
  const { commits, baseResult } = report;
  const { settings, idWidth } = plan;
  const optionsOf = ({ commit, configuration }: CommitResult) => {
    const { settings: used, preset } =
      ownPlans?.find((own) => own.commit === commit && own.configuration === configuration) ??
      plan.configurations?.find(({ name }) => name === configuration) ??
      plan;
    const options = Object.entries({ ...used.raw, preset: preset.name });
    return Object.fromEntries(
      options
        .filter(([name]) => /^(preset|jobs|(configure|build|test)-command)$/.test(name))
        .map(([name, value]) => [name, secrets.asVariables(value)]),
    );
  };
  const logsOf = ({ commit, logFile, stages, configuration = '' }: CommitResult): string[] => {
    const dir = join(logDir, configuration);
    if (logFile || !existsSync(dir)) return logFile ? [join(dir, logFile)] : [];
    // The test stage may have run in parts.
    const names = readdirSync(dir).sort();
    return stages.flatMap(({ name }) =>
      names
        .filter((each) => each.startsWith(`${commit.slice(0, idWidth)}-${name}`))
        .map((each) => join(dir, each)),
    );
  };
  const runs = new LastRuns(settings);
  const noted: [string, LastRun][] = [];
  for (const row of [...commits, ...(baseResult ? [baseResult] : [])].filter(
    ({ status }) => status !== 'untested',
  )) {
    // A cached pass has no log in this run, but the run that tested it may have.
    const earlier = row.cached ? await runs.find(row.commit) : undefined;
    const logs = earlier?.status === row.status ? earlier.logs : logsOf(row);
    noted.push([row.commit, { logs, options: optionsOf(row), status: row.status }]);
  }
  await runs.note(noted);
}

/** Runs the whole job at the terminal. There is no report after a dry run. */
export async function runJob(raw: RawOptions, task: Task = 'run'): Promise<Report | undefined> {
  keepHeapSmall();
  const signal = abortOnSignals();
  const { git, settings } = await openHere(raw, { signal, applies: (name) => appliesTo(task, name) });
  await checkOutputs(settings.raw);
  const plan = await (task === 'trend' ? planTrend : makePlan)(git, settings);
  if (task === 'mend') await requireMendable(git, plan.range);

  const work = task === 'trend' ? TREND_WORK : { ...workOf(plan.range.commits, settings.shard), task };
  const description = printable(
    [`workdir:   ${plan.git.dir}`, ...describePlan(plan, work.commits)].join('\n'),
  );
  (settings.dryRun ? process.stdout : process.stderr).write(`${description}\n\n`);
  if (settings.dryRun) return undefined;

  makeCachePrivate(settings);
  const logDir = await logDirFor(settings);
  const observer = new TerminalProgress(plan.idWidth, settings.verbose);
  return withScratch(async (scratch) => {
    const result = await runPlan(plan, work, { scratch, logDir, observer, signal });
    await noteLastRun(plan, result, logDir);
    const failed = result.report.commits
      .find(({ status }) => status === 'failed')
      ?.commit.slice(0, plan.idWidth);
    const hint = failed
      ? `To look into a failure: each-commit log ${failed}, or each-commit shell ${failed}\n`
      : '';
    const explanation = explanationOf(result, settings);
    if (explanation) process.stderr.write(`\n${explanation}\n`);
    process.stderr.write(`Full logs: ${logDir}\n${hint}\n`);
    printReport(result.report, settings.raw);
    await writeOutputs(settings.raw, result);
    return result.report;
  });
}

export async function runAndExit(raw: RawOptions, range: string | undefined, task?: Task): Promise<void> {
  const report = await runJob({ ...raw, ...(range !== undefined && { range }) }, task);
  if (report) process.exitCode = EXIT_STATUS[outcomeOf(report)];
}

export function addRunCommand(program: Command): void {
  const command = program
    .command('run')
    .description('score every commit; with --bench, compare base and head')
    .argument('[range]', 'BASE..HEAD, or BASE for up to HEAD (default: origin/HEAD, main or master)');
  const raw = addRunOptions(command);
  command.action((range: string | undefined) => runAndExit(raw, range));
}

import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import picocolors from 'picocolors';
import { SILENT } from '../build/observer.ts';
import type { Git } from '../git/git.ts';
import { resolveCommit } from '../git/revisions.ts';
import { UserError } from '../input/errors.ts';
import { hasUntestedEdits, withUncommitted } from '../pipeline/uncommitted.ts';
import type { Settings } from '../settings/settings.ts';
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
export function printReport(report: Report, raw: RawOptions, isQuiet = false): void {
  const stream = writesToStdout(raw) ? process.stderr : process.stdout;
  const colour = picocolors.isColorSupported && (stream.isTTY || Boolean(process.env.FORCE_COLOR));
  stream.write(renderTerminal(report, colour, windowWidth(stream), isQuiet));
}

const firstFailure = ({ commits }: Report): string | undefined =>
  commits.find(({ status }) => status === 'failed')?.commit;

export function openHere(raw: RawOptions, options: Omit<LocalOptions, 'env'> = {}) {
  const workdir = raw.workdir ?? process.env.SECONDARY_CHECKOUT_DIR;
  return openLocal({ ...raw, ...(workdir && { workdir }) }, { ...options, env: process.env });
}

async function noteLastRun(
  workdir: string,
  plan: Plan,
  { report, ownPlans }: RunResult,
  logDir: string,
): Promise<void> {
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
  await runs.noteFirstFailure(workdir, firstFailure(report));
}

/** `workdir` is the user's repository, of which `git` may be a clone. */
async function runIn(
  workdir: Git,
  { git, settings }: { git: Git; settings: Settings },
  task: Task,
  { signal, scratch }: { signal: AbortSignal; scratch: string },
): Promise<Report | undefined> {
  const { quiet, dryRun } = settings;
  const say = (text: string) => quiet || process.stderr.write(text);
  const plan = await (task === 'trend' ? planTrend : makePlan)(git, settings);
  if (task === 'mend') await requireMendable(git, plan.range);

  const work = task === 'trend' ? TREND_WORK : { ...workOf(plan.range.commits, settings.shard), task };
  const description = printable(
    [`workdir:   ${workdir.dir}`, ...describePlan(plan, work.commits)].join('\n'),
  );
  if (dryRun) {
    process.stdout.write(`${description}\n\n`);
    return undefined;
  }
  say(`${description}\n\n`);
  const hasEdits =
    task === 'run' && !settings.uncommitted && !quiet && (await hasUntestedEdits(workdir, plan.range));

  makeCachePrivate(settings);
  const logDir = await logDirFor(settings);
  const observer = quiet ? SILENT : new TerminalProgress(plan.idWidth, settings.verbose);
  const result = await runPlan(plan, work, { scratch, logDir, observer, signal });
  await noteLastRun(workdir.dir, plan, result, logDir);
  const explanation = explanationOf(result, settings);
  if (explanation) process.stderr.write(`\n${explanation}\n`);
  say(`Full logs: ${logDir}\n`);
  if (firstFailure(result.report))
    say('To look into the first failure: each-commit log, or each-commit shell\n');
  if (hasEdits) say('Your uncommitted edits were not tested. To test them, add --uncommitted.\n');
  say('\n');
  printReport(result.report, settings.raw, quiet);
  await writeOutputs(settings.raw, result);
  return result.report;
}

/** Runs the whole job at the terminal. There is no report after a dry run. */
export async function runJob(raw: RawOptions, task: Task = 'run'): Promise<Report | undefined> {
  keepHeapSmall();
  const signal = abortOnSignals();
  const here = await openHere(raw, { signal, applies: (name) => appliesTo(task, name) });
  const { git, settings } = here;
  await checkOutputs(settings.raw);
  return withScratch(async (scratch) => {
    const source = settings.uncommitted
      ? await withUncommitted(git, settings, join(scratch, 'uncommitted'))
      : here;
    return runIn(git, source, task, { signal, scratch });
  });
}

/** For `log` and `shell`: the commit that was typed, or else the first that failed in the last run here. */
export async function chosenCommit(
  typed: string | undefined,
  { git, settings }: { git: Git; settings: Settings },
): Promise<string> {
  const commit =
    typed === undefined
      ? await new LastRuns(settings).firstFailure(git.dir)
      : await resolveCommit(git, typed);
  if (!commit)
    throw new UserError(
      'No commit failed in the last run here. Name a commit, or give the same --cache-dir as to that run.',
    );
  return commit;
}

/** git also takes a range as two words, of which one begins with "^". */
export function withRange(raw: RawOptions, words: string[]): RawOptions {
  if (words.length > 1 && !words.some((word) => word.startsWith('^')))
    throw new UserError(
      `There are too many arguments: "${words.join(' ')}". Put quotes around a command of several words.`,
    );
  return { ...raw, ...(words.length > 0 && { range: words.join(' ') }) };
}

export async function runAndExit(raw: RawOptions, range: string[], task?: Task): Promise<void> {
  const report = await runJob(withRange(raw, range), task);
  if (report) process.exitCode = EXIT_STATUS[outcomeOf(report)];
}

export function addRunCommand(program: Command): void {
  const command = program
    .command('run')
    .description('score every commit; with --bench, compare base and head')
    .argument('[range...]', 'BASE..HEAD, or BASE for up to HEAD (default: origin/HEAD, main or master)');
  const raw = addRunOptions(command);
  command.action((range: string[]) => runAndExit(raw, range));
}

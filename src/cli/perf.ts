import { basename, resolve } from 'node:path';
import type { Command } from 'commander';
import { USUAL_WIDTH } from '../git/ids.ts';
import { UserError } from '../input/errors.ts';
import { readUserFile, writeUserFile } from '../input/files.ts';
import { LIMITS } from '../input/limits.ts';
import { nearest } from '../input/nearest.ts';
import { oneLine } from '../input/text.ts';
import type { RawOptions } from '../settings/options.ts';
import { BUILDING_OPTIONS } from '../settings/tasks.ts';
import { checkWritable } from '../pipeline/outputs.ts';
import { runPerf } from '../pipeline/tabulate-revisions.ts';
import { openLocal } from '../settings/local.ts';
import { abortOnSignals } from '../process/interrupt.ts';
import { withScratch } from '../process/scratch.ts';
import { matchScripts } from '../timing/choose.ts';
import { formatTimings, parseTimings, type TimedBuild } from '../timing/saved.ts';
import { windowWidth } from '../report/columns.ts';
import { renderTable } from '../timing/table.ts';
import { addRunOptions } from './flags.ts';
import { logDirFor } from '../reuse/log-folders.ts';
import { TerminalProgress } from './progress.ts';
import { makeCachePrivate } from '../reuse/private-cache.ts';

interface PerfFlags {
  root?: string;
  write?: string;
  read: string[];
}

/** Scripts come after "--", or begin with the first word that looks like one. */
function splitWords(words: string[]): { targets: string[]; scripts: string[] } {
  const dashes = process.argv.indexOf('--');
  const afterDashes = dashes < 0 ? 0 : process.argv.length - dashes - 1;
  const first = words.findIndex(
    (word, at) => at >= words.length - afterDashes || /(^|\/)p\d{4}(-.*\.sh|-?\*.*)?$/.test(word),
  );
  const edge = first < 0 ? words.length : first;
  return { targets: words.slice(0, edge), scripts: words.slice(edge) };
}

async function savedBuilds(
  files: string[],
  { targets, scripts }: ReturnType<typeof splitWords>,
): Promise<TimedBuild[]> {
  const all: TimedBuild[] = [];
  for (const file of files) all.push(...parseTimings(await readUserFile(file), file));
  const labels = all.map(({ label }) => label);
  const named = (typed: string): TimedBuild[] => {
    const found = all.filter(({ label }) =>
      [typed === '.' ? 'this tree' : typed, resolve(typed)].includes(label),
    );
    if (found.length > 0) return found;
    throw new UserError(`No results of "${typed}" were saved. Did you mean ${nearest(typed, labels)}?`);
  };
  const saved = [...new Set(all.flatMap(({ results }) => results.map(({ script }) => `${script}.sh`)))];
  const wanted =
    scripts.length > 0 ? scripts.flatMap((each) => matchScripts([basename(each)], saved)) : saved;
  return (targets.length > 0 ? targets.flatMap(named) : all).map((build) => ({
    ...build,
    results: build.results.filter(({ script }) => wanted.includes(`${script}.sh`)),
  }));
}

async function measure(
  raw: RawOptions,
  words: ReturnType<typeof splitWords>,
  root: string | undefined,
  builds: TimedBuild[],
) {
  if (words.targets.length > LIMITS.timedBuilds)
    throw new UserError(`There are more than ${LIMITS.timedBuilds} revisions, the limit.`);
  const signal = abortOnSignals();
  const { git, settings } = await openLocal(raw, {
    env: process.env,
    signal,
    applies: (name) => BUILDING_OPTIONS.test(name),
  });
  const cwd = resolve(settings.raw.workdir ?? '.');
  makeCachePrivate(settings);
  const logDir = await logDirFor(settings);
  const observer = new TerminalProgress(USUAL_WIDTH, settings.verbose);
  const said = new Set<string>();
  const warn = (warning: string) => {
    if (!said.has(warning)) process.stderr.write(`${oneLine(warning)}\n`);
    said.add(warning);
  };
  const onFailure = (failure: string) => {
    warn(failure);
    process.exitCode = 1;
  };
  await withScratch((scratch) =>
    runPerf(
      { git, settings, ...words, cwd, root },
      { scratch, logDir, observer, signal, warn, onFailure, onBuild: (build) => builds.push(build) },
    ),
  );
  process.stderr.write(`Full logs: ${logDir}\n\n`);
}

async function perf(typed: string[], flags: PerfFlags, raw: RawOptions): Promise<void> {
  const words = splitWords(typed);
  if (flags.write) await checkWritable(flags.write);
  const builds = flags.read.length > 0 ? await savedBuilds(flags.read, words) : [];
  try {
    if (flags.read.length === 0) await measure(raw, words, flags.root, builds);
  } finally {
    // Whatever stopped the run, what it measured is kept.
    if (builds.length > 0) {
      // Programs read this table too, so only a terminal changes its layout.
      process.stdout.write(
        renderTable(builds, process.stdout.isTTY ? windowWidth(process.stdout) : Infinity),
      );
      if (flags.write) await writeUserFile(flags.write, formatTimings(builds));
    }
  }
}

export function addPerfCommand(program: Command): void {
  const command = program
    .command('perf')
    .description("time scripts in the style of git's t/perf, on several revisions")
    .usage('[options] [REV|DIR...] [--] [SCRIPT...]')
    .argument(
      '[words...]',
      'revisions or built folders (default: ".", this tree), then scripts (default: all)',
    )
    .option('--root <DIR>', "make the scripts' working folders here, such as on a RAM disk")
    .option('--write <FILE>', 'save the results')
    .option(
      '--read <FILE>',
      'tabulate saved results, and run nothing; may be repeated',
      (file, files: string[]) => [...files, file],
      [],
    );
  const raw = addRunOptions(command, ({ name }) => BUILDING_OPTIONS.test(name));
  command.action((words: string[], flags: PerfFlags) => perf(words, flags, raw));
}

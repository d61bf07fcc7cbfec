import { availableParallelism } from 'node:os';
import type { Command } from 'commander';
import { Valgrind } from '../bench/valgrind/valgrind.ts';
import { parseGrindArguments, type GrindOptions } from '../bench/grind/arguments.ts';
import { perlCommand, shellWords } from '../bench/grind/commands.ts';
import { savedCost } from '../bench/grind/figures.ts';
import { chooseSnippets, loadSaved } from '../bench/grind/load.ts';
import { chooseColumn, parsePerls, refuseRepeatedLabels } from '../bench/grind/perls.ts';
import { formatSaved, type PerlColumn, type Saved } from '../bench/grind/saved.ts';
import { selftest } from '../bench/grind/selftest.ts';
import { renderView, type View } from '../bench/grind/views.ts';
import { BENCHFILE, readBenchfile } from '../bench/snippets/benchfile.ts';
import { SnippetRunner } from '../bench/snippets/runner.ts';
import { LOOP_COUNTS, program, type Perl } from '../bench/snippets/snippet.ts';
import { UserError } from '../input/errors.ts';
import { writeUserFile } from '../input/files.ts';
import { printable, shellQuote } from '../input/text.ts';
import { checkWritable } from '../pipeline/outputs.ts';
import { abortOnSignals } from '../process/interrupt.ts';
import { withScratch } from '../process/scratch.ts';
import { GRIND_HELP } from './grind-help.ts';
import { TerminalProgress } from './progress.ts';

type Runnable = PerlColumn & { command: Perl };

const say = (text: string) => process.stderr.write(`${printable(text)}\n`);

/** What was read, with columns added for the perls that are still to be measured. */
async function prepare(options: GrindOptions): Promise<{ saved: Saved; toRun: Runnable[] }> {
  if (options.read.length > 0 && options.benchfile !== undefined) {
    throw new UserError('--benchfile cannot be used with --read, which brings its own tests');
  }
  const read = await loadSaved(options.read, options.tests);
  const added = parsePerls(options.rest, options.autolabel, read?.perls.map(({ label }) => label) ?? []);
  const perls = [...(read?.perls ?? []), ...added];
  refuseRepeatedLabels(perls);

  const toRun: Runnable[] = [];
  for (const column of added)
    toRun.push({ ...column, command: await perlCommand(column, options.perlargs, process.env) });
  if (read) return { saved: { ...read, perls }, toRun };

  const reader = toRun[0]?.command;
  if (!reader) throw new UserError('nothing to do: name a perl to run, or a file to --read. See --help.');
  // Without its arguments, since -Mstrict or -T is meant for the snippets.
  const libraries = reader.argv.filter((word, at) => at === 0 || /^-I./.test(word));
  const all = await readBenchfile({ ...reader, argv: libraries }, options.benchfile ?? BENCHFILE);
  return {
    saved: {
      loopCounts: LOOP_COUNTS,
      perls,
      snippets: chooseSnippets(all, options.tests),
      results: new Map(),
    },
    toRun,
  };
}

function chooseView(options: GrindOptions, { perls, snippets }: Saved): View {
  const { raw, sort, compact } = options;
  if (options.bisect && (perls.length !== 1 || snippets.length !== 1)) {
    throw new UserError('--bisect needs exactly one perl, and one test chosen with --tests');
  }
  if (options.show && !raw && perls.length < 2) {
    throw new UserError('need at least 2 perls for a comparison. For one, add --raw or --write.');
  }
  const norm = chooseColumn('norm', options.norm, perls);
  return {
    fields: options.fields,
    averageOnly: options.average,
    norm: raw ? undefined : norm,
    compact: compact === undefined ? undefined : chooseColumn('compact', compact, perls),
    sort: sort && { field: sort.field, perl: chooseColumn('sort', sort.perl, perls) },
  };
}

/** Adds the perls' counts to `saved`. Returns the names of the snippets that did not run. */
async function measure(
  options: GrindOptions,
  saved: Saved,
  perls: Runnable[],
  scratch: string,
): Promise<Set<string>> {
  const runner = new SnippetRunner(await Valgrind.open(scratch, process.env, abortOnSignals()), {
    jobs: options.jobs ?? availableParallelism(),
    exact: options.exact,
    loopCounts: saved.loopCounts,
    valgrindOptions: shellWords(options.grindargs, process.env),
    onFallback: (reason) => say(`Measuring the slow way, without the fork server: ${reason}.`),
  });
  // As bench.pl does, it leaves stderr empty in a script.
  const progress = new TerminalProgress(0, options.verbose || options.debug, false);
  const broken = new Set<string>();
  if (options.debug) for (const snippet of saved.snippets) say(program(snippet, 'active').toString());

  for (const { label, command } of perls) {
    if (options.debug)
      say(`${label}: ${command.argv.map(shellQuote).join(' ')} - ${saved.loopCounts.join('|')}`);
    const pass = { shareEmptyLoop: true, onProgress: progress.progress.bind(progress) };
    const title = `measure ${saved.snippets.length} snippets on ${label}`;
    for (const [name, result] of await progress.step({ title }, () =>
      runner.measure(command, saved.snippets, pass),
    )) {
      if ('error' in result) {
        broken.add(name);
        say(`each-commit: ${name} on ${label} ${result.error}`);
      } else if (result.runs)
        saved.results.set(name, new Map(saved.results.get(name)).set(label, result.runs));
    }
  }
  return broken;
}

async function grind(options: GrindOptions): Promise<number> {
  const { saved, toRun } = await prepare(options);
  const view = chooseView(options, saved);
  if (options.write) await checkWritable(options.write);

  const broken =
    toRun.length > 0 ? await withScratch((scratch) => measure(options, saved, toRun, scratch)) : new Set();
  // Counts that were read are kept, since --write may name the same file.
  if (options.read.length === 0) saved.snippets = saved.snippets.filter(({ name }) => !broken.has(name));
  if (saved.snippets.length > 0) {
    if (options.write) await writeUserFile(options.write, formatSaved(saved));
    if (options.show) process.stdout.write(renderView(saved, view));
  }
  if (!options.bisect) return broken.size > 0 ? 2 : 0;

  const { field, min, max } = options.bisect;
  const count = savedCost(saved, saved.snippets[0]?.name ?? '', saved.perls[0]?.label ?? '')?.[field];
  // git bisect steps over a commit on 125, and would take 2 for "bad".
  if (count === undefined) return 125;
  process.stdout.write(`Bisect: ${field} had the value ${count}\n`);
  return count >= min && count <= max ? 0 : 1;
}

async function grindCommand(args: string[]): Promise<void> {
  const options = parseGrindArguments(args);
  if (options.help) process.stdout.write(GRIND_HELP);
  else if (options.action === 'grind') process.exitCode = await grind(options);
  else if (options.rest.length > 0) throw new UserError('--action=selftest takes no perl');
  else {
    const { tap, ok } = await selftest(process.env);
    process.stdout.write(tap);
    process.exitCode = ok ? 0 : 1;
  }
}

export function addGrindCommand(program: Command): void {
  const command = program
    .command('grind')
    .description("count what Perl snippets cost; a drop-in for perl5's Porting/bench.pl")
    .argument('[arguments...]')
    .helpOption(false)
    .configureHelp({ formatHelp: () => GRIND_HELP })
    .action(grindCommand);
  // bench.pl has its own syntax, in which even "--" must arrive.
  command.parseOptions = (operands) => ({ operands, unknown: [] });
}

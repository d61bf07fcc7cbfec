// Whole programs of our own, for perl5. Its snippets run little of the core, and none of its compiler.
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { withFolder } from '../../process/scratch.ts';
import { wholeOf } from '../launch.ts';
import { withLayout } from '../layouts.ts';
import { PROGRAM_MEASURES } from '../measures/list.ts';
import type { Build, Framework, Listed, Samples } from '../model.ts';
import type { Measurement } from '../profile.ts';
import programs from './perl-programs.pl?raw';
import { builtPerl, perlIn } from './perl-snippets.ts';

const schema = z.object({
  /** Its bytes, one for each character. Both sides get it as their standard input. */
  code: z.string(),
  options: z.array(z.string()),
});
type Program = z.infer<typeof schema>;

/** Head's versions of these are compiled, and not run. They need no XS, so miniperl can do that too. */
const MODULES = {
  debugger: 'lib/perl5db.pl',
  'file-path': 'cpan/File-Path/lib/File/Path.pm',
  'text-balanced': 'cpan/Text-Balanced/lib/Text/Balanced.pm',
};
/** How a program exits on a perl that lacks a feature which it needs. */
const LACKS_FEATURE = 127;

const listed = (name: string, description: string, data: Program): Listed<Program> => ({
  name: `program::${name}`,
  description,
  batch: '',
  data,
});

/** Each begins with a line "### name: description". */
export const ownPrograms = (): Listed<Program>[] =>
  [...programs.matchAll(/^### (\S+): (.*)\n([^]*?)(?=^###|(?![^]))/gm)].map(
    ([, name = '', description = '', code = '']) => listed(name, description, { code, options: [] }),
  );

/** Runs `script` with the perl as "$@", and the programs as files in the folder "$0", named by their positions. */
async function withFiles<T>(
  { tree, env, tools }: Build,
  batch: Listed<Program>[],
  each: (at: number, run: string) => string,
  work: (argv: string[], env: Build['env']) => Promise<T>,
): Promise<T | undefined> {
  const perl = builtPerl(tree.path, env);
  if (!perl) return undefined;
  return withFolder(tools.scratch, async (dir) => {
    for (const [at, { data }] of batch.entries()) await writeFile(join(dir, String(at)), data.code, 'latin1');
    const script = batch
      .map(({ data }, at) => each(at, `"$@" ${data.options.join(' ')} - <"$0/${at}"`))
      .join('\n');
    return work(['sh', '-c', script, dir, ...perl.argv], perl.env);
  });
}

export const perlPrograms: Framework<Program> = {
  name: 'perl programs',
  measures: PROGRAM_MEASURES,
  schema,
  isSteady: true,
  programsIn: perlIn,
  detect: (project) =>
    Promise.resolve(project.find('perl.h') && project.find(MODULES.debugger) ? [] : undefined),
  async list(build) {
    const all = ownPrograms();
    for (const [name, path] of Object.entries(MODULES)) {
      const code = await readFile(join(build.tree.path, path), 'latin1').catch(() => undefined);
      if (code) all.push(listed(`compile::${name}`, `perl -c ${path}`, { code, options: ['-c'] }));
    }
    // Miniperl may lack a module that another needs.
    const each = (at: number, run: string) =>
      `said=$(${run} 2>&1); status=$?; case $said in "Can't locate "*" in @INC"*) status=${LACKS_FEATURE} ;; esac; echo ${at} $status`;
    const output = await withFiles(build, all, each, (argv, env) => build.tree.run(argv, env));
    if (!output)
      return {
        benchmarks: [],
        problems: [],
        leftOut: ['The build left no ./perl, so no program was measured.'],
      };
    const statuses = new Map(
      [...output.text.matchAll(/^(\d+) (\d+)$/gm)].map(([, at, status]) => [Number(at), Number(status)]),
    );
    const lacking = all.filter((_, at) => statuses.get(at) === LACKS_FEATURE);
    const leftOut = `Left out, since head's perl lacks a feature that they need: ${lacking.map(({ name }) => name).join(', ')}.`;
    return {
      benchmarks: all.filter((program) => !lacking.includes(program)),
      problems: [],
      leftOut: lacking.length > 0 ? [leftOut] : [],
    };
  },
  tryOut: (build, batch) =>
    withFiles(
      build,
      batch,
      (_, run) => `${run} || exit`,
      (argv, env) => build.tree.tryOut(argv, env),
    ),
  async run({ tree, env }, batch, { layouts, onProgress }, launch) {
    const samples: Samples = new Map();
    for (const { name, data } of batch) {
      const measurements: Measurement[] = [];
      for (const layout of layouts) {
        const perl = builtPerl(tree.path, withLayout(env, layout));
        const input = Buffer.from(data.code, 'latin1');
        const launched =
          perl && (await launch({ ...perl, argv: [...perl.argv, ...data.options, '-'], input }));
        measurements.push(launched ? wholeOf(launched) : { error: 'the build left no ./perl' });
      }
      samples.set(name, measurements);
      onProgress?.(samples.size, batch.length);
    }
    return samples;
  },
};

// The snippets of perl5's t/perf/benchmarks, and those that the user types.
import { existsSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { digest } from '../../input/digest.ts';
import { UserError } from '../../input/errors.ts';
import { decodeLine } from '../../input/text.ts';
import { capture, type Env } from '../../process/capture.ts';
import { withFolder } from '../../process/scratch.ts';
import { withLayout } from '../layouts.ts';
import { PROGRAM_MEASURES } from '../measures/list.ts';
import { wholeOf, type Launch } from '../launch.ts';
import type { Build, Framework, SampleRequest, Samples } from '../model.ts';
import { profileOf, type Measurement, type Profile } from '../profile.ts';
import { BENCHFILE, readBenchfile } from '../snippets/benchfile.ts';
import { SnippetRunner } from '../snippets/runner.ts';
import {
  costOfTurn,
  LOOP_COUNTS,
  perlBytes,
  program,
  SNIPPET_FIELDS,
  type Perl,
  type Snippet,
} from '../snippets/snippet.ts';
import { nativeTurns, perTurn } from '../turns.ts';

/** A snippet is written for twenty turns, and may take ever longer with more. */
const NATIVE_TIMEOUT_MS = 10_000;

/** A batch that is cut short gives nothing, and each batch costs a start of the fork server. */
const BATCH_UNDER_BUDGET = 64;

const fields = Object.fromEntries(SNIPPET_FIELDS.map((name) => [name, z.string().optional()]));
export const snippetSchema: z.ZodType<Snippet> = z.object({ ...fields, name: z.string() });

/** The perl that a build leaves at the top of its tree. */
export function builtPerl(tree: string, env: Env): Perl | undefined {
  const name = ['perl', 'miniperl'].find((file) =>
    statSync(join(tree, file), { throwIfNoEntry: false })?.isFile(),
  );
  // A perl configured with -Duseshrplib needs the libperl beside it.
  const libraries = [tree, env.LD_LIBRARY_PATH].filter(Boolean).join(':');
  const shared = existsSync(join(tree, 'libperl.so')) ? { LD_LIBRARY_PATH: libraries } : {};
  return name ? { argv: [`./${name}`, '-Ilib'], cwd: tree, env: { ...env, ...shared } } : undefined;
}

export const perlIn = ({ tree, env }: Build): string[] => builtPerl(tree.path, env)?.argv.slice(0, 1) ?? [];

/** Outside perl5, a snippet runs on the machine's perl, and measures the project's modules. */
function perlFor(tree: string, env: Env): Perl | undefined {
  const usual = existsSync(join(tree, 'perl.h')) ? undefined : { argv: ['perl'], cwd: tree, env };
  return builtPerl(tree, env) ?? usual;
}

/** Without debug information cachegrind writes a third as much. The copy's name has the same length. */
async function withoutDebugInfo(perl: Perl): Promise<Perl> {
  const [executable = '', ...options] = perl.argv;
  if (!executable.startsWith('./')) return perl;
  const copy = `${executable.slice(0, -1)}1`;
  const made =
    existsSync(join(perl.cwd, copy)) ||
    (await capture('objcopy', ['--strip-debug', executable, copy], { cwd: perl.cwd, env: perl.env })).ok;
  return made ? { ...perl, argv: [copy, ...options] } : perl;
}

/** The time of a turn has the loop's own in it. */
async function runNatively(perl: Perl, snippets: Snippet[], { costs }: SampleRequest, launch: Launch) {
  const results = new Map<string, Measurement>();
  for (const snippet of snippets) {
    const turns = nativeTurns({ instructions: costs?.get(snippet.name)?.instructions });
    const argv = [...perl.argv, '-', String(turns)];
    const launched = await launch({
      ...perl,
      argv,
      input: program(snippet, 'active'),
      timeoutMs: NATIVE_TIMEOUT_MS,
    });
    results.set(snippet.name, perTurn(wholeOf(launched), turns));
  }
  return results;
}

async function runUnder(
  build: Build,
  layout: number,
  snippets: Snippet[],
  request: SampleRequest,
  launch: Launch,
) {
  const { measure, detail, onProgress } = request;
  const perl = perlFor(build.tree.path, withLayout(build.env, layout));
  if (!perl) return new Map(snippets.map(({ name }) => [name, { error: 'the build left no ./perl' }]));
  if (!measure.passOf) return runNatively(perl, snippets, request, launch);

  const runner = new SnippetRunner(build.tools.valgrind, {
    ...build.settings,
    onFallback: (reason) =>
      build.warn(`Snippets were measured the slow way, without the fork server: ${reason}.`),
  });
  const withLines = detail === 'profile';
  const pass = {
    ...measure.passOf(detail),
    withLines,
    onProgress,
    shareEmptyLoop: layout === 0 && !withLines,
  };
  return runner.measure(withLines ? perl : await withoutDebugInfo(perl), snippets, pass);
}

/** All the snippets in one program, each in an eval of its own, so that a failure of one does not end it. */
function together(snippets: Snippet[], loop: 'empty' | 'active'): Buffer {
  const evals = snippets.map((snippet) => `eval pack 'H*', '${program(snippet, loop).toString('hex')}';\n`);
  return Buffer.from(evals.join(''));
}

export const perlSnippets: Framework<Snippet> = {
  name: 'perl snippets',
  measures: PROGRAM_MEASURES,
  schema: snippetSchema,
  isSmall: true,
  detect: (project) => Promise.resolve(project.find(BENCHFILE) ? [BENCHFILE] : undefined),
  programsIn: perlIn,
  async profileTogether({ tree, env }, batch, launch) {
    const perl = perlFor(tree.path, env);
    if (!perl) return undefined;
    const snippets = batch.map(({ data }) => data);
    const profiles: Profile[] = [];
    for (const loop of ['empty', 'active'] as const)
      for (const count of LOOP_COUNTS) {
        const argv = [...perl.argv, '-', String(count)];
        const profile = profileOf(wholeOf(await launch({ ...perl, argv, input: together(snippets, loop) })));
        if (profile) profiles.push(profile);
      }
    const [emptyShort, emptyLong, activeShort, activeLong] = profiles;
    if (!emptyShort || !emptyLong || !activeShort || !activeLong) return undefined;
    return costOfTurn(
      [
        [emptyShort, emptyLong],
        [activeShort, activeLong],
      ],
      LOOP_COUNTS,
    );
  },
  async list({ tree, env, tools, settings }) {
    const perl = builtPerl(tree.path, env);
    try {
      if (!perl) throw new UserError('the build left no ./perl to read it with');
      const benchmarks = (await readBenchfile(perl, BENCHFILE, tools.signal)).map((data, at) => ({
        name: data.name,
        description: decodeLine(perlBytes(data.desc ?? '')),
        batch: settings.budgetMs ? String(Math.floor(at / BATCH_UNDER_BUDGET)) : '',
        data,
      }));
      return { benchmarks, problems: [] };
    } catch (error) {
      if (tools.signal?.aborted || !(error instanceof UserError)) throw error;
      return { benchmarks: [], problems: [`Cannot use ${BENCHFILE}: ${error.message}`] };
    }
  },
  async tryOut({ tree, env, tools }, batch) {
    const perl = perlFor(tree.path, env);
    if (!perl) return undefined;
    return withFolder(tools.scratch, async (dir) => {
      for (const [at, { data }] of batch.entries())
        await writeFile(join(dir, String(at)), program(data, 'active'));
      const script = `for file in "$0"/*; do "$@" - ${LOOP_COUNTS[1]} <"$file" || exit; done`;
      return { ...(await tree.tryOut(['sh', '-c', script, dir, ...perl.argv], perl.env)), reads: [] };
    });
  },
  async run(build, batch, request, launch) {
    const { layouts } = request;
    const snippets = batch.map(({ data }) => data);
    const rowNames = new Map(batch.map(({ name, data }) => [data.name, name]));
    const costs = new Map(
      batch.flatMap(({ name, data }) => {
        const cost = request.costs?.get(name);
        return cost ? [[data.name, cost]] : [];
      }),
    );
    const samples: Samples = new Map();
    for (const [at, layout] of layouts.entries()) {
      const onProgress = (done: number, total: number) =>
        request.onProgress?.(at * total + done, layouts.length * total);
      for (const [packageName, measurement] of await runUnder(
        build,
        layout,
        snippets,
        { ...request, onProgress, costs },
        launch,
      )) {
        const name = rowNames.get(packageName) ?? packageName;
        samples.set(name, [...(samples.get(name) ?? []), measurement]);
      }
    }
    return samples;
  },
};

export const typedSnippets: Framework<Snippet> = {
  ...perlSnippets,
  name: 'typed snippets',
  isFromSettings: true,
  detect: (_, { snippets }) => Promise.resolve(snippets.length > 0 ? [] : undefined),
  list: ({ settings }) =>
    Promise.resolve({
      benchmarks: settings.snippets.map(({ name, code, description }) => ({
        name,
        description,
        code: description,
        batch: '',
        // The line break keeps a closing comment from swallowing the rest of the loop.
        data: {
          name: `typed::t${digest(name).slice(0, 12)}`,
          code: `${Buffer.from(code).toString('latin1')}\n`,
        },
      })),
      problems: [],
    }),
};

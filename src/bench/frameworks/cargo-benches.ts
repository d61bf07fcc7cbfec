// Finds and builds the targets of "cargo bench", for the frameworks that run in them.
import { existsSync } from 'node:fs';
import { cp, mkdir, readFile, rm } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { z } from 'zod';
import { UserError } from '../../input/errors.ts';
import { oneLine } from '../../input/text.ts';
import type { Env } from '../../process/capture.ts';
import { compileOnce, preloading } from '../compile.ts';
import type { Build, Framework, Listing } from '../model.ts';
import { besideSources, isHelperOrInput } from '../own-files.ts';
import steadyHashes from './steady-hashes.c?raw';
import { batchAt, type TimedBenchmark } from './timed-program.ts';

const PROGRAMS = 'target/each-commit';
const NOT_OURS = /(^|\/)(vendor|third[-_]?party|target|testdata|fixtures)\//;

const metadata = z.object({
  packages: z.array(
    z.object({
      name: z.string(),
      manifest_path: z.string(),
      targets: z.array(
        z.object({
          name: z.string(),
          kind: z.array(z.string()),
          src_path: z.string(),
          'required-features': z.array(z.string()).default([]),
        }),
      ),
    }),
  ),
});
const artifact = z.object({
  target: z.object({ kind: z.tuple([z.literal('bench')]) }),
  executable: z.string(),
});

/** Paths are in the tree. */
interface Target {
  name: string;
  crate: string;
  manifest: string;
  source: string;
  features: string[];
}

export interface CargoHarness {
  /** The crate, which a target's source names. */
  name: string;
  /** Of a program that lists its benchmarks. */
  listing: { args: string[]; env?: Env };
}

const programOf = ({ crate, name }: Target): string => `${PROGRAMS}/${crate}/${name}`;

const jsonLines = <T>(text: string, line: z.ZodType<T>): T[] =>
  (text.match(/^\{.*\}$/gm) ?? []).flatMap((json) => {
    try {
      return line.safeParse(JSON.parse(json)).data ?? [];
    } catch {
      return [];
    }
  });

async function targetsOf({ tree, env }: Build, manifests: string[], framework: string) {
  const targets = new Map<string, Target>();
  const problems: string[] = [];
  const inTree = (path: string) => posix.relative(tree.path, path);
  for (const path of manifests.filter((each) => existsSync(join(tree.path, each)))) {
    const command = ['cargo', 'metadata', '--format-version=1', '--no-deps', `--manifest-path=${path}`];
    const { passed, text } = await tree.run(command, env);
    if (!passed) problems.push(`cargo cannot read ${path}: ${oneLine(text.slice(-300))}`);
    for (const crate of jsonLines(text, metadata).flatMap(({ packages }) => packages))
      for (const { name, kind, src_path: source, 'required-features': features } of crate.targets) {
        const code = kind.includes('bench') ? await readFile(source, 'utf8').catch(() => '') : '';
        const manifest = inTree(crate.manifest_path);
        if (code.includes(framework))
          targets.set(source, { name, crate: crate.name, manifest, source: inTree(source), features });
      }
  }
  return { targets: [...targets.values()], problems };
}

/**
 * Puts each target's program into the tree, and gives the errors. All commits share a target folder, so that dependencies are built
 * once. Cargo goes by dates, so the sources are dated now; and the programs are kept, so that no version is built twice.
 */
async function buildTargets(build: Build, targets: Target[], version: string): Promise<string[]> {
  const { tree, tools } = build;
  const env = {
    ...build.env,
    CARGO_TARGET_DIR: join(tools.scratch, 'cargo-target'),
    CARGO_PROFILE_BENCH_DEBUG: '1',
    CARGO_PROFILE_BENCH_STRIP: 'none',
    CARGO_TERM_COLOR: 'never',
  };
  const kept = join(tools.scratch, 'cargo-programs', version);
  const missing = targets.filter((target) => !existsSync(join(kept, programOf(target))));
  const touch = 'find . -name .git -prune -o -type f -exec touch -c {} +';
  if (missing.length > 0 && !(await tree.run(['sh', '-c', touch], env)).passed)
    throw new UserError(
      'The files of the tree cannot be dated, which cargo needs to tell the commits apart. Leave them writable.',
    );

  const problems: string[] = [];
  for (const target of missing) {
    const options = [
      `--manifest-path=${target.manifest}`,
      `--bench=${target.name}`,
      `--features=${target.features.join()}`,
    ];
    const { text } = await tree.run(
      ['cargo', 'bench', '--no-run', '--message-format=json-render-diagnostics', ...options],
      env,
    );
    const [built] = jsonLines(text, artifact);
    if (built) await cp(built.executable, join(kept, programOf(target)));
    else
      problems.push(
        `${target.source} does not build: ${oneLine(/^error.*/m.exec(text)?.[0] ?? text.slice(-300))}`,
      );
  }
  await rm(join(tree.path, PROGRAMS), { force: true, recursive: true });
  await mkdir(join(kept, PROGRAMS), { recursive: true });
  await cp(join(kept, PROGRAMS), join(tree.path, PROGRAMS), { recursive: true });
  return problems;
}

/** As "cargo bench" sets them. */
export async function cargoVariables({ tree, env, tools }: Build, { folder }: TimedBenchmark): Promise<Env> {
  const library = await compileOnce(join(tools.scratch, 'each-commit-steady-hashes.so'), steadyHashes, env);
  return {
    ...('path' in library && preloading(env, library.path)),
    CARGO_MANIFEST_DIR: join(tree.path, folder),
  };
}

export function cargoBenches({
  name: framework,
  listing,
}: CargoHarness): Pick<Framework<TimedBenchmark>, 'name' | 'detect' | 'list' | 'prepare' | 'ownFilesAmong'> {
  return {
    name: framework,
    async detect(project) {
      const manifests = await project.matching(String.raw`^[^#]*\b${framework}\b`, '*Cargo.toml');
      const ours = manifests.filter((path) => !NOT_OURS.test(path));
      const sources =
        ours.length > 0 ? await project.matching(String.raw`${framework}\w*(::|_main)`, '*.rs') : [];
      return sources.length > 0 ? [...ours, ...sources] : undefined;
    },
    async list(build, files, version) {
      const manifests = files.filter((path) => path.endsWith('Cargo.toml'));
      const { targets, problems } = await targetsOf(build, manifests, framework);
      const found: Listing<TimedBenchmark> = { benchmarks: [], problems };
      problems.push(...(await buildTargets(build, targets, version)));
      for (const target of targets.filter((each) => existsSync(join(build.tree.path, programOf(each))))) {
        const data = { program: programOf(target), folder: posix.dirname(target.manifest), id: '', turns: 1 };
        const { passed, text } = await build.tree.run(
          [
            'sh',
            '-c',
            'cd "$0" && exec "$@"',
            `./${data.folder}`,
            join(build.tree.path, data.program),
            ...listing.args,
          ],
          { ...build.env, ...(await cargoVariables(build, data)), ...listing.env },
        );
        if (!passed)
          problems.push(`${target.source} cannot list its benchmarks: ${oneLine(text.slice(-300))}`);
        const isShared = targets.some((other) => other !== target && other.name === target.name);
        for (const [, id = ''] of text.matchAll(/^(.+): bench(?:mark)?$/gm))
          found.benchmarks.push({
            name: [
              isShared && target.crate,
              !id.startsWith(`${target.name.replaceAll('-', '_')}::`) && target.name,
              id,
            ]
              .filter(Boolean)
              .join('/'),
            description: `cargo bench -p ${target.crate} --bench ${target.name} -- ${id}`,
            batch: batchAt(found.benchmarks.length),
            sources: targets.map(({ source }) => source),
            perTurn: true,
            data: { ...data, id },
          });
      }
      return found;
    },
    async prepare(build, batch, version) {
      const manifests = new Set(batch.map(({ data }) => posix.join(data.folder, 'Cargo.toml')));
      const programs = new Set(batch.map(({ data }) => data.program));
      const { targets } = await targetsOf(build, [...manifests], framework);
      await buildTargets(
        build,
        targets.filter((target) => programs.has(programOf(target))),
        version,
      );
    },
    // A crate's manifest says which versions of its dependencies are measured, so it is no file of the benchmark's.
    ownFilesAmong: ({ sources = [] }, { reads, changed }) =>
      [...besideSources(sources, changed), ...reads.filter(isHelperOrInput)].filter(
        (path) => !/Cargo\.(toml|lock)$/.test(path),
      ),
  };
}

import { posix } from 'node:path';
import type { Git } from '../git/git.ts';
import { changesBetween, listTree } from '../git/tree.ts';
import type { Candidates } from './model.ts';
import type { Overlay } from './tree.ts';

const FOR_BENCHMARKS =
  /(^|\/)(bench(es|marks?|marking)?|perf|testdata|fixtures|corpus)\/|(^|[/_.-])bench(marks?)?([_.-][^/]*)?$/i;

const SOURCE = /\.(c|cc|cpp|cxx|h|hh|hpp|rs|go)$/;
const BUILD_FILE =
  /(^|\/)((GNU)?[Mm]akefile(\.am|\.in)?|configure\.ac|CMakeLists\.txt|meson(\.build|\.options|_options\.txt)|Cargo\.(toml|lock)|go\.(mod|sum))$|\.(cmake|mk)$/;

/** A change to the file takes effect only through a build. */
export const isCompiled = (path: string): boolean => SOURCE.test(path) || BUILD_FILE.test(path);

export const isForBenchmarks = (path: string): boolean => FOR_BENCHMARKS.test(path);

/** Names such as "spec" and "corpus" are often a product's own, unless they stand at the top. */
const TEST_FOLDER =
  /^(.*\/)?(t|xt|tests?|__tests__|__mocks__|benches|benchmarks?|testdata)\/|^(bench|perf|testing|specs?|fixtures|corpus)\//i;
const TEST_FILE =
  /(^|\/)((test|bench(mark)?)_[^/]*|conftest\.py|(tests?|bench(es|marks?)?)\.\w+)$|[._-](test|spec|unittest|bench(mark)?)s?\.\w+$/i;
const SCRIPT = /\.(py|[cm]?[jt]sx?)$/;

/** The file is a part of the tests or the benchmarks, and not of the product. */
export const isForTests = (path: string): boolean => TEST_FOLDER.test(path) || TEST_FILE.test(path);

/** For a file that a benchmark reads. Data may lie in any folder for benchmarks, but code there may be the product. */
export const isHelperOrInput = (path: string): boolean =>
  isForTests(path) || (isForBenchmarks(path) && !isCode(path));

const isCode = (path: string): boolean => isCompiled(path) || SCRIPT.test(path);

/** The files that a command is given. In each part of it, the first that it names is taken for the program. */
function inputsNamed(command: string, reads: Set<string>): string[] {
  return command.split(/[;&|\n]+/).flatMap((part) => {
    const words = [...part.matchAll(/(<\s*)?["']?([^\s<>"'=]+)/g)].map(([, redirect, word = '']) => ({
      redirect,
      path: posix.normalize(word),
    }));
    const named = words.filter(({ path }) => reads.has(path));
    const program = /^\s*(z|bz|xz)?cat\s/.test(part) ? undefined : named.find(({ redirect }) => !redirect);
    return named.flatMap((each) => (each === program ? [] : each.path));
  });
}

/** Of the files that a command reads, those that belong to the benchmark and not to what it measures. */
export function ownFilesAmong(command: string, reads: string[]): string[] {
  // A project may itself live in a folder named perf.
  const byPlace = reads.every(isForBenchmarks) ? [] : reads.filter(isForBenchmarks);
  return [...new Set([...byPlace, ...inputsNamed(command, new Set(reads))])];
}

const stemOf = (path: string): string => posix.parse(path).name;

/**
 * The sources of the drivers that a command runs. A driver has its program's name, and lies among benchmarks or examples.
 * The sources and build files in its folder belong to it, if that folder is one of benchmarks.
 */
export function driversOf(command: string, { changed, tracked }: Candidates): string[] {
  const programs = new Set(command.split(/[\s;&|<>"'=()]+/).map((word) => posix.basename(word)));
  const isDriver = (path: string) => isForBenchmarks(path) || /(^|\/)examples\/[^/]+$/.test(path);
  const sources = tracked.filter((path) => SOURCE.test(path));
  // Where nothing else is compiled, the driver is the project.
  if (sources.every(isDriver)) return [];
  const drivers = sources.filter((path) => isDriver(path) && programs.has(stemOf(path)));
  return [...drivers, ...besideSources(drivers, changed).filter(isCompiled)];
}

/** Those of `paths` that lie in or below a folder named for benchmarks, which holds one of `sources`. */
export function besideSources(sources: string[], paths: string[]): string[] {
  const folders = sources.flatMap((path) => /^(.*\/)?bench(es|marks?)?\//i.exec(path)?.[0] ?? []);
  return paths.filter((path) => folders.some((folder) => path.startsWith(folder)));
}

/** Head's versions of the ordinary files that the commits add, change or delete. */
export async function changedFiles(
  git: Git,
  { base, head }: { base: string; head: string },
): Promise<Overlay[]> {
  const atHead = new Map((await listTree(git, head)).map(({ path, content }) => [path, content]));
  return (await changesBetween(git, base, head)).flatMap(({ path }): Overlay | [] => {
    const [mode, , blob = ''] = atHead.get(path)?.split(' ') ?? [];
    if (mode === undefined) return { path };
    return mode.startsWith('100') ? { path, content: { mode, blob } } : [];
  });
}

/**
 * The sets of head's files to give the base, the best first. A new benchmark may also need head's build files, which are
 * not the first choice since a change to them is one to measure. Head's helpers may call code that the base lacks,
 * so the last sets do without them.
 */
export function choicesOf(changed: Overlay[], sources: string[], helpers: string[]): Overlay[][] {
  const among = (paths: string[]) => changed.filter(({ path }) => paths.includes(path));
  const own = among([...sources, ...helpers]);
  const buildFiles = own.some(({ path }) => isCompiled(path))
    ? changed.filter(({ path }) => BUILD_FILE.test(path))
    : [];
  const choices = [
    own,
    [...new Set([...own, ...buildFiles])],
    among([...sources, ...helpers.filter((path) => !isCode(path))]),
    among(sources),
  ];
  return choices.filter(
    ({ length }, at) => length > 0 && !choices.slice(0, at).some((earlier) => earlier.length === length),
  );
}

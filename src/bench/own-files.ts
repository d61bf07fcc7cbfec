import { posix } from 'node:path';
import type { Git } from '../git/git.ts';
import { changesBetween, listTree } from '../git/tree.ts';
import type { Overlay } from './tree.ts';

const FOR_BENCHMARKS =
  /(^|\/)(bench(es|marks?|marking)?|perf|testdata|fixtures|corpus)\/|(^|[/_.-])bench(marks?)?([_.-][^/]*)?$/i;

export const isForBenchmarks = (path: string): boolean => FOR_BENCHMARKS.test(path);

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

/** Head's ordinary files that the base lacks or has otherwise. */
export async function changedFiles(
  git: Git,
  { base, head }: { base: string; head: string },
): Promise<Overlay[]> {
  const changed = new Set((await changesBetween(git, base, head)).map(({ path }) => path));
  return (await listTree(git, head)).flatMap(({ path, content }) => {
    const [mode = '', , blob = ''] = content.split(' ');
    return changed.has(path) && mode.startsWith('100') ? { path, mode, blob } : [];
  });
}

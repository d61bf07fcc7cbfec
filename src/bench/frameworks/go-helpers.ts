// Which of a Go package's test files its benchmarks need. The base gets head's versions of those, and keeps its own of the rest,
// since head's unit tests often call code that the base lacks.
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';

/** These run without being named. */
const RUNS_FIRST = /^func (init|TestMain)\(/m;
const FOR_GO_TEST = /^(Test|Benchmark|Example|Fuzz)|^_$/;

/** Each file's code, by its name. */
export async function testFilesIn(folder: string): Promise<Map<string, string>> {
  const files = new Map<string, string>();
  for (const name of (await readdir(folder)).filter((each) => each.endsWith('_test.go')))
    files.set(name, await readFile(join(folder, name), 'utf8'));
  return files;
}

function declaredIn(code: string): string[] {
  const groups = code.match(/^(var|const|type) \([^]*?^\)/gm) ?? [];
  const names = [
    ...(code.match(/(?<=^(?:var|const|type|func|func \([^)]*\)) )\w+/gm) ?? []),
    ...groups.flatMap((group) => group.match(/(?<=^\t)\w+/gm) ?? []),
  ];
  return names.filter((name) => !FOR_GO_TEST.test(name));
}

/** The files that declare a word which `sources` use, directly or through other such files. */
export function helpersOf(sources: string[], files: Map<string, string>): string[] {
  const needed = new Set([
    ...sources,
    ...[...files].flatMap(([name, code]) => (RUNS_FIRST.test(code) ? name : [])),
  ]);
  const declared = [...files].map(([name, code]) => ({ name, words: declaredIn(code) }));
  for (const user of needed) {
    const used = new Set(files.get(user)?.match(/\w+/g));
    for (const { name, words } of declared) if (words.some((word) => used.has(word))) needed.add(name);
  }
  return [...needed].filter((name) => !sources.includes(name));
}

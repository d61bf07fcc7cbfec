import { posix } from 'node:path';
import type { Finding } from '../report/schema.ts';
import type { Clue } from './clue.ts';
import { bounded, locate } from './locate.ts';
import type { SourceFiles } from './paths.ts';
import { CLUES_PER_FILE, type TestLog } from './test-log.ts';

/** The names of the files that a test file opened, without their folders, since it may load copies. Undefined if unknown. */
export type NamesOpenedBy = (test: string) => Set<string> | undefined;

/** A module's tests run in the module's folder, and perl5's own in t/. */
const foldersOf = (test: string): string[] => [/^(.+)\/t\//.exec(test)?.[1] ?? '.', 't'];

/** A parallel harness prints diagnostics as they come, so the place that one names counts for more than its position. */
export function harnessFindings(
  log: TestLog,
  files: SourceFiles,
  namesOpenedBy?: NamesOpenedBy,
): Map<string, Finding[]> {
  const failed = log.failedFiles.map((file) => {
    const path = files.resolveTest(file.name);
    const test = bounded(path ?? files.withoutRoot(file.name));
    return { ...file, path, test, opened: namesOpenedBy?.(test) };
  });
  const byTest = new Map(failed.map(({ test }): [string, Finding[]] => [test, []]));
  const add = (test: string, finding: Finding) => byTest.get(test)?.push({ ...finding, test });

  for (const { test } of failed) {
    const isOwn = ({ file = '' }: Clue) =>
      posix.basename(file) === posix.basename(test) && files.resolve(file, foldersOf(test)) === test;
    for (const clue of log.strays.filter(isOwn).slice(0, CLUES_PER_FILE))
      add(test, locate(clue, files, foldersOf(test)));
  }
  for (const { test, clues, opened } of failed) {
    for (const clue of clues) {
      const finding = locate(clue, files, foldersOf(test));
      const name = posix.basename(clue.file ?? '');
      const [reader, ...more] =
        opened?.has(name) === false ? failed.filter((each) => each.opened?.has(name)) : [];
      if (finding.path !== null && byTest.has(finding.path)) add(finding.path, finding);
      else if (more.length === 0) add(reader?.test ?? test, finding);
    }
  }
  for (const { test, path, ending, summary } of failed) {
    const findings = byTest.get(test) ?? [];
    const message = bounded(
      [ending, ...new Set(summary)].filter(Boolean).join('; ') || 'The test file failed',
    );
    if (ending || findings.length === 0)
      findings.unshift({ path: path ? test : null, line: null, message, test });
  }
  return byTest;
}

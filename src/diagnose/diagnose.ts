import { realpath, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { LIMITS } from '../input/limits.ts';
import { printable } from '../input/text.ts';
import { eachLine } from '../process/log-file.ts';
import type { Finding } from '../report/schema.ts';
import { BuildLog } from './build-log.ts';
import { CrashLog } from './crash-log.ts';
import { FirstError } from './first-error.ts';
import { harnessFindings, type NamesOpenedBy } from './harness-findings.ts';
import { readJunit, type JunitFiles } from './junit.ts';
import { bounded, locate } from './locate.ts';
import type { SourceFiles } from './paths.ts';
import { newReaders } from './runners/list.ts';
import type { FailedCase, Reader } from './runners/reader.ts';
import { TestLog } from './test-log.ts';

export interface Diagnosis {
  findings: Finding[];
  failedTests: string[];
  testsCutShort: boolean;
  /** For a log that says nothing more exact. */
  firstError?: string;
  /** Why the JUnit files could not be used. */
  problem?: string;
}

function caseFindings(cases: FailedCase[], files: SourceFiles): Map<string, Finding[]> {
  const byTest = new Map<string, Finding[]>();
  for (const { test: printed, name, message, places, folders = [] } of cases.slice(
    0,
    LIMITS.failedTestsPerCommit,
  )) {
    const fileOf = (path: string) => files.resolve(path, folders);
    const place = places.find(({ file }) => fileOf(file));
    const path = printed === undefined ? place && fileOf(place.file) : fileOf(printed);
    const test = bounded(path ?? files.withoutRoot(printed ?? name ?? ''));
    const clue = { file: path, ...place, name, message: place?.message || message || 'The test fails' };
    const finding = { ...locate(clue, files, folders), test };
    const known = byTest.get(test) ?? [];
    // Some runners list each failure twice.
    if (test && !known.some((other) => other.name === finding.name)) byTest.set(test, [...known, finding]);
  }
  return byTest;
}

/** Keeps the first finding of every test file before the second of any. */
function fairShare(groups: Finding[][]): Finding[] {
  const ranked = groups.flatMap((findings) => findings.map((finding, rank) => ({ finding, rank })));
  const kept = new Set(ranked.toSorted((a, b) => a.rank - b.rank).slice(0, LIMITS.findingsPerCommit));
  return ranked.filter((each) => kept.has(each)).map(({ finding }) => finding);
}

/** A progress display overwrites itself with carriage returns; only its last state counts. */
const readLines = (file: string, readers: { read(line: string): void }[]): Promise<boolean> =>
  eachLine(file, (raw) => {
    const line = printable(raw.trimEnd().split('\r').at(-1) ?? '').trimEnd();
    for (const reader of readers) reader.read(line);
  });

/** A log names these, so only ordinary files within the tree are opened. */
async function readMoreLogs(reader: Reader, root: string): Promise<void> {
  for (const printed of reader.moreLogs.slice(0, 20)) {
    const path = await realpath(resolve(root, printed)).catch(() => '');
    if (path.startsWith(`${root}/`) && (await stat(path)).isFile()) await readLines(path, [reader]);
  }
}

async function failedTests(
  readers: ReturnType<typeof newReaders>,
  harness: TestLog,
  files: SourceFiles,
  namesOpenedBy?: NamesOpenedBy,
) {
  const failing = (some: Reader[]) => some.filter(({ cases }) => cases.length > 0);
  const findingsOf = (some: Reader[]) =>
    caseFindings(
      some.flatMap(({ cases }) => cases),
      files,
    );
  const allComplete = (some: Reader[]) =>
    some.every(({ complete, cases }) => complete && cases.length <= LIMITS.failedTestsPerCommit);
  const [outer, inner] = [failing(readers.outer), failing(readers.inner)];
  for (const reader of outer) await readMoreLogs(reader, files.root);
  if (outer.length > 0) return { byTest: findingsOf(outer), complete: allComplete(outer) };

  const ofHarness = harnessFindings(harness, files, namesOpenedBy);
  if (ofHarness.size > 0) return { byTest: ofHarness, complete: harness.complete };
  const rest = inner.length > 0 ? inner : readers.plain;
  return { byTest: findingsOf(rest), complete: allComplete(rest) };
}

interface DiagnoseOptions {
  junit?: JunitFiles;
  hasTests?: boolean;
  namesOpenedBy?: NamesOpenedBy;
}

/** Reads the log of a stage that failed, and the JUnit files that it wrote. Only the test stage has tests. */
export async function diagnose(
  logFile: string,
  files: SourceFiles,
  { junit, hasTests = true, namesOpenedBy }: DiagnoseOptions = {},
): Promise<Diagnosis> {
  const [build, harness, crashes, firstError] = [
    new BuildLog(),
    new TestLog(),
    new CrashLog(files),
    new FirstError(),
  ];
  const readers = hasTests ? newReaders() : { outer: [], inner: [], plain: [] };
  const isWhole = await readLines(logFile, [
    build,
    harness,
    crashes,
    firstError,
    ...Object.values(readers).flat(),
  ]);

  const inLog = await failedTests(readers, harness, files, namesOpenedBy);
  const { cases = [], problem } = junit ? await readJunit(junit, files) : {};
  const byTest = cases.length > 0 ? caseFindings(cases, files) : inLog.byTest;
  const complete =
    inLog.byTest.size > 0 ? inLog.complete && isWhole : cases.length <= LIMITS.failedTestsPerCommit;
  const tests = [...byTest.keys()].sort();
  const clues = [build.clues, crashes.clues].find((some) => some.length > 0) ?? build.lastResort;
  const findings =
    tests.length > 0
      ? fairShare(tests.map((test) => byTest.get(test) ?? []))
      : clues.map((clue) => locate(clue, files, clue.cwd ? [clue.cwd] : []));
  const excerpt = findings.every(({ vague }) => vague) ? firstError.excerpt : undefined;
  return {
    findings,
    failedTests: tests,
    testsCutShort: tests.length > 0 && !complete,
    ...(excerpt && { firstError: files.withoutRoot(excerpt) }),
    ...(problem && { problem: bounded(problem) }),
  };
}

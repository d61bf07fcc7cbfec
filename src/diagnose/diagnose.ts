import { LIMITS } from '../input/limits.ts';
import { clip, oneLine, printable } from '../input/text.ts';
import { eachLine } from '../process/log-file.ts';
import type { Finding } from '../report/schema.ts';
import { BuildLog } from './build-log.ts';
import type { Clue } from './clue.ts';
import { CrashLog } from './crash-log.ts';
import type { SourceFiles } from './paths.ts';
import { TestLog, type FailedFile } from './test-log.ts';

export interface Diagnosis {
  findings: Finding[];
  failedTests: string[];
  testsCutShort: boolean;
}

const bounded = (text: string): string => clip(oneLine(text), LIMITS.messageLength);

function locate(clue: Clue, files: SourceFiles, folders: string[]): Finding {
  const path = clue.file === undefined ? undefined : files.resolve(clue.file, folders);
  // A place outside the repository cannot be linked or annotated, but is still worth reading.
  const outside = path || !clue.file || clue.message.includes(clue.file) ? [] : [clue.file, clue.line];
  const message = [outside.filter(Boolean).join(':'), clue.message].filter(Boolean).join(': ');
  return {
    path: path === undefined ? null : clip(path, LIMITS.messageLength),
    line: (path && clue.line) || null,
    message: bounded(files.withoutRoot(message)),
  };
}

function testFindings(failed: FailedFile[], files: SourceFiles): Map<string, Finding[]> {
  const resolved = failed.map((file) => {
    const path = files.resolveTest(file.name);
    return { ...file, path, test: bounded(path ?? files.withoutRoot(file.name)) };
  });
  const byTest = new Map(resolved.map(({ test }): [string, Finding[]] => [test, []]));

  for (const { test, clues } of resolved) {
    // A module's tests run in the module's folder, and perl5's own in t/.
    const moduleFolder = /^(.+)\/t\//.exec(test)?.[1];
    for (const clue of clues) {
      const finding = locate(clue, files, [moduleFolder ?? '.', 't']);
      const owner = finding.path !== null && byTest.has(finding.path) ? finding.path : test;
      byTest.get(owner)?.push({ ...finding, test: owner });
    }
  }
  for (const { test, path, ending, summary } of resolved) {
    const findings = byTest.get(test) ?? [];
    const message = bounded([ending, ...summary].filter(Boolean).join('; ') || 'The test file failed');
    if (ending || findings.length === 0)
      findings.unshift({ path: path ? test : null, line: null, message, test });
  }
  return byTest;
}

/** Keeps the first finding of every test file before the second of any. */
function fairShare(groups: Finding[][]): Finding[] {
  const ranked = groups.flatMap((findings) => findings.map((finding, rank) => ({ finding, rank })));
  const kept = new Set(ranked.toSorted((a, b) => a.rank - b.rank).slice(0, LIMITS.findingsPerCommit));
  return ranked.filter((each) => kept.has(each)).map(({ finding }) => finding);
}

/** Reads the log of a stage that failed. */
export async function diagnose(logFile: string, files: SourceFiles): Promise<Diagnosis> {
  const [build, tests, crashes] = [new BuildLog(), new TestLog(), new CrashLog(files)];
  const isWhole = await eachLine(logFile, (raw) => {
    // A progress display overwrites itself with carriage returns; only its last state counts.
    const line = printable(raw.trimEnd().split('\r').at(-1) ?? '').trimEnd();
    build.read(line);
    tests.read(line);
    crashes.read(line);
  });

  const byTest = testFindings(tests.failedFiles, files);
  if (byTest.size > 0) {
    const failedTests = [...byTest.keys()].sort();
    const findings = fairShare(failedTests.map((test) => byTest.get(test) ?? []));
    return { findings, failedTests, testsCutShort: !tests.complete || !isWhole };
  }
  const clues = [build.clues, crashes.clues].find((some) => some.length > 0) ?? build.lastResort;
  const findings = clues.map((clue) => locate(clue, files, clue.cwd ? [clue.cwd] : []));
  return { findings, failedTests: [], testsCutShort: false };
}

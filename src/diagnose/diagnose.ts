import { posix } from 'node:path';
import { LIMITS } from '../input/limits.ts';
import type { Finding, TestStep } from '../report/schema.ts';
import { addFiled, toldApart, type ByTest } from './cases.ts';
import { FirstError } from './first-error.ts';
import type { NamesOpenedBy } from './harness-findings.ts';
import { readJunit, type JunitFiles } from './junit-files.ts';
import { LaterSteps } from './later-steps.ts';
import { bounded } from './locate.ts';
import type { SourceFiles } from './paths.ts';
import { readLines, Section, type FailedTests } from './section.ts';
import { Sections } from './sections.ts';

export interface Diagnosis {
  findings: Finding[];
  failedTests: string[];
  /** The failures for which `findings` has no room. Absent while it has room. */
  moreFailures?: Pick<Finding, 'test' | 'name'>[];
  testSteps: TestStep[];
  /** Those that the runner tried again, and that then passed. */
  flakyTests: string[];
  testsCutShort: boolean;
  /** For a log that says nothing more exact. */
  firstError?: string;
  /** Why a JUnit file could not be used. */
  problem?: string;
}

interface DiagnoseOptions {
  command?: string;
  /** The command is known to leave out no step after a test has failed. */
  runsAllSteps?: boolean;
  junit?: JunitFiles;
  hasTests?: boolean;
  namesOpenedBy?: NamesOpenedBy;
}

/** Keeps the first finding of every test file before the second of any. */
function fairShare(groups: Finding[][]): Finding[] {
  const ranked = groups.flatMap((findings) => findings.map((finding, rank) => ({ finding, rank })));
  const kept = new Set(ranked.toSorted((a, b) => a.rank - b.rank).slice(0, LIMITS.findingsPerCommit));
  return ranked.filter((each) => kept.has(each)).map(({ finding }) => finding);
}

async function failedIn(sections: Sections<Section>, options: DiagnoseOptions): Promise<FailedTests> {
  const all: FailedTests = { byTest: new Map(), complete: true, steps: [] };
  for (const [folder, section] of sections.byFolder) {
    const { byTest, complete, arePrograms, steps } = await section.failedTests(options.namesOpenedBy);
    for (const [test, findings] of byTest)
      all.byTest.set(test, [...(all.byTest.get(test) ?? []), ...findings]);
    all.steps.push(...steps);
    all.complete &&= complete;
    all.arePrograms ??= arePrograms;
    if (byTest.size > 0 || !sections.failed.has(folder) || options.hasTests === false) continue;
    // Where no reader knows a package's runner, the package is the test.
    const [first = { path: null, line: null, message: 'Its script fails', vague: true }] =
      section.errors(false);
    all.byTest.set(bounded(folder), [{ ...first, test: bounded(folder) }]);
    all.complete = false;
  }
  return all;
}

function errorsIn({ byFolder }: Sections<Section>): Finding[] {
  const errors = (orAnything: boolean) => [...byFolder.values()].flatMap((each) => each.errors(orAnything));
  const exact = errors(false);
  return (exact.length > 0 ? exact : errors(true)).slice(0, LIMITS.findingsPerCommit);
}

/** Reads the log of a stage that failed, and the JUnit files that it wrote. Only the test stage has tests. */
export async function diagnose(
  logFile: string,
  files: SourceFiles,
  options: DiagnoseOptions = {},
): Promise<Diagnosis> {
  const { command = '', hasTests = true, junit } = options;
  const start = posix.normalize(/^\s*cd ([\w./-]+) *(?:&&|;|\n)/.exec(command)?.[1] ?? '.');
  const open = (folder: string) => new Section(files.from([folder]), { hasTests, command, folder });
  const sections = new Sections(files, start, open);
  const [firstError, laterSteps] = [new FirstError(), new LaterSteps(command, files.root)];
  const isWhole = await readLines(logFile, [sections, firstError, laterSteps]);

  const inLog = await failedIn(sections, options);
  const filed = await readJunit(junit, files);
  const byTest: ByTest = addFiled(inLog.byTest, filed.byTest);
  const tests = [...byTest.keys()].sort().slice(0, LIMITS.failedTestsPerCommit);
  const complete =
    (inLog.byTest.size === 0 || (inLog.complete && isWhole)) &&
    // The file that could not be read may have had the other failures.
    (inLog.byTest.size > 0 || !filed.problem) &&
    byTest.size < LIMITS.failedTestsPerCommit &&
    (options.runsAllSteps ?? !laterSteps.wereLeftOut(Boolean(inLog.arePrograms)));
  const groups = tests.map((test) => toldApart(byTest.get(test) ?? []));
  const findings = tests.length > 0 ? fairShare(groups) : errorsIn(sections);
  const kept = new Set(findings);
  const moreFailures = groups
    .flat()
    .filter((finding) => !kept.has(finding))
    .slice(0, LIMITS.failedTestsPerCommit)
    .map(({ test, name }) => ({ test, name }));
  // Where the log names the failures, its steps tell how far the stage got.
  const filedSteps = filed.steps.map((step) => (inLog.byTest.size > 0 ? { ...step, unrelated: true } : step));
  const excerpt = findings.every(({ vague }) => vague) ? firstError.excerpt : undefined;
  return {
    findings,
    failedTests: tests,
    ...(tests.length > 0 && findings.length === LIMITS.findingsPerCommit && { moreFailures }),
    testSteps: [...inLog.steps, ...filedSteps].slice(0, LIMITS.failedTestsPerCommit),
    flakyTests: filed.flaky.filter((test) => !byTest.has(test)),
    testsCutShort: tests.length > 0 && !complete,
    ...(excerpt && { firstError: files.withoutRoot(excerpt) }),
    ...(filed.problem && { problem: filed.problem }),
  };
}

import { LIMITS } from '../input/limits.ts';
import type { TestStep } from '../report/schema.ts';
import { bounded } from './locate.ts';
import type { SourceFiles } from './paths.ts';

/** The line that a runner prints once in each run, whether its tests pass or fail. */
const SUMMARIES = Object.entries({
  prove: /^Result: (PASS|FAIL|NOTESTS)/,
  pytest: /^(=+ )?\d+ (passed|failed|errors?|skipped|deselected)\b.* in [\d.]+s/,
  unittest: /^Ran \d+ tests? in /,
  jest: /^Test Suites: /,
  vitest: /^ *Test Files {2}\d/,
  mocha: /^ +\d+ passing \(/,
  node: /^[#ℹ] duration_ms /,
  cargo: /^ +Finished [`']?(test|release)\b/,
  ctest: /^\d+% tests passed/,
  meson: /^Fail: +\d+/,
  automake: /^Testsuite summary/,
});
const RUNS_PROGRAMS = new Set(['ctest', 'meson', 'automake']);
const GO_PACKAGE = /^(?:FAIL|ok {2})\t(\S+)/;

/** Counts the runs of each runner in a log. After "prove a && prove b", the count tells whether the second has run. */
export class TestSteps {
  private readonly steps = new Map<string, TestStep>();

  constructor(
    private readonly files: SourceFiles,
    /** Of the package that the log's lines come from. */
    private readonly folder: string,
  ) {}

  read(line: string): void {
    const runner = SUMMARIES.find(([, form]) => form.test(line))?.[0];
    const importPath = GO_PACKAGE.exec(line)?.[1];
    if (runner) this.add(runner);
    // go test has no summary, but a line for each package.
    else if (importPath) this.add('go', this.files.packages.ofImport(importPath) ?? importPath);
  }

  add(runner: string, scope = this.folder): void {
    const key = `${runner} ${scope}`;
    const step = this.steps.get(key);
    if (step) step.runs++;
    else if (this.steps.size < LIMITS.failedTestsPerCommit)
      this.steps.set(key, { runner, scope: bounded(scope), runs: 1 });
  }

  /** A runner of whole programs shows the output of failed programs only, so the summaries in that output do not count. */
  all(hasFailedPrograms: boolean): TestStep[] {
    const steps = [...this.steps.values()];
    return hasFailedPrograms ? steps.filter(({ runner }) => RUNS_PROGRAMS.has(runner)) : steps;
  }
}

export interface OptionDefinition {
  name: string;
  /** The placeholder for its value; a switch has none. */
  value?: string;
  description: string;
  /** Where the Action's input differs. */
  actionDescription?: string;
  /** May be given more than once; in a workflow, one a line. */
  repeatable?: boolean;
  /** Can change a result, so it belongs in the command that reproduces one. */
  shapesResult?: boolean;
  cliOnly?: boolean;
  /** Perl5::TestEachCommit's name for it. */
  alias?: string;
  /** A second name for the flag. */
  synonym?: string;
}

export const DEFAULT_THRESHOLD = 2;
export const DEFAULT_MAX_BUILDS = 30;
export const DEFAULT_TREND_BUILDS = 15;
export const DEFAULT_REPEAT_TIME = '5m';
export const DEFAULT_HANG_TIME = '5m';

/** The one definition behind the flags of `run`, the Action's inputs and their documentation. */
const OPTIONS = [
  { name: 'start', value: 'COMMIT', description: 'First commit to test, in place of a range.' },
  { name: 'end', value: 'COMMIT', description: 'Last commit to test. Default: HEAD.' },
  {
    name: 'branch',
    value: 'NAME',
    description: 'Branch that the commits are to land on. Without a range, NAME..HEAD is tested.',
  },
  {
    name: 'onto-base',
    description: "Test each commit merged with the base branch's tip. A conflict scores 0.",
    shapesResult: true,
  },
  {
    name: 'autosquash',
    description: 'Test the commits as git rebase --autosquash would leave them.',
    shapesResult: true,
  },
  {
    name: 'uncommitted',
    description: 'Add the working tree, with new files that are not ignored, as a last commit.',
    cliOnly: true,
  },
  {
    name: 'configuration',
    value: 'NAME',
    description: 'Test only this one of the configurations in .github/each-commit.yml.',
    shapesResult: true,
  },
  {
    name: 'workdir',
    value: 'DIR',
    actionDescription: 'An existing full clone whose objects save fetching. Default: the workspace.',
    description:
      'The repository, which is only read. Default: $SECONDARY_CHECKOUT_DIR, else the current folder.',
  },
  {
    name: 'preset',
    value: 'NAME',
    description:
      'The kind of project, which supplies the commands that you leave out, or none. Default: detected.',
    shapesResult: true,
  },
  {
    name: 'configure-command',
    value: 'COMMAND',
    description: 'Shell command for the configure stage.',
    shapesResult: true,
    alias: 'configure_command',
  },
  {
    name: 'build-command',
    value: 'COMMAND',
    description: 'Shell command for the build stage.',
    shapesResult: true,
    alias: 'make_test_prep_command',
  },
  {
    name: 'test-command',
    value: 'COMMAND',
    description: 'Shell command for the test stage.',
    synonym: 'exec',
    shapesResult: true,
    alias: 'make_test_harness_command',
  },
  {
    name: 'reset-command',
    value: 'COMMAND',
    description:
      'Shell command that puts a service, such as a database, back to its first state. It runs before every attempt at tests or benchmarks.',
    shapesResult: true,
  },
  {
    name: 'skip-tests',
    description: 'Only configure and build. A good commit then scores 2.',
    shapesResult: true,
    alias: 'skip_test_harness',
  },
  {
    name: 'test-files-command',
    value: 'COMMAND',
    description:
      'Shell command that runs the test files given as its arguments. A failure is then followed and repeated without the whole stage.',
    shapesResult: true,
  },
  {
    name: 'test-files',
    value: 'GLOB',
    description: 'The files that the test stage runs, such as t/*.t. Goes with test-files-command.',
    repeatable: true,
    shapesResult: true,
  },
  {
    name: 'junit',
    value: 'GLOB',
    description: 'JUnit XML files that the test stage writes, to name the tests that fail.',
    repeatable: true,
    shapesResult: true,
  },
  {
    name: 'allow-failure',
    value: 'GLOB',
    description: 'Test files that may fail before head. The row shows it, and the run does not fail.',
    repeatable: true,
    shapesResult: true,
  },
  {
    name: 'all-failures',
    description: 'Run the whole test stage, even when a failure has settled the score.',
    shapesResult: true,
  },
  {
    name: 'reuse-at-head',
    description:
      "Let head too use stored passes, such as the warm job's. Without it, head is always tested in full.",
    shapesResult: true,
  },
  {
    name: 'watch',
    value: 'BOOLEAN',
    description:
      'Note what the stages read, and reuse a result or a test file while that is the same. Default: true.',
  },
  {
    name: 'shared-paths',
    value: 'PATH',
    description:
      'A file or folder outside the tree that commits may share, as they do the caches of npm and Go.',
    repeatable: true,
    shapesResult: true,
  },
  {
    name: 'skip-parts',
    value: 'GLOB',
    description:
      'A folder or a manifest that a preset is neither to build nor to test, so that the check is green without it.',
    repeatable: true,
    shapesResult: true,
  },
  {
    name: 'explain',
    description: 'Say why each thing was not reused. In the Action, in a folded part of the log.',
  },
  {
    name: 'jobs',
    value: 'N',
    description: 'Parallel jobs for make, tests and benchmarks. Default: all cores.',
  },
  {
    name: 'timeout',
    value: 'DURATION',
    description: 'Time limit for each stage and each benchmark, such as 90m. A stage that exceeds it fails.',
    shapesResult: true,
  },
  {
    name: 'hang-time',
    value: 'DURATION',
    description: `Without timeout, the least time of silence after which a stage counts as hanging. Default: ${DEFAULT_HANG_TIME}.`,
    shapesResult: true,
  },
  {
    name: 'repeat-time',
    value: 'DURATION',
    description: `Time for repeating a flaky test on the commit, and as much on its parent. Default: ${DEFAULT_REPEAT_TIME}.`,
    shapesResult: true,
  },
  {
    name: 'max-builds',
    value: 'N',
    description: `The most commits to build in the search for a plan, or for the commits behind a regression. Default: ${DEFAULT_MAX_BUILDS}, and ${DEFAULT_TREND_BUILDS} for trend.`,
  },
  {
    name: 'bench',
    description: "Compare base and head under cachegrind, on the project's own benchmarks.",
    shapesResult: true,
  },
  {
    name: 'bench-command',
    value: 'NAME=COMMAND',
    description:
      'A command to count, with its child processes. Without bench, only what is named is measured.',
    repeatable: true,
    shapesResult: true,
  },
  {
    name: 'bench-snippet',
    value: 'NAME=CODE',
    description: 'Perl code to count, as one turn of a loop. Without bench, only what is named is measured.',
    repeatable: true,
    shapesResult: true,
  },
  {
    name: 'bench-tests',
    value: 'LIST',
    description: 'Benchmarks to run, as a,b or /regex/. Implies bench. Default: all.',
    shapesResult: true,
  },
  {
    name: 'bench-base',
    value: 'COMMIT',
    description:
      'Commit, tag, version or last-release to benchmark against. Implies bench. Default: the merge base.',
    shapesResult: true,
  },
  {
    name: 'bench-threshold',
    value: 'PERCENT',
    description: `Smallest change in instructions, memory or size to report. Default: ${DEFAULT_THRESHOLD}.`,
    shapesResult: true,
  },
  {
    name: 'bench-memory',
    description: 'Also compare allocations, bytes allocated and peak heap, under DHAT. Implies bench.',
    shapesResult: true,
  },
  {
    name: 'bench-size',
    value: 'FILE',
    description:
      'A file that the build makes, whose size to compare. Without bench, only what is named is measured.',
    repeatable: true,
    shapesResult: true,
  },
  {
    name: 'bench-budget',
    value: 'DURATION',
    description:
      'Time for measuring, once base and head are built. The report says what was cut. Default: no limit.',
    shapesResult: true,
  },
  {
    name: 'exact',
    description: 'Start valgrind four times for each snippet, as bench.pl does. Much slower.',
    shapesResult: true,
  },
  {
    name: 'perf-scripts',
    value: 'GLOB',
    description: "Scripts in the style of git's t/perf, to time on base and head.",
    repeatable: true,
    shapesResult: true,
  },
  {
    name: 'fail-on-regression',
    description: 'Fail when a benchmark regresses, or a perf script gets slower.',
    shapesResult: true,
  },
  {
    name: 'fail-on-warning',
    description: 'Fail when a commit brings a warning of the compiler.',
    shapesResult: true,
  },
  { name: 'fail-fast', description: 'Stop at the first commit that fails.' },
  {
    name: 'shard',
    value: 'I/N',
    description:
      'Test only the Ith of N contiguous parts; the last also benchmarks. "bench" only benchmarks.',
  },
  {
    name: 'cache-dir',
    value: 'DIR',
    description: 'Where results and reusable work are cached. Default: ~/.cache/each-commit.',
  },
  { name: 'no-cache', description: 'Neither use nor store cached results or work.' },
  {
    name: 'retest',
    value: 'WHICH',
    description: 'With "all", ignore the stored passes of commits and of test files.',
  },
  { name: 'json', value: 'FILE', description: 'Write the report as JSON; - is standard output.' },
  { name: 'markdown', value: 'FILE', description: 'Write the report as Markdown; - is standard output.' },
  {
    name: 'html',
    value: 'FILE',
    description: 'Write the report as one page with plots, which needs no network.',
  },
  { name: 'bench-json', value: 'FILE', description: "Write the snippets' counts in bench.pl's format." },
  {
    name: 'log-dir',
    value: 'DIR',
    description: 'Keep the full logs here. Default: a new folder under logs/ in the cache folder.',
    cliOnly: true,
  },
  { name: 'dry-run', description: 'Show the plan and the commits, and run nothing.' },
  { name: 'quiet', description: 'Print only the failures and the verdict.', cliOnly: true },
  { name: 'verbose', description: "Show the stages' output as it comes.", cliOnly: true },
] as const satisfies OptionDefinition[];

export type OptionName = (typeof OPTIONS)[number]['name'];

/** Options as they were typed. A switch is "true", and repeats are joined by newlines. */
export type RawOptions = Partial<Record<OptionName | 'range' | 'configurations' | 'commits', string>>;

export const definitions: readonly (OptionDefinition & { name: OptionName })[] = OPTIONS;

export const STDOUT = '-';

/** Without those that only shape what a terminal shows. */
export const API_OPTIONS = definitions.filter(({ name }) => name !== 'dry-run' && name !== 'verbose');

import { z } from 'zod';
import { LIMITS } from '../input/limits.ts';
import {
  configurationName,
  count,
  fileCount,
  id,
  lineNumber,
  longText,
  place,
  seconds,
  text,
} from './fields.ts';
import {
  benchCoverage,
  type movedFunction,
  benchmark,
  callPath,
  callTree,
  cause,
  reportedChange,
  step,
  timedTest,
} from './measures.ts';

export const REPORT_VERSION = 1;
export const STAGES = ['configure', 'build', 'test'] as const;
export type StageName = (typeof STAGES)[number];

const finding = z.object({
  path: text.nullable().describe('From the root of the repository, as of this commit.'),
  line: lineNumber.nullable(),
  message: text,
  test: text.optional().describe('The test file that failed.'),
  name: text.optional().describe('The test or assertion within that file.'),
  got: text.optional().describe('The value that a failed assertion met.'),
  expected: text.optional(),
  vague: z.boolean().optional().describe('It says that something failed, and not what.'),
  atHead: place.optional().describe('Where the line is at head; absent when it is gone.'),
});

export const warningSchema = place.extend({ message: text });
const changedWarnings = z
  .array(
    warningSchema.extend({
      atHead: place.optional().describe('Where the line is at head; absent when it is gone.'),
      id: z
        .string()
        .max(64)
        .describe('The same for warnings of one message in one file, whatever the commit.'),
    }),
  )
  .max(LIMITS.newWarnings);

const testStep = z.object({
  runner: text,
  scope: text.describe('The folder or the test that it ran.'),
  runs: z.int().min(1),
  unrelated: z.boolean().optional().describe('No failure was read from it.'),
});
export type TestStep = z.infer<typeof testStep>;

const tally = z.object({ failures: z.int().min(0).max(1e6), runs: z.int().min(0).max(1e6) });
const repeats = z.object({
  test: text.optional().describe('Absent when the log names none.'),
  stage: z.enum(STAGES).optional().describe('Absent for the test stage.'),
  cause: text.describe('Of its first failure.'),
  here: tally,
  known: z.boolean().optional().describe('It was known to be flaky, and so was not repeated.'),
  before: tally.optional().describe('On the first parent.'),
  onBase: tally
    .optional()
    .describe('Counted when the parent does not settle it. No runs if the base lacks the test.'),
});

const commitInfo = z.object({ commit: id, subject: text, parents: z.array(id).max(1000) });

const commitResult = commitInfo.extend({
  score: z.int().min(0).max(3).nullable().describe('Stages passed.'),
  status: z.enum(['passed', 'failed', 'skipped', 'untested']),
  cached: z.boolean(),
  findings: z.array(finding).max(LIMITS.findingsPerCommit),
  newWarnings: changedWarnings
    .optional()
    .describe("The compiler's warnings that its build has, and no parent's."),
  removedWarnings: changedWarnings
    .optional()
    .describe('Those that its first parent in the range has and it lacks, at their places there.'),
  endsWarnings: z
    .boolean()
    .optional()
    .describe('It has no warnings, so its parent was not built to see which it removes.'),
  warningsUnknown: z.boolean().optional().describe('It may bring warnings that are not listed.'),
  warningsMayBeOlder: z
    .boolean()
    .optional()
    .describe('A parent does not build, so an older commit stood in for it.'),
  failedTests: z.array(text).max(LIMITS.failedTestsPerCommit),
  moreFailures: z
    .array(finding.pick({ test: true, name: true }))
    .max(LIMITS.failedTestsPerCommit)
    .optional()
    .describe('The failed tests and assertions for which findings has no room.'),
  testSteps: z
    .array(testStep)
    .max(LIMITS.failedTestsPerCommit)
    .optional()
    .describe(
      'How far a failed test stage got: the runners that were seen to run and, if no test is named as failed, the tests that were seen to pass.',
    ),
  allowedTests: z
    .array(text)
    .max(LIMITS.failedTestsPerCommit)
    .optional()
    .describe('Those of failedTests that allow-failure lets fail here.'),
  configuration: configurationName.optional().describe('The configuration under which it does worst.'),
  testsCutShort: z.boolean().optional().describe('Files that are not listed as failed may not have run.'),
  restNotRun: z.boolean().optional().describe('A few test files settled it, and the rest was not run.'),
  clearedTests: z
    .array(text)
    .max(LIMITS.failedTestsPerCommit)
    .optional()
    .describe('With testsCutShort or restNotRun: files that are known not to fail.'),
  testFiles: z
    .object({
      ran: fileCount,
      reused: fileCount.describe('Files that passed on another commit, and read nothing that differs here.'),
      from: z.array(z.object({ commit: id, files: fileCount })).max(LIMITS.commits),
      stored: z.boolean().optional().describe('Some of those passes are from an earlier run.'),
    })
    .optional()
    .describe('Where test files can be told apart.'),
  storedConfigure: z
    .boolean()
    .optional()
    .describe('It was given what the configure stage made in an earlier run.'),
  retested: z
    .array(text)
    .max(LIMITS.failedTestsPerCommit)
    .optional()
    .describe('With cached or stored passes: it was also built in this run, and these files passed.'),
  failedRuns: fileCount
    .optional()
    .describe('Each of its failed tests has failed at least this many runs in a row.'),
  stalePasses: z
    .array(z.object({ test: text, commit: id }))
    .max(LIMITS.findingsPerCommit)
    .optional()
    .describe('Failed files whose pass on that commit could have been reused here.'),
  flakyTests: z
    .array(text)
    .max(LIMITS.failedTestsPerCommit)
    .optional()
    .describe('Files that failed, then passed.'),
  repeats: z
    .array(repeats)
    .max(LIMITS.findingsPerCommit)
    .optional()
    .describe('How often the tests that failed, then passed, fail when repeated.'),
  orderDependent: z
    .array(text)
    .max(LIMITS.failedTestsPerCommit)
    .optional()
    .describe('Failed files that pass by themselves.'),
  newTests: z
    .array(z.object({ test: text, was: text.optional() }))
    .max(LIMITS.failedTestsPerCommit)
    .optional()
    .describe('Failed files that the commit adds, or that it renames from `was`.'),
  conflicts: z
    .array(text)
    .max(LIMITS.findingsPerCommit)
    .optional()
    .describe('Paths that keep it from merging with onto.'),
  absentSubmodules: z
    .array(text)
    .max(LIMITS.findingsPerCommit)
    .optional()
    .describe('It was tested without these.'),
  lfsPointers: z
    .array(text)
    .max(LIMITS.findingsPerCommit)
    .optional()
    .describe('LFS files that could not be fetched. It was tested with their pointers.'),
  sharedFiles: z
    .array(text)
    .max(LIMITS.findingsPerCommit)
    .optional()
    .describe(
      "Files outside the tree that it read as other work left them, and services (tcp:... or unix:...) that it used after other work. Its score may not be a fresh clone's.",
    ),
  sharedWith: z
    .array(id)
    .max(LIMITS.commits)
    .optional()
    .describe('The commits whose stages left sharedFiles.'),
  incremental: z.boolean().optional().describe("Only in stored reports: built on an earlier commit's tree."),
  stages: z
    .array(
      z.object({
        name: z.enum(STAGES),
        outcome: z.enum(['passed', 'failed', 'timed-out', 'skipped']),
        seconds,
        exitCode: z.int().min(0).max(255).optional().describe('Of a stage that did not pass.'),
        signal: text.optional().describe('The signal that ended it.'),
      }),
    )
    .max(STAGES.length)
    .describe('The stages that had a command and ran.'),
  reason: text.optional().describe('Why the commit did not pass.'),
  noTests: z.boolean().optional().describe('It builds, and the preset found no test to run.'),
  cannotStart: text
    .optional()
    .describe('A line of the log which says that a command or a dependency is missing.'),
  firstError: longText.optional().describe('The lines around the first error, when no finding says more.'),
  junitProblem: text.optional().describe('Why a JUnit file was not used.'),
  logFile: text.optional().describe("The name of the failed stage's full log."),
  reproduce: longText.optional().describe('A command for this commit and its first new failure alone.'),
  trouble: text.optional().describe('A line of the log that points to the machine or the network.'),
  log: longText.optional().describe("The end of the failed stage's log."),
});

export const remedySchema = z.object({
  stage: z.enum(STAGES),
  test: text.optional(),
  firstSeen: id.describe('With stage and test, it says which failure this is for.'),
  culprit: id.optional(),
  action: z.enum(['squash', 'drop', 'none']),
  commits: z
    .array(id)
    .max(LIMITS.commits)
    .describe('Those to squash or to drop with the culprit, or else the one at which the failure ends.'),
  because: z
    .enum([
      'conflict',
      'not enough',
      'merge',
      'taken',
      'not tried',
      'breaks between',
      'breaks another',
      'deleted',
      'renamed',
      'removed',
      'skipped',
    ])
    .optional()
    .describe('Why there is no action.'),
});

const mendPlan = z.object({
  steps: z
    .array(z.object({ action: z.enum(['pick', 'fixup', 'squash', 'drop']), commit: id }))
    .max(LIMITS.mendCommits),
  commits: z
    .array(commitResult)
    .max(LIMITS.mendCommits)
    .describe('The results afterwards, each under the id of its pick.'),
  builds: z.int().min(0).max(1e6),
  cutShort: z.boolean().optional().describe('The search reached max-builds.'),
});

const benchmarks = z.array(benchmark).max(LIMITS.benchmarks);
const benchBase = z.object({ commit: id, name: text });

const results = z.array(commitResult).max(LIMITS.commits);
const remedies = z.array(remedySchema).max(LIMITS.commits);
const underConfiguration = z.object({
  name: configurationName,
  headOnly: z
    .boolean()
    .optional()
    .describe('Other commits are tested only to find where a failure of head begins.'),
  commits: results,
  baseResult: commitResult.optional(),
  comparedWith: results.optional(),
  remedies: remedies.optional(),
});

export const acceptanceSchema = z.object({
  user: z.string().regex(/^[\w-]{1,60}$/),
  failures: z
    .record(z.string().max(64), fileCount)
    .describe(
      'For a digest of each way of failing, the commits that show it; and of each kind of warning, how many there are.',
    ),
  regressions: z
    .array(
      z.object({ name: text, metric: text.optional().describe('Absent: any that decides.'), percent: count }),
    )
    .max(LIMITS.benchmarks),
});

const untestedPart = z.object({ path: text.describe('Its manifest.'), preset: text.regex(/^[\w-]+$/) });

export const reportSchema = z.object({
  version: z.literal(REPORT_VERSION),
  base: id.nullable(),
  head: id,
  onto: id.optional().describe('Each commit was tested as merged with this one.'),
  release: text.optional().describe('The release that the base builds on.'),
  idWidth: z.int().min(7).max(64),
  commits: results.describe('Oldest first. With configurations, the worst result of each.'),
  configurations: z
    .array(underConfiguration)
    .max(LIMITS.configurations)
    .optional()
    .describe('The results under each configuration.'),
  squashed: z
    .array(z.object({ commit: id, into: id }))
    .max(LIMITS.commits)
    .optional()
    .describe('With autosquash: the commits that have no row, since they are tested as part of another.'),
  accepted: z
    .array(acceptanceSchema)
    .max(LIMITS.acceptances)
    .optional()
    .describe('What "/each-commit accept" has recorded.'),
  plan: z
    .array(commitInfo)
    .max(LIMITS.commits)
    .optional()
    .describe('The whole range, when commits is a part.'),
  untestedParts: z
    .array(untestedPart)
    .max(LIMITS.untestedParts)
    .optional()
    .describe('Parts of the project that have tests, which no command runs.'),
  baseResult: commitResult.optional().describe('Examined when a failure may be older than the range.'),
  comparedWith: results
    .optional()
    .describe('Other commits that were examined, such as a parent in another shard.'),
  remedies: remedies.optional().describe('What was tried to mend each failure.'),
  mend: mendPlan.optional().describe('A plan for git rebase -i.'),
  mendRefusal: longText.optional().describe('Why mend has no plan.'),
  bisected: z.array(id).max(LIMITS.commits).optional().describe('The first failing commit is one of these.'),
  benchmarking: z.enum(['off', 'elsewhere', 'unfinished', 'done']),
  benchmarks,
  benchCoverage: benchCoverage
    .optional()
    .describe('How much of the changed code the benchmarks ran, at head.'),
  trend: z.object({ builds: fileCount }).optional().describe('From trend. The first-parent line is in plan.'),
  benchBase: benchBase.optional().describe('Benchmarked in place of base.'),
  aside: z
    .object({ benchBase, benchmarks })
    .optional()
    .describe('A second comparison, which decides nothing.'),
  timing: z
    .object({
      state: z.enum(['elsewhere', 'unfinished', 'done']),
      tests: z.array(timedTest).max(LIMITS.timedTests),
    })
    .optional()
    .describe('What perf-scripts measured.'),
  threshold: z.number().min(0),
  failOnRegression: z.boolean(),
  failOnWarning: z.boolean().optional(),
  warnings: z.array(longText).max(LIMITS.warnings),
  incomplete: longText.optional().describe('Why the job stopped early.'),
  reproduce: longText,
  tools: z.array(text).max(LIMITS.tools),
});

export type Report = z.infer<typeof reportSchema>;
export type CommitResult = z.infer<typeof commitResult>;
export type UnderConfiguration = z.infer<typeof underConfiguration>;
export type UntestedPart = z.infer<typeof untestedPart>;
export type Acceptance = z.infer<typeof acceptanceSchema>;
export type Step = z.infer<typeof step>;
export type Finding = z.infer<typeof finding>;
export type Warning = z.infer<typeof warningSchema>;
export type ChangedWarning = z.infer<typeof changedWarnings>[number];
export type Repeats = z.infer<typeof repeats>;
export type Remedy = z.infer<typeof remedySchema>;
export type MendPlan = z.infer<typeof mendPlan>;
export type TimedTest = z.infer<typeof timedTest>;
export type CallPath = z.infer<typeof callPath>;
export type CallTree = z.infer<typeof callTree>;
export type Cause = z.infer<typeof cause>;
export type ReportedChange = z.infer<typeof reportedChange>;
export type BenchCoverage = z.infer<typeof benchCoverage>;
export type MovedFunction = z.infer<typeof movedFunction>;
export type Benchmark = z.infer<typeof benchmark>;

export function untested(info: z.infer<typeof commitInfo>): CommitResult {
  const { commit, subject, parents } = info;
  const nothing = { cached: false, findings: [], failedTests: [], stages: [] };
  return { commit, subject, parents, score: null, status: 'untested', ...nothing };
}

import { plural } from '../input/text.ts';
import { findingKey, timedOut, traceFailures, type Failure } from './failures.ts';
import { flakesOf, oddityOf } from './flaky-view.ts';
import { type CommitResult, type Finding, type Report, type StageName } from './schema.ts';

export type Mark = CommitResult['stages'][number]['outcome'] | 'none';

/** What a stage's cell in the score table says, for any renderer. */
export function stageCell(result: CommitResult, name: StageName): { mark: Mark; detail: string } {
  if (result.conflicts && name === 'configure') return { mark: 'failed', detail: 'conflict' };
  const mark = result.stages.find((stage) => stage.name === name)?.outcome ?? 'none';
  if (mark === 'timed-out') return { mark, detail: 'timed out' };
  const files = mark === 'failed' ? result.failedTests.length : 0;
  if (name === 'build' && result.incremental) return { mark, detail: 'incremental' };
  if (name !== 'test') return { mark, detail: '' };
  if (result.noTests) return { mark, detail: 'no tests' };
  const flaky = mark === 'passed' ? flakesOf(result).length : 0;
  const count = files > 0 ? plural(files, 'file') : flaky > 0 ? `${flaky} flaky` : '';
  return { mark, detail: `${count}${result.restNotRun ? '†' : ''}` };
}

/** What the table's marks mean, for those that it has. */
export function scoreLegend({ commits }: Report): string[] {
  return [
    commits.some(({ restNotRun }) => restNotRun) &&
      '† This failure settled the score, so the rest of the tests was not run; all-failures runs it.',
    commits.some(({ incremental }) => incremental) &&
      "An incremental build starts from the previous commit's tree, and can pass where a clean one fails.",
  ].filter((line) => typeof line === 'string');
}

export function scoreText(result: CommitResult): string {
  return result.status === 'passed' || result.status === 'failed' ? String(result.score) : result.status;
}

export function duration(seconds: number): string {
  if (seconds < 9.95) return `${seconds.toFixed(1)}s`;
  const whole = Math.round(seconds);
  const pair = (large: number, unit: string, small: number) =>
    `${large}${unit}${String(small).padStart(2, '0')}`;
  if (whole < 60) return `${whole}s`;
  if (whole < 3600) return `${pair(Math.floor(whole / 60), 'm', whole % 60)}s`;
  return `${pair(Math.floor(whole / 3600), 'h', Math.floor(whole / 60) % 60)}m`;
}

export function timeText(result: CommitResult): string {
  if (result.cached) return 'cached';
  return result.stages.length > 0
    ? duration(result.stages.reduce((sum, stage) => sum + stage.seconds, 0))
    : '';
}

export function placeText({ path, line }: Pick<Finding, 'path' | 'line'>): string {
  return [path, line].filter((part) => part !== null).join(':');
}

export interface Breakage extends Failure {
  /** What fails, when it is not a test file. */
  title: string;
  /** Each distinct finding, with the first commit that has it. */
  findings: (Finding & { commit: string })[];
}

const TITLES: Record<StageName, string> = {
  configure: 'Does not configure',
  build: 'Does not build',
  test: 'The tests fail',
};

export interface Blame {
  /** The first commit to show these failures. */
  result: CommitResult;
  onBase: boolean;
  breakages: Breakage[];
}

/** The failures, grouped by the commit to mend; those of the base come last. */
export function blameList(report: Report): Blame[] {
  const results = new Map(report.commits.map((result) => [result.commit, result]));
  const blames = new Map<string, Blame>();
  for (const failure of traceFailures(report).sort((a, b) => Number(a.onBase) - Number(b.onBase))) {
    const shownBy = failure.commits.flatMap((commit) => results.get(commit) ?? []);
    const [result] = shownBy;
    if (!result) continue;

    const findings = new Map<string, Breakage['findings'][number]>();
    for (const { commit, findings: all, failedTests } of shownBy) {
      for (const finding of all.filter(({ test }) => failedTests.length === 0 || test === failure.test)) {
        if (!findings.has(findingKey(finding))) findings.set(findingKey(finding), { ...finding, commit });
      }
    }
    const title = timedOut(result)
      ? `The ${failure.stage} stage timed out`
      : result.conflicts
        ? 'Conflicts with the base'
        : TITLES[failure.stage];

    const key = failure.onBase ? 'base' : result.commit;
    const blame = blames.get(key) ?? { result, onBase: failure.onBase, breakages: [] };
    blame.breakages.push({ ...failure, title, findings: [...findings.values()] });
    blames.set(key, blame);
  }
  return [...blames.values()];
}

/** Comes before the commit's name. An untested or unbuildable commit before it may be the real cause. */
export function blameHeading({ breakages }: Blame): string {
  return breakages.some(({ mayBeOlder }) => mayBeOlder) ? 'First seen at' : 'Broken by';
}

/** What to do about a failure. `name` shows a commit's id. */
export function advice(report: Report, failure: Failure, name: (commit: string) => string): string {
  const first = report.commits.find(({ commit }) => commit === failure.commits[0]);
  return [first && oddityOf(first, failure.test), remedy(report, failure, name)].filter(Boolean).join(' ');
}

function remedy(report: Report, failure: Failure, name: (commit: string) => string): string {
  const { mendedBy, commits } = failure;
  if (!mendedBy) return commits.includes(report.head) ? 'Still fails at head.' : '';
  if (failure.uncertain || failure.mayBeOlder) return `Passes again at ${name(mendedBy)}.`;
  const isMerge = (report.commits.find(({ commit }) => commit === mendedBy)?.parents.length ?? 0) > 1;
  return failure.onBase || isMerge
    ? `Mended by ${name(mendedBy)}.`
    : `Squash ${name(mendedBy)} into this one.`;
}

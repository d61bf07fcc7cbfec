import { plural, clip } from '../input/text.ts';
import { flakesOf } from './flaky-view.ts';
import { reuseLegend, reuseText } from './reuse-view.ts';
import { lastCommit } from './rows.ts';
import { type CommitResult, type Finding, type Report, type StageName } from './schema.ts';
import { sharedText } from './sharing-view.ts';
import { isAllowed, underEach } from './configurations.ts';

export type Mark = CommitResult['stages'][number]['outcome'] | 'none';

/** What a stage's cell in the score table says, for any renderer. */
export function stageCell(
  report: Report,
  result: CommitResult,
  name: StageName,
): { mark: Mark; detail: string } {
  const { mark, detail } = cellOfStage(report, result, name);
  const shared = name === result.stages.at(-1)?.name && sharedText(result);
  return { mark, detail: [detail, shared].filter(Boolean).join(', ') };
}

function cellOfStage(report: Report, result: CommitResult, name: StageName): { mark: Mark; detail: string } {
  if (result.conflicts && name === 'configure') return { mark: 'failed', detail: 'conflict' };
  const mark = result.stages.find((stage) => stage.name === name)?.outcome ?? 'none';
  if (mark === 'timed-out') return { mark, detail: 'timed out' };
  const files = mark === 'failed' ? result.failedTests.length : 0;
  if (name === 'build' && result.incremental) return { mark, detail: 'incremental' };
  if (name !== 'test') return { mark, detail: '' };
  if (result.noTests) return { mark, detail: 'no tests' };
  const flaky = mark === 'passed' ? flakesOf(result).length : 0;
  const allowed = isAllowed(result) ? ' (allowed)' : '';
  const count = files > 0 ? plural(files, 'file') + allowed : flaky > 0 ? `${flaky} flaky` : '';
  return {
    mark,
    detail: [`${count}${result.restNotRun ? '†' : ''}`, reuseText(report, result)].filter(Boolean).join(', '),
  };
}

/** What a configuration's cell says: the stage that decided. */
export function configurationCell(
  report: Report,
  { results, headOnly }: ReturnType<typeof configurationColumns>[number],
  commit: string,
): { mark: Mark; detail: string } {
  const result = results.get(commit);
  if (!result || result.status === 'untested')
    return { mark: 'none', detail: headOnly && commit !== lastCommit(report) ? '' : 'untested' };
  const stage = result.noTests ? 'test' : (result.stages.at(-1)?.name ?? 'configure');
  const { mark, detail } = stageCell(report, result, stage);
  if (result.status === 'passed') return { mark: 'passed', detail };
  return { mark, detail: [stage, detail].filter(Boolean).join(': ') };
}

/** For each configuration that this report has tested, its results by commit. */
export const configurationColumns = ({ configurations = [] }: Report) =>
  configurations
    .filter(({ commits }) => commits.length > 0)
    .map(({ name, headOnly, commits }) => ({
      name,
      headOnly,
      results: new Map(commits.map((row) => [row.commit, row])),
    }));

export const totalTimeText = (
  row: CommitResult,
  columns: ReturnType<typeof configurationColumns>,
): string => {
  const fresh = columns
    .flatMap(({ results }) => results.get(row.commit) ?? [])
    .filter(({ cached }) => !cached);
  return timeText(
    fresh.length > 0 ? { ...row, cached: false, stages: fresh.flatMap(({ stages }) => stages) } : row,
  );
};

/** What the table's marks mean, for those that it has. */
export function scoreLegend(report: Report): string[] {
  const commits = underEach(report).flatMap((each) => each.report.commits);
  const headOnly = configurationColumns(report).flatMap((each) => (each.headOnly ? each.name : []));
  return [
    headOnly.length > 0 &&
      `Under ${headOnly.join(', ')}, only head is tested, and other commits to find where its failure begins.`,
    commits.some(({ restNotRun }) => restNotRun) &&
      '† This failure settled the score, so the rest of the tests was not run; all-failures runs it.',
    report.squashed &&
      `Tested as git rebase --autosquash would leave them, with ${plural(report.squashed.length, 'commit')} squashed.`,
    ...reuseLegend(report),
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

/** A finding's message, after the name of its test unless it says that already. */
export function messageText({ name, message, got, expected }: Finding): string {
  const values =
    got !== undefined && expected !== undefined
      ? `: got ${clip(got, 80)}, expected ${clip(expected, 80)}`
      : '';
  return (name && !message.includes(name) ? `${name}: ${message}` : message) + values;
}

import { plural } from '../input/text.ts';
import { flakesOf } from './flaky-view.ts';
import { type CommitResult, type Finding, type Report, type StageName } from './schema.ts';

export type Mark = CommitResult['stages'][number]['outcome'] | 'none';

export const reuseText = ({ testFiles }: CommitResult): string =>
  testFiles?.reused ? `${testFiles.ran} ran, ${testFiles.reused} reused` : '';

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
  return {
    mark,
    detail: [`${count}${result.restNotRun ? '†' : ''}`, reuseText(result)].filter(Boolean).join(', '),
  };
}

/** What the table's marks mean, for those that it has. */
export function scoreLegend({ commits }: Report): string[] {
  return [
    commits.some(({ restNotRun }) => restNotRun) &&
      '† This failure settled the score, so the rest of the tests was not run; all-failures runs it.',
    commits.some(reuseText) &&
      'A reused test file passed on another commit, and nothing that it read there is different here.',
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
export const messageText = ({ name, message }: Finding): string =>
  name && !message.includes(name) ? `${name}: ${message}` : message;

import type { CommitResult, Repeats } from './schema.ts';

/** An empty name stands for the stage as a whole. */
export const repeatsOf = ({ repeats }: CommitResult, test = ''): Repeats | undefined =>
  repeats?.find((each) => (each.test ?? '') === test);

export function flakesOf(result: CommitResult): string[] {
  const wholeStage = result.status === 'passed' && repeatsOf(result) ? [''] : [];
  return [...wholeStage, ...(result.flakyTests ?? [])];
}

/** Holds no user's text. */
export function repeatsText({ stage, known, here, before, onBase }: Repeats): string {
  if (stage) return '';
  if (known) return 'It was already known to be flaky, so it was not repeated at that commit.';
  if (here.runs === 0) return 'It takes too long to be repeated within repeat-time.';
  const onParent = before ? `, ${before.failures} of ${before.runs} before` : '';
  const base = onBase?.runs ? `, ${onBase.failures} of ${onBase.runs} on the base` : '';
  return `Repeated, it fails ${here.failures} of ${here.runs} here${onParent}${base}.`;
}

/** What is odd about a failure, if anything. Holds no user's text. */
export function oddityOf(result: CommitResult, test: string | undefined): string {
  const repeats = repeatsOf(result, test);
  if (repeats) return repeatsText(repeats);
  return test && result.orderDependent?.includes(test)
    ? 'It passes by itself, and fails in the whole stage.'
    : '';
}

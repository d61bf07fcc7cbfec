import { plural, tally } from '../input/text.ts';
import { intervalText } from './benchmark-view.ts';
import type { Benchmark, Report, TimedTest } from './schema.ts';

export function sizeText(size: number): string {
  let [scaled, unit] = [size, ''];
  for (const larger of ['K', 'M', 'G']) if (scaled > 900) [scaled, unit] = [scaled / 1000, larger];
  return unit ? `${scaled.toFixed(1)}${unit}` : String(size);
}

export function relativeChange(from: number, to: number): string {
  if (from === 0) return to === 0 ? '=' : '+inf';
  return `${to < from ? '-' : '+'}${Math.abs((100 * (to - from)) / from).toFixed(1)}%`;
}

export const timedTests = (report: Report, ...verdicts: TimedTest['verdict'][]): TimedTest[] =>
  verdicts.flatMap((wanted) => report.timing?.tests.filter(({ verdict }) => verdict === wanted) ?? []);

/** Worst first. */
export const notableTests = (report: Report): TimedTest[] =>
  timedTests(report, 'slower', 'missing', 'larger', 'smaller', 'faster', 'noisy', 'added');

const AS_CHANGE = {
  slower: 'regressed',
  larger: 'regressed',
  faster: 'improved',
  smaller: 'improved',
} as const;

/** A timed test as a benchmark, so that it can be accepted and shown like any other. */
export function timedRow({ name, title, kind, base, head, verdict, interval }: TimedTest): Benchmark {
  const row = { name, note: title, base: null, head: null, functions: [] };
  if (verdict === 'missing' || verdict === 'added')
    return { ...row, verdict: verdict === 'added' ? verdict : 'error', changes: [] };
  const outcome = verdict === 'unchanged' || verdict === 'noisy' ? verdict : AS_CHANGE[verdict];
  const metric =
    kind === 'time'
      ? ({ metric: kind, label: 'elapsed time', unit: 'seconds', decides: true } as const)
      : { metric: 'figure', label: "the script's own figure", decides: false };
  const change = { ...metric, base: Math.min(...base), head: Math.min(...head), verdict: outcome, interval };
  return { ...row, verdict: metric.decides ? outcome : 'unchanged', changes: [change] };
}

export const timedRows = (report: Report): Benchmark[] => report.timing?.tests.map(timedRow) ?? [];

/** The best run, and the worst where that differs. */
function spreadText({ kind }: TimedTest, samples: number[]): string {
  if (samples.length === 0) return '<missing>';
  const show = kind === 'size' ? sizeText : (seconds: number) => `${seconds.toFixed(2)}s`;
  return [...new Set([show(Math.min(...samples)), show(Math.max(...samples))])].join(' to ');
}

export const TIMING_TITLES = ['Test', 'Base', 'Head', 'Change', 'Runs', 'Verdict'];

/** All are plain text, and the first may be a user's. */
export function timingCells(test: TimedTest, accepter?: string): string[] {
  const { name, title, base, head, verdict } = test;
  const range = test.interval ? ` (${intervalText(test.interval)})` : '';
  const runs = Math.min(base.length, head.length);
  return [
    `${name}: ${title}`,
    spreadText(test, base),
    spreadText(test, head),
    runs > 0 ? relativeChange(Math.min(...base), Math.min(...head)) + range : '',
    String(runs || Math.max(base.length, head.length)),
    verdict === 'noisy' ? 'within noise' : verdict + (accepter ? `, accepted by ${accepter}` : ''),
  ];
}

export const TIMING_LEGEND =
  'Best to worst of runs by turns; the change is that of the best. It counts only if its interval, in brackets, leaves out zero.';

export function timingVerdict(report: Report): string {
  const state = report.timing?.state;
  if (state !== 'done') return state === 'unfinished' ? 'scripts not timed' : '';
  const changes = tally(
    'perf test',
    (['slower', 'faster', 'larger', 'smaller', 'missing'] as const).map((verdict) => [
      timedTests(report, verdict).length,
      verdict === 'missing' ? 'did not finish' : verdict,
    ]),
  );
  if (changes) return changes;
  const compared = timedTests(report, 'unchanged', 'noisy').length;
  return compared > 0 ? `no change in ${plural(compared, 'perf test')}` : 'no perf test could be compared';
}

import type { TimedTest } from '../schema.ts';
import { accepterOf } from '../excuses.ts';
import {
  notableTests,
  timedRow,
  timedTests,
  TIMING_LEGEND,
  TIMING_TITLES,
  timingCells,
} from '../timing-view.ts';
import type { Context } from './context.ts';
import { blocks, folded, table, text, type Column } from './syntax.ts';

const COLUMNS = TIMING_TITLES.map((title, at): Column => [
  title,
  at === 0 || title === 'Verdict' ? 'left' : 'right',
]);

function timingTable(context: Context, tests: TimedTest[]): string {
  const [shown, note] = context.limited(tests, 'perf tests');
  const rows = shown.map((test) =>
    timingCells(test, accepterOf(context.report, timedRow(test))).map((cell) => text(cell, 100)),
  );
  return blocks([rows.length > 0 && table(COLUMNS, rows), note]);
}

export function timingSection(context: Context): string {
  const { report, detail } = context;
  if (!report.timing?.tests.length) return '';
  const unchanged = timedTests(report, 'unchanged');
  return blocks([
    '#### Times and sizes',
    TIMING_LEGEND,
    timingTable(context, notableTests(report)),
    detail.unchanged &&
      unchanged.length > 0 &&
      folded(`${unchanged.length} unchanged`, timingTable(context, unchanged)),
  ]);
}

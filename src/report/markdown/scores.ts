import { plural } from '../../input/text.ts';
import { blameless } from '../failures.ts';
import { STAGES, type CommitResult } from '../schema.ts';
import { advice, bareNames, blameList, underText } from '../blame-view.ts';
import { whatFails, type Breakage } from '../causes.ts';
import {
  messageText,
  scoreLegend,
  scoreText,
  stageCell,
  configurationCell,
  configurationColumns,
  totalTimeText,
} from '../score-view.ts';
import type { Mark } from '../score-view.ts';
import { shortId } from '../verdict.ts';
import type { Context } from './context.ts';
import { blocks, code, codeBlock, folded, table, text, type Column } from './syntax.ts';
import { excusedCommits } from '../excuses.ts';

const MARKS: Record<Mark, string> = {
  passed: '✅',
  failed: '❌',
  'timed-out': '❌',
  skipped: '⏭️',
  none: '–',
};
const STAGE_COLUMNS: Column[] = [
  ['Configure', 'center'],
  ['Build', 'center'],
  ['Test', 'left'],
];
const FINDINGS_SHOWN = 3;
const BREAKAGES_SHOWN = 25;

export function scoreTable(context: Context): string {
  const { report, detail } = context;
  const inherited = blameless(report);
  const excused = excusedCommits(report);
  const configurations = configurationColumns(report);
  const hasConfigurations = configurations.length > 0;
  const columns: Column[] = [
    ['Commit', 'left'],
    ['Subject', 'left'],
    ...(hasConfigurations ? configurations.map(({ name }): Column => [text(name), 'left']) : STAGE_COLUMNS),
    ['Score', 'center'],
    ['Time', 'right'],
  ];
  const cellsOf = (result: CommitResult) =>
    hasConfigurations
      ? configurations.map((column) => configurationCell(report, column, result.commit))
      : STAGES.map((stage) => stageCell(report, result, stage));
  const row = (result: CommitResult): string[] => [
    context.commit(result.commit),
    text(result.subject, 72),
    ...cellsOf(result).map(({ mark, detail: words }) => {
      const note = mark === 'failed' && inherited.has(result.commit) ? 'as on base' : text(words);
      const icon = mark === 'failed' && excused.has(result.commit) ? '⚠️' : MARKS[mark];
      return `${icon} ${note}`.trim().replaceAll(' ', '\u00a0');
    }),
    scoreText(result),
    totalTimeText(result, configurations),
  ];
  const wanted = report.commits.filter(
    ({ status, sharedFiles }) => detail.passingRows || status !== 'passed' || sharedFiles,
  );
  const [shown, note] = context.limited(wanted, 'commits');
  const hidden = report.commits.length - wanted.length;
  return blocks([
    shown.length > 0 && table(columns, shown.map(row)),
    shown.length > 0 &&
      scoreLegend(report)
        .map((line) => `<sub>${line}</sub>`)
        .join('<br>'),
    note,
    hidden > 0 && `${plural(hidden, 'passing commit')} not shown.`,
  ]);
}

function breakageItem(context: Context, blamed: string, breakage: Breakage): string {
  const result = breakage.shownBy;
  const what = whatFails(breakage, (test) => code(test));
  const extent = breakage.commits.length > 1 ? ` in ${breakage.commits.length} commits` : '';
  const remedy = advice(context.report, breakage, context.commit);
  const findings = breakage.findings
    .slice(
      0,
      Math.min(breakage.test === undefined || breakage.names ? FINDINGS_SHOWN : 1, context.detail.rows),
    )
    .map((finding) => {
      const repeatsTitle = finding.path === breakage.test && finding.line === null;
      const place = repeatsTitle ? '' : context.place(finding.commit, finding);
      const since = finding.commit === blamed ? '' : ` (from ${context.commit(finding.commit)})`;
      return `${place} ${text(messageText(finding), 400)}${since}`.trim();
    });
  const more = breakage.findings.length - findings.length;
  const names = bareNames(breakage).slice(0, FINDINGS_SHOWN);
  const fallback = names.length > 0 ? names : [result.reason ?? ''];
  const details = findings.length > 0 ? findings : fallback.map((line) => text(line));
  return `- ${what}${extent}${underText(breakage)}.${remedy && ` **${remedy}**`}<br>${details.join('<br>')}${more > 0 ? ` (and ${more} more)` : ''}`;
}

export function failureList(context: Context): string {
  const [blames, note] = context.limited(blameList(context.report), 'commits that break something');
  const sections = blames.map((blame) => {
    const [first] = blame.breakages;
    if (!first) return '';
    const { commit, log, firstError } = first.shownBy;
    const [breakages, more] = context.limited(blame.breakages, 'test files', BREAKAGES_SHOWN);
    return blocks([
      `**${blame.heading}**${blame.commit ? ` ${context.commit(blame.commit.commit)} ${text(blame.commit.subject, 100)}` : ''}`,
      breakages.map((breakage) => breakageItem(context, blame.commit?.commit ?? commit, breakage)).join('\n'),
      more,
      context.detail.logs && firstError && codeBlock(firstError),
      context.detail.logs &&
        log &&
        folded(`End of the log of ${shortId(context.report, commit)}`, codeBlock(log)),
    ]);
  });
  return blocks([...sections, note]);
}

import { plural } from '../../input/text.ts';
import { blameless } from '../failures.ts';
import { STAGES, type CommitResult } from '../schema.ts';
import { advice, blameList, type Breakage } from '../blame-view.ts';
import { messageText, scoreLegend, scoreText, stageCell, timeText } from '../score-view.ts';
import type { Mark } from '../score-view.ts';
import { shortId } from '../verdict.ts';
import type { Context } from './context.ts';
import { blocks, code, codeBlock, folded, table, text, type Column } from './syntax.ts';

const MARKS: Record<Mark, string> = {
  passed: '✅',
  failed: '❌',
  'timed-out': '❌',
  skipped: '⏭️',
  none: '–',
};
const COLUMNS: Column[] = [
  ['Commit', 'left'],
  ['Subject', 'left'],
  ['Configure', 'center'],
  ['Build', 'center'],
  ['Test', 'left'],
  ['Score', 'center'],
  ['Time', 'right'],
];
const FINDINGS_SHOWN = 3;
const BREAKAGES_SHOWN = 25;

export function scoreTable(context: Context): string {
  const { report, detail } = context;
  const inherited = blameless(report);
  const row = (result: CommitResult): string[] => [
    context.commit(result.commit),
    text(result.subject, 72),
    ...STAGES.map((stage) => {
      const { mark, detail: words } = stageCell(result, stage);
      const note = mark === 'failed' && inherited.has(result.commit) ? 'as on base' : words;
      return `${MARKS[mark]} ${note}`.trim().replaceAll(' ', '\u00a0');
    }),
    scoreText(result),
    timeText(result),
  ];
  const wanted = report.commits.filter(({ status }) => detail.passingRows || status !== 'passed');
  const [shown, note] = context.limited(wanted, 'commits');
  const hidden = report.commits.length - wanted.length;
  return blocks([
    shown.length > 0 && table(COLUMNS, shown.map(row)),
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
  const what = breakage.test === undefined ? breakage.title : `${code(breakage.test)} fails`;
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
      return `${place} ${text(messageText(finding), 200)}${since}`.trim();
    });
  const more = breakage.findings.length - findings.length;
  const details = findings.length > 0 ? findings : [text(result.reason ?? '')];
  return `- ${what}${extent}.${remedy && ` **${remedy}**`}<br>${details.join('<br>')}${more > 0 ? ` (and ${more} more)` : ''}`;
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

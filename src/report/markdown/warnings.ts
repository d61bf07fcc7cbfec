import { fateOf, warningsByCommit } from '../new-warnings.ts';
import type { Context } from './context.ts';
import { blocks, text } from './syntax.ts';

const WARNINGS_SHOWN = 10;

export function warningList(context: Context): string {
  const [commits, note] = context.limited(warningsByCommit(context.report), 'commits with new warnings');
  const sections = commits.map(({ row, heading, warnings }) => {
    const [shown, more] = context.limited(warnings, 'warnings', WARNINGS_SHOWN);
    const items = shown.map(
      (each) =>
        `- ${context.place(row.commit, each)} ${text(each.message, 300)}${fateOf(each, context.commit, text)}`,
    );
    return blocks([
      `**${heading}** ${context.commit(row.commit)} ${text(row.subject, 100)}`,
      items.join('\n'),
      more,
    ]);
  });
  return blocks([...sections, note]);
}

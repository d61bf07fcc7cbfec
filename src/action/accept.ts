import { Acceptances } from './acceptances.ts';
import type { PullComment } from '../github/events.ts';
import type { ReportComment } from '../github/report-comment.ts';
import type { Run } from '../github/runs.ts';
import { UserError } from '../input/errors.ts';
import { nearest } from '../input/nearest.ts';
import { clip, plural } from '../input/text.ts';
import { acceptable, nameOfFailure } from '../report/excuses.ts';
import { traceFailures } from '../report/failures.ts';
import { code } from '../report/markdown/syntax.ts';
import type { Report } from '../report/schema.ts';
import { earlierReport } from './gather.ts';
import type { Job } from './job.ts';
import { COMMANDS_FOOTER, Publisher } from './publisher.ts';

const NAMES_SHOWN = 20;

function choose(report: Report, typed: string[]) {
  const { names } = acceptable(report, () => true);
  const isMeant = (word: string, name: string) =>
    [name, name.slice(name.lastIndexOf('/') + 1)].some((each) => each.toLowerCase() === word.toLowerCase());
  const unknown = typed.find((word) => !names.some((name) => isMeant(word, name)));
  const failing = traceFailures(report).map(nameOfFailure);
  if (unknown ? failing.some((name) => isMeant(unknown, name)) : names.length === 0 && failing.length > 0)
    throw new UserError('A failure at head cannot be accepted. Mend head first.');
  if (names.length === 0)
    throw new UserError(
      'There is nothing to accept: no commit fails or brings a warning, and no benchmark has regressed.',
    );
  if (unknown)
    throw new UserError(
      `"${clip(unknown, 80)}" neither fails nor has regressed. Did you mean ${nearest(unknown, names)}?`,
    );
  return acceptable(report, (name) => typed.length === 0 || typed.some((word) => isMeant(word, name)));
}

/** Records what the report shows now as accepted, replies, and publishes the report again. */
export async function accept(
  { job, said, comment }: { job: Job; said: PullComment; comment: ReportComment },
  run: Run,
  typed: string[],
  key: string,
): Promise<void> {
  const shown = await comment.read();
  const state = shown?.state;
  if (state?.run !== run.id || state.attempt !== run.run_attempt || !state.final)
    throw new UserError('This head has no finished report yet. Wait for it, and ask again.');
  const report = await earlierReport(job, state.head, state.saved);
  if (!report)
    throw new UserError('The report is no longer stored. Ask for "/each-commit test", and then again.');

  const { names, ...accepted } = choose(report, typed);
  const acceptances = new Acceptances(job.repository, job.name, comment.comments);
  const { missing, lost } = await acceptances.all();
  await acceptances.add(state.head, key, { user: said.user, ...accepted });
  const list = names
    .slice(0, NAMES_SHOWN)
    .map((name) => code(name))
    .join(', ');
  const more = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : '';
  const expired = lost > 0 ? ` ${plural(lost, 'earlier acceptance')} had expired.` : '';
  await comment.comments.reply(
    key,
    said.user,
    `Accepted: ${list}${more}. That holds across pushes, until a result gets worse.${expired} ${Acceptances.markerFor(state.head, missing)}`,
  );
  const of = { head: state.head, run: state.run, attempt: state.attempt };
  const publisher = new Publisher(job, of, comment, { footer: COMMANDS_FOOTER });
  const { accepted: all } = await acceptances.all();
  await publisher.finish({ ...report, accepted: all }, { saved: state.saved });
}

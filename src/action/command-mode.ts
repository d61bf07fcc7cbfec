import * as core from '@actions/core';
import { context } from '@actions/github';
import {
  COMMAND_HELP,
  commandsIn,
  parseCommand,
  type Command,
  type Order,
  type Said,
} from '../github/commands.ts';
import { newPullCommentOf, type PullComment } from '../github/events.ts';
import { canWrite, commitFinder, getPull, type Pull } from '../github/pulls.ts';
import type { ReportComment } from '../github/report-comment.ts';
import { Requests } from '../github/requests.ts';
import { cancelRun, jobProgress, runOfPull, whyNotRerunnable, type Run } from '../github/runs.ts';
import { linksFor } from '../github/urls.ts';
import { UserError } from '../input/errors.ts';
import { plural } from '../input/text.ts';
import { code, codeBlock, table, text } from '../report/markdown/syntax.ts';
import { dispatch } from './dispatch.ts';
import { input } from './inputs.ts';
import { openReportComment, type Job } from './job.ts';
import { accept } from './accept.ts';

const MOST_WAITING = 10;
const NO_RUN =
  'There is no run for this head. GitHub starts none while the pull request has conflicts: ' +
  'mend those and push.';

interface Conversation {
  job: Job;
  said: PullComment;
  comment: ReportComment;
}

interface Situation {
  pull: Pull;
  run: Run;
  requests: Requests;
}

function helpText(): string {
  const rows = Object.values(COMMAND_HELP).map(([usage, meaning]) => [
    code(`/each-commit ${usage}`),
    meaning,
  ]);
  return `Put a command at the start of a line in a new comment.\n\n${table(
    [
      ['Command', 'left'],
      ['Effect', 'left'],
    ],
    rows,
  )}`;
}

/** Being allowed to start work is not being allowed to change a verdict, or to bring code. */
async function mayCommand({ job, said }: Conversation, command: Command): Promise<boolean> {
  const needsWrite = command.kind === 'accept' || 'block' in command;
  const allowed = input('allowed-users')
    .toLowerCase()
    .split(/[\s,@]+/);
  return (!needsWrite && allowed.includes(said.user.toLowerCase())) || canWrite(job.repository, said.user);
}

async function situation({ job, said }: Conversation): Promise<Situation> {
  const pull = await getPull(job.repository, said.pull);
  const run = await runOfPull(job.repository, input('workflow'), pull);
  if (!run) throw new UserError(NO_RUN);
  return { pull, run, requests: new Requests(job.repository, job.name, pull.head.sha) };
}

async function statusText({ job, comment }: Conversation, { run, requests }: Situation): Promise<string> {
  const jobs = run.status === 'completed' ? undefined : await jobProgress(job.repository, run.id);
  const state = jobs
    ? `is under way, with ${jobs.done} of ${plural(jobs.total, 'job')} done`
    : `has ended: ${text(run.conclusion ?? '')}`;
  const open = await requests.openOf(run.id);
  const report = await comment.read();
  return [
    `The [run](${linksFor(job.repositoryUrl, run.id).run}) for ${run.head_sha} ${state}.`,
    report && ` See the [report](${report.url}).`,
    ...open.map(
      ({ order, user, attempt }) =>
        `\n- ${attempt ? 'Running' : 'Waiting'}: ${order.kind}, asked by ${text(user)}`,
    ),
  ].join('');
}

async function cancel({ job, said }: Conversation, { run, requests }: Situation): Promise<string> {
  const open = await requests.openOf(run.id);
  for (const request of open) await requests.close(request, 'cancelled', `Cancelled by ${text(said.user)}.`);
  if (run.status !== 'completed') await cancelRun(job.repository, run.id);
  const dropped = open.length > 0 ? ` Dropped ${plural(open.length, 'request')}.` : '';
  return `${run.status === 'completed' ? 'Nothing is running.' : 'Cancelled the run.'}${dropped}`;
}

async function withFullIds(job: Job, pull: Pull, order: Order): Promise<Order> {
  if (order.kind === 'test' && order.range) {
    const { find, position } = await commitFinder(job.repository, pull);
    const from = find(order.range.from, { mayBeBase: true });
    const to = order.range.to === 'HEAD' ? pull.head.sha : find(order.range.to);
    if (position(from) >= position(to))
      throw new UserError('That range is empty. In A..B, A is the older commit, and is left out.');
    return { ...order, range: { from, to } };
  }
  if (order.kind === 'retest' && Array.isArray(order.commits)) {
    const { find } = await commitFinder(job.repository, pull);
    return { ...order, commits: order.commits.map((prefix) => find(prefix)) };
  }
  return order;
}

/** Why a re-run would have nothing to say, as far as that is known already. */
async function whyPointless(comment: ReportComment, run: Run, order: Order): Promise<string | undefined> {
  const state = (await comment.read())?.state;
  const current = state?.run === run.id && state.attempt === run.run_attempt && state.final;
  const statuses = (current ? state.saved?.statuses : undefined) ?? 'u';
  if (statuses.includes('u')) return undefined;
  if (order.kind === 'bisect') return 'Every commit has been tested, so the report already shows which fail.';
  if (order.kind === 'mend' && statuses.endsWith('f'))
    return "Head fails, and a plan leaves head's files as they are. Mend head first.";
  const onlyFailed = order.kind === 'mend' || (order.kind === 'retest' && order.commits === 'failed');
  return onlyFailed && !statuses.includes('f') ? 'No commit has failed.' : undefined;
}

async function enqueue(
  conversation: Conversation,
  { pull, run, requests }: Situation,
  order: Order,
  key: string,
): Promise<void> {
  const { job, said, comment } = conversation;
  const obstacle =
    pull.state === 'open'
      ? (whyNotRerunnable(run) ?? (await whyPointless(comment, run, order)))
      : 'This pull request is closed.';
  const known = await requests.ofRun(run.id);
  if (known.some((request) => request.key === key)) return;
  if (obstacle) throw new UserError(obstacle);
  if (known.filter(({ open }) => open).length >= MOST_WAITING) {
    throw new UserError(`${MOST_WAITING} requests are waiting already. Let them finish, or cancel them.`);
  }
  await requests.add({
    version: 1,
    key,
    user: said.user,
    run: run.id,
    order: await withFullIds(job, pull, order),
  });
  await dispatch(job, comment, { pull: pull.number, run: run.id });
}

/** Returns the reply, if the command has one. */
async function carryOut(
  conversation: Conversation,
  command: Command,
  key: string,
): Promise<string | undefined> {
  if (command.kind === 'help') return helpText();
  const now = await situation(conversation);
  if (command.kind === 'status') {
    // Frees a request that a failed report job has left waiting.
    await dispatch(conversation.job, conversation.comment, { pull: now.pull.number, run: now.run.id });
    return statusText(conversation, now);
  }

  // The event names no head. GitHub's own clock tells whether this one came after the comment.
  if (Date.parse(now.run.created_at) > Date.parse(conversation.said.createdAt)) {
    throw new UserError('The head changed after your comment. Look at the new one, and ask again.');
  }
  if (command.kind === 'cancel') return cancel(conversation, now);
  if (command.kind === 'accept') await accept(conversation, now.run, command.names, key);
  else await enqueue(conversation, now, command, key);
  return undefined;
}

function refusalText({ message }: UserError): string {
  const [first = '', ...list] = message.split('\n');
  return text(first, 1000) + (list.length > 0 ? `\n\n${codeBlock(list.slice(0, 50).join('\n'))}` : '');
}

async function answer(conversation: Conversation, typed: Said, key: string): Promise<void> {
  const { said, comment } = conversation;
  const say = (replyKey: string, markdown: string) => comment.comments.reply(replyKey, said.user, markdown);
  if (await comment.comments.hasReply(key)) return;
  try {
    const command = parseCommand(typed);
    if (command.kind !== 'help' && command.kind !== 'status' && !(await mayCommand(conversation, command))) {
      await comment.comments.react(said.id, '-1');
      // Keyed by user, so that each is told once.
      await say(
        `denied-${said.user}`,
        'This command needs write permission here. `help` and `status` are open to all.',
      );
      return;
    }
    const response = await carryOut(conversation, command, key);
    if (response) await say(key, response);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    await say(key, refusalText(error));
  }
}

export async function commandMode(job: Job): Promise<void> {
  const said = context.eventName === 'issue_comment' ? newPullCommentOf(context.payload) : undefined;
  const commands = said ? commandsIn(said.body) : [];
  if (!said || commands.length === 0) {
    core.info('This is not a new pull request comment with a command from a person.');
    return;
  }

  const conversation = { job, said, comment: await openReportComment(job, said.pull) };
  await conversation.comment.comments.react(said.id, 'eyes');
  for (const [at, typed] of commands.entries()) await answer(conversation, typed, `${said.id}-${at}`);
}

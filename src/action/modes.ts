import * as core from '@actions/core';
import { context } from '@actions/github';
import { subjectOf } from '../github/events.ts';
import { explain, UserError } from '../input/errors.ts';
import { parseChoice } from '../input/values.ts';
import { parseShard } from '../settings/settings.ts';
import { partName, uploadError } from './artifacts.ts';
import { commandMode } from './command-mode.ts';
import { input, refuseUnknownInputs } from './inputs.ts';
import type { Job } from './job.ts';
import { planMode } from './plan-mode.ts';
import { repeatMode } from './repeat-mode.ts';
import { reportMode } from './report-mode.ts';
import { setOutputs } from './results.ts';
import { openPublisher, runMode } from './run-mode.ts';
import { warmMode } from './warm-mode.ts';
import { trendMode } from './trend-mode.ts';
import { secrets } from '../input/secrets.ts';

const MODES = {
  plan: planMode,
  run: runMode,
  report: reportMode,
  command: commandMode,
  warm: warmMode,
  trend: trendMode,
  repeat: repeatMode,
};
type Mode = keyof typeof MODES;

/** These events hold a write token even when a fork started them. */
const PRIVILEGED: Record<string, Mode> = {
  workflow_run: 'report',
  issue_comment: 'command',
  pull_request_target: 'run',
};

/** Says in the pull request why there is no report, so that an earlier verdict is not left standing. */
async function leaveReason(job: Job, mode: Mode, reason: string): Promise<void> {
  setOutputs({ outcome: 'incomplete' });
  const shard = core.getInput('shard');
  const subject = subjectOf(context.eventName, context.payload);
  await uploadError(
    job,
    mode === 'plan' ? 'plan' : partName(shard ? parseShard('shard', shard) : undefined),
    reason,
  );
  if (mode === 'run' && !shard && subject)
    await (await openPublisher(job, subject.head, subject.pull)).abandon(reason);
}

export async function runChosenMode(job: Job): Promise<void> {
  const typed = parseChoice('mode', input('mode'), ['auto', ...(Object.keys(MODES) as Mode[])]);
  const mode = typed === 'auto' ? (PRIVILEGED[context.eventName] ?? 'run') : typed;
  const handlesCommits = mode === 'plan' || mode === 'run';
  if ((handlesCommits || mode === 'warm' || mode === 'trend') && context.eventName in PRIVILEGED) {
    throw new UserError(
      `Commits are never run under ${context.eventName}, which has a write token. Use pull_request.`,
    );
  }
  try {
    refuseUnknownInputs();
    await MODES[mode](job);
  } catch (error) {
    if (handlesCommits && !job.reported) {
      await leaveReason(job, mode, secrets.mask(explain(error))).catch((second: unknown) =>
        core.debug(explain(second)),
      );
    }
    throw error;
  }
}

import { setMaxListeners } from 'node:events';
import { UserError } from '../input/errors.ts';
import { parseDuration } from '../input/values.ts';
import { abortOnSignals } from '../process/interrupt.ts';
import { input } from './inputs.ts';
import { HOSTED_DEADLINE } from './metadata.ts';

/** GitHub ends a job without waiting, so the work stops a while before that. `cancel` is for a cancel alone. */
export function abortOnDeadline(): { signal: AbortSignal; cancel: AbortSignal } {
  const typed =
    input('deadline') || (process.env.RUNNER_ENVIRONMENT === 'self-hosted' ? '' : HOSTED_DEADLINE);
  const [cancel, deadline] = [abortOnSignals(), new AbortController()];
  const reason = new UserError(
    `The job reached its deadline of ${typed}. Re-run it to go on from the cached results, or use more shards.`,
  );
  if (typed) setTimeout(() => deadline.abort(reason), parseDuration('deadline', typed)).unref();
  const signal = AbortSignal.any([cancel, deadline.signal]);
  setMaxListeners(0, signal);
  return { signal, cancel };
}

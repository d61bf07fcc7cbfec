import { setMaxListeners } from 'node:events';
import { UserError } from '../input/errors.ts';

/** Turns the signals that would end us into an abort, so that what is finished can still be reported. */
export function abortOnSignals(): AbortSignal {
  const controller = new AbortController();
  // Every running process listens.
  setMaxListeners(0, controller.signal);
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(name, () => controller.abort(new UserError(`The run was cancelled by ${name}.`)));
  }
  return controller.signal;
}

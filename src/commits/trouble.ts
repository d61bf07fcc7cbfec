import { timedOut } from '../report/failures.ts';
import type { CommitResult } from '../report/schema.ts';

const TROUBLED_ENDING = /killed by|status (126|127|137|143)\b/;
const TROUBLED_LOG =
  /No space left|quota exceeded|Cannot allocate memory|out of memory|\bKilled\b|Error 127|: (command )?not found|Could not resolve|ENOTFOUND|ECONNRESET|ETIMEDOUT/i;

/** Whether a failure may be the machine's: no time, a signal, a missing tool, a full disk, no memory, no network. */
export const metTrouble = (result: CommitResult): boolean =>
  timedOut(result) || TROUBLED_ENDING.test(result.reason ?? '') || TROUBLED_LOG.test(result.log ?? '');

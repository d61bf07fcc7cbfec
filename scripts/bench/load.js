import { cpus } from 'node:os';

/** For how long the machine's cores have been at work, in sum. */
export const busySeconds = () =>
  cpus().reduce((sum, { times }) => sum + times.user + times.nice + times.sys, 0) / 1000;

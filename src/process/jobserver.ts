import { open, rm } from 'node:fs/promises';
import { UserError } from '../input/errors.ts';
import { capture, type Env } from './capture.ts';

/** GNU make's pool of jobs, held by us so that it can grow while make runs. */
export interface Jobserver {
  /** Makes a command, and every make under it, take its jobs from the pool. */
  wrap(argv: string[]): string[];
  addJob(): Promise<unknown>;
}

export async function makeTakesJobserver(env: Env): Promise<boolean> {
  const { stdout } = await capture('make', ['--version'], { env });
  const [, major, minor] = /^GNU Make (\d+)\.(\d+)/.exec(stdout.toString()) ?? [];
  return Number(major) * 1000 + Number(minor) >= 4002;
}

const JOIN_POOL = 'exec 8<>"$0" 9>"$0"; export MAKEFLAGS="$MAKEFLAGS --jobserver-auth=8,9"; exec "$@"';

export async function withJobserver<T>(
  fifo: string,
  jobs: number,
  work: (pool: Jobserver) => Promise<T>,
): Promise<T> {
  const made = await capture('mkfifo', [fifo]);
  if (!made.ok)
    throw new UserError(`Cannot share cores between commits (${made.stderr}). Set overlap to false.`);
  const pipe = await open(fifo, 'r+');
  try {
    // Make's first job needs no token.
    await pipe.write('+'.repeat(jobs - 1));
    return await work({
      wrap: (argv) => ['sh', '-c', JOIN_POOL, fifo, ...argv],
      addJob: () => pipe.write('+'),
    });
  } finally {
    await pipe.close();
    await rm(fifo, { force: true });
  }
}

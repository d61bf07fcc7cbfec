import { closeSync } from 'node:fs';
import { execa, type Options } from 'execa';
import { MIB } from '../input/limits.ts';

/** The most that Linux lets a user's pipe hold. */
export const PIPE_BYTES = MIB;
/** Once a user's pipes hold 64 MiB in all, Linux makes each new pipe tiny. */
const MOST_ENLARGED = 32;
const PERIOD_MS = 10;

// Node has no fcntl. 1031 is F_SETPIPE_SZ and 4 is F_SETFL. It ends when its input does.
const KEEPER = `open my $pipe, '>&=', 3 or exit;
fcntl $pipe, 1031, ${PIPE_BYTES} if $ARGV[0];
syswrite STDOUT, "ready";
vec(my $input, 0, 1) = 1;
fcntl $pipe, 4, 0 until select(my $ready = $input, undef, undef, ${PERIOD_MS / 1000}) > 0;`;

let keepers = 0;

/** Closes the writer, and stops keeping it blocking. */
export type CloseWriter = () => void;

/** A process of its own acts in time even while we are busy. Undefined if there is no perl. */
async function keepWithPerl(writer: number): Promise<CloseWriter | undefined> {
  const enlarges = ++keepers <= MOST_ENLARGED && process.platform === 'linux';
  const keeper = execa('perl', ['-e', KEEPER, enlarges ? '1' : '0'], {
    cwd: '/',
    env: { PATH: `/usr/bin:${process.env.PATH ?? ''}` },
    extendEnv: false,
    detached: true,
    reject: false,
    // execa's types list only the descriptors 0 to 9, though it passes any through.
    stdio: ['pipe', 'pipe', 'ignore', writer] as Options['stdio'],
  });
  const ended = keeper.then(() => {
    keepers--;
    return undefined;
  });
  const close = () => {
    keeper.stdin?.end();
    closeSync(writer);
  };
  const ready = new Promise<CloseWriter>((resolve) => keeper.stdout?.once('data', () => resolve(close)));
  return Promise.race([ready, ended]);
}

/**
 * A Node program sets O_NONBLOCK on its stdout, which all processes of a command share. When the pipe is full, `cat` then
 * fails, and Node itself queues output that process.exit() drops. So we keep clearing the flag, and enlarge the pipe to
 * hold what is written in between. A file would need neither, but `echo >/dev/stderr` would truncate it before we read it.
 */
export async function keepBlocking(writer: number): Promise<CloseWriter> {
  return (await keepWithPerl(writer)) ?? (() => closeSync(writer));
}

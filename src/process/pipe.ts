import { constants, openSync } from 'node:fs';
import { execa } from 'execa';
import { UserError } from '../input/errors.ts';
import { keepBlocking, type CloseWriter } from './blocking.ts';

// Prints a path that opens a new pipe, and keeps that path valid until its input ends. A pipe without a name is best,
// since the supervisor then sees no file behind /dev/stdout. Systems without /proc have no supervisor.
const LEND_PIPE = `if [ -d /proc/self/fd ]; then
  exec 3<&0; : | { cd -P /proc/self && echo "$PWD/fd/4" && read _ <&3; } 4<&0
else
  dir=$(mktemp -d) && mkfifo "$dir/pipe" && echo "$dir/pipe" && read _; rm -rf "$dir"
fi`;

export interface Pipe {
  /** It does not block. */
  reader: number;
  writer: number;
  closeWriter: CloseWriter;
}

/** Node cannot make a pipe. What it calls one is a socket, on which a program cannot open /dev/stdout. */
export async function openPipe(): Promise<Pipe> {
  // Detached, so that Ctrl-C cannot end it between its answer and our use of the path.
  const lender = execa('/bin/sh', ['-c', LEND_PIPE], { cwd: '/', detached: true, reject: false });
  try {
    const path = await new Promise<string | undefined>((resolve) => {
      lender.stdout.once('data', (line: Buffer) => resolve(line.toString().trim()));
      void lender.then(() => resolve(undefined));
    });
    if (!path)
      throw new UserError(`Cannot start a command: ${(await lender).message ?? 'there is no pipe for it'}`);
    const reader = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const writer = openSync(path, constants.O_WRONLY);
    return { reader, writer, closeWriter: await keepBlocking(writer) };
  } finally {
    lender.stdin.end();
  }
}

import type { Duplex } from 'node:stream';
import { execa, type Options } from 'execa';
import { errorCode, UserError } from '../input/errors.ts';
import type { Env } from './capture.ts';
import { secrets } from '../input/secrets.ts';
import type { OnMasked } from './output-mask.ts';
import { Output } from './output.ts';

export type Ending =
  | { kind: 'exited'; code: number }
  | { kind: 'killed'; signal: string }
  | { kind: 'timed-out'; silentMs?: number };

export interface GroupOptions {
  cwd: string;
  env: Env;
  /** Receives stdout and stderr in their order, with secrets masked and the size capped. */
  logFile: string;
  onMasked?: OnMasked;
  input?: Buffer;
  timeoutMs?: number;
  /** It also times out when it prints nothing for this long. */
  silenceMs?: number;
  signal?: AbortSignal;
  /** What it starts in the background goes on after it has passed, until `killStrays`. */
  leavesServers?: boolean;
}

// A cancelled workflow has under ten seconds to publish what it has.
const GRACE_MS = 1500;

// Descriptor 3 closes when we die, even by SIGKILL, and the orphaned reader then ends the group. A line dismisses it.
const WATCHDOG = `( (trap '' TERM; read _ <&3 || kill -s KILL 0) >/dev/null 2>&1 & ); exec "$@" 3<&-`;

function signalGroup(pid: number | undefined, signal: NodeJS.Signals): void {
  try {
    if (pid !== undefined) process.kill(-pid, signal);
  } catch (error) {
    if (errorCode(error) !== 'ESRCH' && errorCode(error) !== 'EPERM') throw error;
  }
}

function whenSilent(output: Output, silenceMs: number, then: () => void): NodeJS.Timeout {
  let size = -1;
  let since = 0;
  const timer = setInterval(
    () => {
      if (output.bytesRead !== size) {
        size = output.bytesRead;
        since = performance.now();
      } else if (performance.now() - since >= silenceMs) {
        clearInterval(timer);
        then();
      }
    },
    Math.min(5000, silenceMs / 4),
  );
  return timer;
}

/** Runs a command in a process group of its own, none of which outlives the call unless asked for. Throws when aborted. */
export async function runGroup(argv: string[], options: GroupOptions): Promise<Ending> {
  secrets.addFromVariables(options.env);
  const output = await Output.open(options.logFile, options.onMasked);
  const { writer } = output.pipe;
  const timers: NodeJS.Timeout[] = [];
  let stop = (): void => undefined;
  try {
    options.signal?.throwIfAborted();
    const child = execa('/bin/sh', ['-c', WATCHDOG, 'sh', ...argv], {
      cwd: options.cwd,
      env: options.env,
      extendEnv: false,
      detached: true,
      buffer: false,
      reject: false,
      // execa's types list only the descriptors 0 to 9, though it passes any through.
      stdio: [options.input ?? 'ignore', writer, writer, 'pipe'] as Options['stdio'],
    });
    child.once('exit', (code) => {
      if (code !== 0 || !options.leavesServers) signalGroup(child.pid, 'SIGKILL');
      else (child.stdio[3] as Duplex | undefined)?.write('\n');
    });

    const deadline = options.timeoutMs === undefined ? undefined : AbortSignal.timeout(options.timeoutMs);
    stop = () => {
      signalGroup(child.pid, 'SIGTERM');
      timers.push(setTimeout(() => signalGroup(child.pid, 'SIGKILL'), GRACE_MS));
    };
    options.signal?.addEventListener('abort', stop);
    deadline?.addEventListener('abort', stop);
    output.failure.signal.addEventListener('abort', stop);
    const silence = new AbortController();
    silence.signal.addEventListener('abort', stop);
    if (options.silenceMs) timers.push(whenSilent(output, options.silenceMs, () => silence.abort()));
    const result = await child;
    deadline?.removeEventListener('abort', stop);

    options.signal?.throwIfAborted();
    if (deadline?.aborted) return { kind: 'timed-out' };
    if (silence.signal.aborted) return { kind: 'timed-out', silentMs: options.silenceMs };
    if (result.signal) return { kind: 'killed', signal: result.signal };
    if (result.exitCode === undefined) throw new UserError(`Cannot start a command: ${result.message ?? ''}`);
    return { kind: 'exited', code: result.exitCode };
  } finally {
    options.signal?.removeEventListener('abort', stop);
    output.failure.signal.removeEventListener('abort', stop);
    timers.forEach(clearTimeout);
    await output.finish();
  }
}

/** One line means what it does at a prompt. In a script of several, any line that fails is a failure. */
export function shell(command: string): string[] {
  return ['sh', command.includes('\n') ? '-ec' : '-c', '--', command];
}

export function exitCode(ending: Ending): number | undefined {
  return ending.kind === 'exited' ? ending.code : undefined;
}

export function describeEnding(ending: Ending): string {
  if (ending.kind === 'timed-out')
    return ending.silentMs
      ? `timed out after ${Math.round(ending.silentMs / 1000)} s without output (if that is no hang, set hang-time or timeout)`
      : 'timed out';
  return ending.kind === 'killed' ? `was killed by ${ending.signal}` : `exited with status ${ending.code}`;
}

import { execa } from 'execa';
import which from 'which';
import { UserError } from '../input/errors.ts';
import { MIB } from '../input/limits.ts';
import { decodeLine } from '../input/text.ts';

export type Env = Record<string, string | undefined>;

export interface CaptureOptions {
  cwd?: string;
  env?: Env;
  input?: string | Buffer;
  signal?: AbortSignal;
  timeoutMs?: number;
}

export interface Captured {
  ok: boolean;
  /** Undefined if it did not start, or was killed. */
  exitCode?: number;
  stdout: Buffer;
  stderr: string;
}

/** Runs a tool that is quick and whose output is small. Builds and tests go through `runGroup`. */
export async function capture(file: string, args: string[], options: CaptureOptions = {}): Promise<Captured> {
  const result = await execa(file, args, {
    cwd: options.cwd,
    env: options.env ?? process.env,
    extendEnv: false,
    ...(options.input === undefined ? { stdin: 'ignore' } : { input: options.input }),
    cancelSignal: options.signal,
    timeout: options.timeoutMs,
    encoding: 'buffer',
    stripFinalNewline: false,
    maxBuffer: 512 * MIB,
    reject: false,
    // These end by themselves, and the handlers for that cost more than most of them do.
    cleanup: false,
  });
  options.signal?.throwIfAborted();
  const stderr = decodeLine(Buffer.from(result.stderr)).trim();
  return {
    ok: !result.failed,
    exitCode: result.exitCode,
    stdout: Buffer.from(result.stdout),
    stderr: stderr || (result.exitCode === undefined ? (result.shortMessage ?? '') : ''),
  };
}

export async function findTool(name: string, env: Env): Promise<string | undefined> {
  return (await which(name, { path: env.PATH, nothrow: true })) ?? undefined;
}

export async function findTools(name: string, env: Env): Promise<readonly string[]> {
  return (await which(name, { path: env.PATH, nothrow: true, all: true })) ?? [];
}

export async function requireTool(name: string, env: Env, purpose: string): Promise<void> {
  if (await findTool(name, env)) return;
  throw new UserError(
    `${name} is needed ${purpose}, and is not on PATH. ` +
      `Install it (Debian, Ubuntu: sudo apt-get install ${name === 'cc' ? 'gcc' : name}).`,
  );
}

export async function toolVersion(name: string, env: Env): Promise<string | undefined> {
  const { ok, stdout } = await capture(name, ['--version'], { env, timeoutMs: 30_000 });
  return ok ? /\d+\.\d+(\.\d+)?/.exec(stdout.toString())?.[0] : undefined;
}

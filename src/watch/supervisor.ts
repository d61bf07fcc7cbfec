import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { copyFile, mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { digest } from '../input/digest.ts';
import { capture, findTool, type Env } from '../process/capture.ts';
import { forbidsPrograms } from '../process/scratch.ts';
import calls from './supervisor/calls.c?raw';
import preload from './supervisor/preload.c?raw';
import main from './supervisor/main.c?raw';
import buffer from './supervisor/buffer.c?raw';
import bufferLayout from './supervisor/buffer.h?raw';
import paths from './supervisor/paths.c?raw';
import processes from './supervisor/processes.c?raw';
import programs from './supervisor/programs.c?raw';
import record from './supervisor/record.c?raw';

const SOURCE = [record, processes, paths, programs, bufferLayout, buffer, calls, main].join('\n');
const PRELOAD_SOURCE = [bufferLayout, preload].join('\n');
const FILE_NAME = `${digest([SOURCE, PRELOAD_SOURCE, process.arch])}.supervisor`;

/** The program, or else why there is none. */
export interface Supervisor {
  program?: string;
  reason?: string;
}

/** Undefined if it sees a program being started. */
async function faultOf(program: string, scratch: string): Promise<string | undefined> {
  const trace = join(scratch, 'trial-trace');
  const args = [trace, '/dev/null', '', '/bin/sh', '-c', ':'];
  const { ok, stderr } = await capture(program, args, { timeoutMs: 30_000 });
  if (ok && /\0r-1 /.test(await readFile(trace, 'latin1'))) return undefined;
  return `this system does not let us supervise system calls (${stderr.split('\n')[0] || 'it takes Linux 5.5'})`;
}

async function compile(program: string, scratch: string, env: Env): Promise<boolean> {
  const cc = async (input: string, ...options: string[]) =>
    (await capture('cc', ['-O1', ...options, '-x', 'c', '-'], { cwd: scratch, env, input })).ok;
  // The supervisor holds this library, which only saves time, and needs glibc 2.34.
  const library = 'preload.so';
  if (!(await cc(PRELOAD_SOURCE, '-shared', '-fPIC', '-Wl,-z,defs', '-o', library)))
    await writeFile(join(scratch, library), '');
  return cc(SOURCE, '-pthread', '-o', program);
}

/** The supervisor, compiled once into `keptIn`, or into `scratch` where it cannot be kept or run. */
export async function openSupervisor(
  keptIn: string | undefined,
  scratch: string,
  env: Env,
): Promise<Supervisor> {
  if (process.platform !== 'linux') return { reason: 'it needs Linux' };
  const kept = keptIn && join(keptIn, FILE_NAME);
  if (kept && existsSync(kept) && !(await faultOf(kept, scratch))) {
    return { program: kept };
  }
  if (await forbidsPrograms(scratch))
    return { reason: 'the temporary folder is mounted noexec (set TMPDIR to another)' };
  const program = join(scratch, 'supervisor');
  if (!(await findTool('cc', env))) return { reason: 'it needs a C compiler (cc)' };
  if (!(await compile(program, scratch, env)))
    return { reason: "cc cannot compile its helper, which needs the kernel's headers and x86-64 or ARM64" };
  const reason = await faultOf(program, scratch);
  if (reason) return { reason };
  if (kept) await keep(program, keptIn, kept).catch(() => undefined);
  return { program };
}

async function keep(program: string, dir: string, kept: string): Promise<void> {
  const draft = `${kept}.${randomUUID()}`;
  await mkdir(dir, { recursive: true });
  await copyFile(program, draft);
  await rename(draft, kept);
}

import { randomUUID } from 'node:crypto';
import { access, constants, copyFile, mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { digest } from '../input/digest.ts';
import { capture, findTool, type Env } from '../process/capture.ts';
import { forbidsPrograms } from '../process/scratch.ts';
import { readTrace } from './trace.ts';
import calls from './supervisor/calls.c?raw';
import contents from './supervisor/contents.c?raw';
import preload from './supervisor/preload.c?raw';
import main from './supervisor/main.c?raw';
import buffer from './supervisor/buffer.c?raw';
import bufferLayout from './supervisor/buffer.h?raw';
import paths from './supervisor/paths.c?raw';
import processes from './supervisor/processes.c?raw';
import programs from './supervisor/programs.c?raw';
import signals from './supervisor/signals.c?raw';
import record from './supervisor/record.c?raw';

const SOURCE = [
  record,
  processes,
  paths,
  programs,
  bufferLayout,
  buffer,
  contents,
  calls,
  signals,
  main,
].join('\n');
const PRELOAD_SOURCE = [bufferLayout, preload].join('\n');
const FILE_NAME = `${digest([SOURCE, PRELOAD_SOURCE, process.arch])}.supervisor`;

export interface Supervisor {
  program?: string;
  /** Why it cannot watch. If there is a program all the same, that can still keep hold of a stage's processes. */
  reason?: string;
}

/** Undefined if it sees a program being started. */
async function faultOf(program: string, scratch: string): Promise<string | undefined> {
  const trace = join(scratch, 'trial-trace');
  const args = [trace, '/dev/null', '', '/bin/sh', '-c', 'trap : USR1'];
  const { ok, stderr } = await capture(program, args, { timeoutMs: 30_000 });
  const seen = ok ? readTrace(trace, [], scratch).orphans : undefined;
  if (seen?.gaps.some(({ kind }) => kind === 'hidden-memory')) return 'this system does not allow ptrace';
  if (seen?.accesses.size) return undefined;
  return `this system does not let us supervise system calls (${stderr.split('\n')[0] || 'it takes Linux 5.5'})`;
}

const checksumOf = async (file: string): Promise<string> => digest(await readFile(file, 'base64'));

/** A power cut can leave a new file empty. */
const isIntact = (file: string): Promise<boolean> =>
  Promise.all([checksumOf(file), readFile(`${file}.sum`, 'utf8'), access(file, constants.X_OK)]).then(
    ([actual, noted]) => actual === noted,
    () => false,
  );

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
  if (kept && (await isIntact(kept))) return { program: kept, reason: await faultOf(kept, scratch) };
  if (await forbidsPrograms(scratch))
    return { reason: 'the temporary folder is mounted noexec (set TMPDIR to another)' };
  const program = join(scratch, 'supervisor');
  if (!(await findTool('cc', env))) return { reason: 'it needs a C compiler (cc)' };
  if (!(await compile(program, scratch, env)))
    return { reason: "cc cannot compile its helper, which needs the kernel's headers and x86-64" };
  if (kept) await keep(program, keptIn, kept).catch(() => undefined);
  return { program, reason: await faultOf(program, scratch) };
}

async function keep(program: string, dir: string, kept: string): Promise<void> {
  const draft = `${kept}.${randomUUID()}`;
  await mkdir(dir, { recursive: true });
  await copyFile(program, draft);
  await writeFile(`${kept}.sum`, await checksumOf(draft));
  await rename(draft, kept);
}

import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { constants, endianness } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../input/errors.ts';
import type { Env } from '../../process/capture.ts';
import { withFolder } from '../../process/scratch.ts';
import type { Invocation } from '../launch.ts';
import type { Valgrind } from '../valgrind/valgrind.ts';
import { Symbols } from '../calls/symbols.ts';
import { compileOnce, preloading, type Compiled } from '../compile.ts';
import type { Pass, Profile } from '../profile.ts';
import { readOutFile } from '../valgrind/tools.ts';
import source from './fork-server.c?raw';
import type { LoopCounts } from './snippet.ts';
import warmUp from './warm-up.pl?raw';

export interface Batch {
  programs: Buffer[];
  loopCounts: LoopCounts;
  pass: Pass;
  warm: boolean;
  /** For each program. */
  timeoutMs: number;
}

/** A program's run at each loop count; missing where it did not end cleanly. */
export type Served = (Profile | 'timed-out' | undefined)[];

// Forking copies valgrind's tables, whose default sizes are meant for far larger programs.
const SMALL_TABLES = ['--max-threads=16', '--num-transtab-sectors=2'];
const RECORD_BYTES = 16;
const POLL_MS = 250;

export function buildForkServer(dir: string, env: Env): Promise<Compiled> {
  return compileOnce(join(dir, 'fork-server.so'), source, env);
}

async function writeBatch(dir: string, { programs, loopCounts, timeoutMs, warm }: Batch): Promise<void> {
  const numbers = Buffer.from(Uint32Array.of(programs.length, Math.ceil(timeoutMs / 1000)).buffer);
  const counts = Buffer.from(loopCounts.map((count) => String(count).padEnd(8, '\0')).join(''));
  await writeFile(join(dir, 'plan'), Buffer.concat([numbers, counts]));
  await writeFile(join(dir, 'records'), '');
  if (warm) await writeFile(join(dir, 'warm-up'), warmUp);
  for (const [index, text] of programs.entries())
    writeFileSync(join(dir, String(index).padStart(5, '0')), text);
}

function takeOutFile(path: string, pass: Pass, symbols: Symbols): Profile | undefined {
  try {
    return existsSync(path) ? readOutFile(path, pass, symbols).profile : undefined;
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  } finally {
    rmSync(path, { force: true });
  }
}

/** Runs every program of the batch under one valgrind. Undefined if the server could not start. */
export function serve(
  valgrind: Valgrind,
  library: string,
  perl: Invocation,
  batch: Batch,
  onRun: () => void,
): Promise<Served[] | undefined> {
  return withFolder(valgrind.scratch, async (dir) => {
    await writeBatch(dir, batch);
    const served = batch.programs.map((): Served => []);
    const symbols = new Symbols(perl.cwd);
    let offset = 0;

    // Out files are read and removed as they come: a whole batch of them would fill a gigabyte.
    const collect = async (): Promise<void> => {
      const records = await readFile(join(dir, 'records'));
      for (; offset + RECORD_BYTES <= records.length; offset += RECORD_BYTES) {
        const [pass = 0, index = 0, pid = 0, status] = [0, 4, 8, 12].map((field) =>
          records[`readUInt32${endianness()}`](offset + field),
        );
        const profile = takeOutFile(join(dir, `out.${pid}`), batch.pass, symbols);
        const runs = served[index] ?? [];
        if (status === 0) runs[pass] = profile;
        if (status === constants.signals.SIGALRM) runs[pass] = 'timed-out';
        onRun();
      }
    };

    const running = valgrind.start(
      dir,
      {
        argv: [...perl.argv, '-', String(batch.loopCounts[0])],
        cwd: perl.cwd,
        env: { ...preloading(perl.env, library), EACH_COMMIT_BATCH: dir },
        options: [...SMALL_TABLES, ...(perl.options ?? [])],
        input: Buffer.alloc(0),
      },
      batch.pass,
    );
    const ended = running.then(() => true);
    try {
      while (!(await Promise.race([ended, sleep(POLL_MS, false)]))) await collect();
    } finally {
      await running;
    }
    await collect();
    return offset > 0 ? served : undefined;
  });
}

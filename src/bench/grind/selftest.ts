import { findTool, type Env } from '../../process/capture.ts';
import { withScratch } from '../../process/scratch.ts';
import { COUNTERS, type Counter } from '../../report/counters.ts';
import { wholeOf } from '../launch.ts';
import { Valgrind } from '../valgrind/valgrind.ts';

/** Each count is a part of another: a miss is an access, and an access needs an instruction. */
const WHOLES: Record<Counter, Counter> = {
  Ir: 'Ir',
  Dr: 'Ir',
  Dw: 'Ir',
  COND: 'Ir',
  IND: 'Ir',
  COND_m: 'COND',
  IND_m: 'IND',
  Ir_m1: 'Ir',
  Dr_m1: 'Dr',
  Dw_m1: 'Dw',
  Ir_mm: 'Ir_m1',
  Dr_mm: 'Dr_m1',
  Dw_mm: 'Dw_m1',
};

/** Checks, in TAP, that this machine's cachegrind gives every counter a plausible value. */
export async function selftest(env: Env): Promise<{ tap: string; ok: boolean }> {
  if (!(await findTool('valgrind', env))) return { tap: '1..0 # SKIP valgrind is not installed\n', ok: true };
  const measurement = await withScratch(async (dir) => {
    const valgrind = await Valgrind.open(dir, env);
    return wholeOf(await valgrind.run({ argv: ['sh', '-c', ':'], cwd: dir, env }));
  });
  if ('error' in measurement) return { tap: `1..1\nnot ok 1 - cachegrind ${measurement.error}\n`, ok: false };

  const { counters } = measurement.profile;
  const plausible = (name: Counter) => counters[name] > 0 && counters[name] <= counters[WHOLES[name]];
  const lines = COUNTERS.map(
    (name, at) => `${plausible(name) ? '' : 'not '}ok ${at + 1} - ${name} is ${counters[name]}`,
  );
  return { tap: [`1..${lines.length}`, ...lines, ''].join('\n'), ok: COUNTERS.every(plausible) };
}

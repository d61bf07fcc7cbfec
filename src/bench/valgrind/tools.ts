// What differs between valgrind's tools: their options, and their out files.
import { readFileSync, statSync } from 'node:fs';
import { UserError } from '../../input/errors.ts';
import { LIMITS, MIB } from '../../input/limits.ts';
import { parseCallgrindFile } from '../calls/callgrind-file.ts';
import { parseDhatFile } from '../calls/dhat-file.ts';
import type { Symbols } from '../calls/symbols.ts';
import { callgrindTotals, commandOf, parseOutFile, withoutLines } from './out-file.ts';
import type { Pass, Profile } from '../profile.ts';

// The defaults differ between valgrind's versions, and the cache's follow the host's processor.
const SIMULATION = [
  '--cache-sim=yes',
  '--branch-sim=yes',
  '--I1=32768,8,64',
  '--D1=32768,8,64',
  '--LL=8388608,16,64',
];
const NO_SIMULATION = ['--cache-sim=no', '--branch-sim=no'];

export function toolOptions({ tool, irOnly, withLines, withCallers, onlyWhatRan }: Pass): string[] {
  // An interpreter takes several frames for each of a script's. With a single caller, DHAT's out file is no JSON from 3.20 on.
  if (tool === 'dhat') return withLines ? ['--num-callers=100', '--fullpath-after='] : ['--num-callers=2'];
  const counting = irOnly ? [...SIMULATION, ...NO_SIMULATION] : SIMULATION;
  const callers = `--separate-callers=${withCallers ? LIMITS.callers : 0}`;
  if (tool === 'callgrind') return [...counting, callers, '--separate-recs=1', '--compress-pos=no'];
  // By default both halves of "a && b" become one block, which cachegrind counts whole. Callgrind never does that.
  return onlyWhatRan ? [...counting, '--vex-guest-chase=no'] : counting;
}

/** One process's counts, and the command that it ran last. */
export function readOutFile(
  path: string,
  { tool, withLines = false, withCallers, irOnly }: Pass,
  symbols: Symbols,
): { command: string; profile: Profile } {
  if (statSync(path).size > LIMITS.profileBytes)
    throw new UserError(`its profile is larger than ${LIMITS.profileBytes / MIB} MiB, the limit`);
  const bytes = readFileSync(path);
  const text = tool || withLines ? bytes.toString() : withoutLines(bytes);
  if (tool === 'dhat') return parseDhatFile(text, withLines ? symbols : undefined);
  if (tool === 'callgrind') {
    const command = /^cmd:.*/m.exec(text)?.[0] ?? '';
    const counters = callgrindTotals(text, irOnly);
    const { lines = new Map<string, number>(), ...byCaller } = withLines
      ? parseCallgrindFile(text, symbols)
      : {};
    return { command, profile: { ...(withCallers && byCaller), counters, lines } };
  }
  return { command: commandOf(text), profile: parseOutFile(text, withLines, irOnly) };
}

import { MIB } from '../../input/limits.ts';
import { oneLine } from '../../input/text.ts';
import { describeEnding, type Ending } from '../../process/group.ts';

/** So much of the end of what a benchmark prints is read. */
export const OUTPUT_BYTES = 4 * MIB;

const DEBUG_INFO =
  'valgrind cannot read this debug information. Compile with -gdwarf-4, or use a newer valgrind.';

const KNOWN_FAILURES: [sign: RegExp, explanation: string][] = [
  [
    /unhandled instruction|Unrecognised instruction/,
    'valgrind met an instruction that it cannot emulate, such as AVX-512. Build without -march=native.',
  ],
  [
    /fd_hard_limit|Private file creation failed|file descriptor limit/,
    'valgrind cannot start under so high a limit on open files. ' +
      'Run "ulimit -n 65536" first, or give docker --ulimit nofile=65536.',
  ],
  [/debuginfo reader: |Valgrind: I can't recover/, DEBUG_INFO],
  [
    /Can't execute setuid/,
    'valgrind cannot run a program that is setuid or setgid. Benchmark a copy without that mode.',
  ],
  [
    /Unsupported clone\(\) flags|EXEC FAILED/,
    'valgrind cannot follow how this program starts another. Try a newer valgrind.',
  ],
  [
    /ASan runtime|AddressSanitizer/,
    'AddressSanitizer does not run under valgrind. Benchmark a build without it.',
  ],
];

// What follows a crash of valgrind itself is only a plea to report it.
const CRASH =
  /^(valgrind|cachegrind|callgrind|dhat|vex): .*(Assertion .* failed|impossible' happened).*(\n +\S.*)?/im;
// valgrind marks its own lines with its process id.
const CHATTER = /^(==|--)\d+(==|--)/;

/** Why a program did not run under valgrind, from its ending and the end of its log. */
export function explainFailure(ending: Ending, log: string, who = ''): string {
  const known = KNOWN_FAILURES.find(([sign]) => sign.test(log));
  if (known) return known[1];
  const said = log.split('\n').filter((line) => line.trim() && !CHATTER.test(line));
  // Beside another message this is only a warning.
  if (said.length > 0 && said.every((line) => line.includes('unhandled dwarf'))) return DEBUG_INFO;
  return [who + describeEnding(ending), oneLine(CRASH.exec(log)?.[0] ?? said.slice(-2).join(' '))]
    .filter(Boolean)
    .join(': ');
}

/** Such a failure may not happen next time, so it is not stored. */
export const wasStopped = (ending: Ending): boolean =>
  ending.kind === 'timed-out' || (ending.kind === 'killed' && ending.signal === 'SIGKILL');

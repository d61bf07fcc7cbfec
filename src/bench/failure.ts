import { oneLine } from '../input/text.ts';
import { describeEnding, type Ending } from '../process/group.ts';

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
  [
    /unhandled dwarf2 abbrev form|debuginfo reader: .*corrupted|Valgrind: I can't recover/,
    'valgrind cannot read this DWARF 5 debug information. Compile with -gdwarf-4, or use valgrind 3.20 or later.',
  ],
  [
    /ASan runtime|AddressSanitizer/,
    'AddressSanitizer does not run under valgrind. Benchmark a build without it.',
  ],
];

// What follows a crash of valgrind itself is only a plea to report it.
const CRASH = /^(valgrind|cachegrind|vex): .*(Assertion .* failed|impossible' happened).*(\n +\S.*)?/im;
// valgrind marks its own lines with its process id.
const CHATTER = /^(==|--)\d+(==|--)/;

/** Why a program did not run under valgrind, from its ending and the end of its log. */
export function explainFailure(ending: Ending, log: string): string {
  const known = KNOWN_FAILURES.find(([sign]) => sign.test(log));
  if (known) return known[1];
  const said = log.split('\n').filter((line) => line.trim() && !CHATTER.test(line));
  return [describeEnding(ending), oneLine(CRASH.exec(log)?.[0] ?? said.slice(-2).join(' '))]
    .filter(Boolean)
    .join(': ');
}

// Linux shares the cores between sessions first, so the stage's own session must yield too.
const YIELD = '{ echo 19 >/proc/self/autogroup; } 2>/dev/null; exec nice -n 19 "$@"';

/** Makes a command, which must lead its own session, use only the time that other work leaves. */
export const atLowPriority = (argv: string[]): string[] => ['sh', '-c', YIELD, 'sh', ...argv];

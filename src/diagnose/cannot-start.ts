import { eachLine } from '../process/log-file.ts';

/** How shells, make and npm say that there is no such command. The name is in the group. */
const NO_COMMAND = [
  /^(?:\S*\/)?(?:\w*sh|env)(?:: (?:line )?\d+)?: ['‘]?([^:]+?)['’]?: (?:(?:command )?not found|Permission denied|No such file or directory)$/,
  /^(?:\S*\/)?\w*sh: \d+: (?:cannot open|Can't open) ([^:]+)/,
  /^sh: (?:-c: line )?\d+: (?:Syntax error|syntax error|Bad substitution)/,
  /^g?make: \*\*\* No rule to make target .([^']+).\. +Stop\.$/,
  /^g?make: \*\*\* No targets specified and no makefile found/,
  /^g?make(?:\[\d+\])?: ([^:]+): (?:No such file or directory|Command not found)$/,
  /^npm (?:error|ERR!) Missing script: /,
  /^\S*python[\d.]*: can't open file '([^']+)'/,
  /^Can't open perl script "([^"]+)"/,
];
/** The build has not made what the tests need: a test program, or a package's compiled module. */
const NOT_BUILT = /^Unable to find executable: |ImportError: cannot import name '_\w+' from /;
const NO_DEPENDENCY = [
  NOT_BUILT,
  /(?:ModuleNotFoundError|python[\d.]*): No module named /,
  /Cannot find (?:module|package) '[^.]/,
  /^#?\s*(?:Error: +)?Can't locate \S+\.pm in @INC/,
  /fatal error: '?[^:]+\.h(?:pp)?(?:: No such file or directory|' file not found)/,
  /Could NOT find \S+ \(missing|Could not find a package configuration file provided by/,
  /ERROR: (?:Dependency|Program) .* not found|^No package '.*' found|^Package '.*'.* not found/,
];
/** After one of these, what was missing before has not stopped the stage. */
const OTHER_ERROR = /:\d+: (fatal )?error\b|^configure: error|^CMake Error|^checking |^FAIL: /;
const SOMETHING_PASSED = /\b[1-9]\d* pass(?:ed|ing)\b|\.\. ?ok$|^ok\s|^PASS\b|^[#ℹ] pass [1-9]/;

export const missingCommand = (line: string): string | undefined =>
  NO_COMMAND.map((form) => form.exec(line)).find(Boolean)?.[1];

export const lacksDependency = (line: string): boolean => NO_DEPENDENCY.some((form) => form.test(line));

/** Whether two such lines tell of one fault. Each commit may have other programs that are not built. */
export const isSameLack = (a: string, b: string): boolean =>
  a === b || (NOT_BUILT.test(a) && NOT_BUILT.test(b));

/** The line of a failed stage's log which says that it lacks a command or a dependency, unless tests ran anyway. */
export async function whyCannotStart(logFile: string): Promise<string | undefined> {
  const seen: { reason?: string; aPass?: boolean; notBuilt?: string } = {};
  await eachLine(logFile, (line) => {
    seen.aPass ||= SOMETHING_PASSED.test(line);
    if (NOT_BUILT.test(line)) seen.notBuilt ??= line;
    // CMake's status lines also tell of what is optional.
    if (line.startsWith('-- ')) return;
    if (NO_COMMAND.some((form) => form.test(line)) || lacksDependency(line)) seen.reason = line;
    else if (OTHER_ERROR.test(line)) seen.reason = undefined;
  });
  return seen.notBuilt ?? (seen.aPass ? undefined : seen.reason);
}

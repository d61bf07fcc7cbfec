import type { Git } from '../git/git.ts';
import { LIMITS } from '../input/limits.ts';
import { clip, oneLine, printable } from '../input/text.ts';
import { eachLine } from '../process/log-file.ts';
import type { Finding } from '../report/schema.ts';

/** A failure of one of a project's own checks, put in terms of what to mend. */
export interface Advice {
  path: string;
  line?: number;
  message: string;
  /** Tells it from the test's other failures. Default: the path. */
  name?: string;
  /** Matches the names of the assertions that say the same. */
  replaces?: RegExp;
}

export interface FailedTests {
  git: Git;
  commit: string;
  tree: string;
  files: string[];
}

/** By test file. Each gets the log of the stage. */
export type Advisers = Record<string, (log: string, failed: FailedTests) => Advice[] | Promise<Advice[]>>;

const bounded = (text: string): string => clip(oneLine(text), LIMITS.messageLength);

/** Puts advice in place of the findings that it explains. */
export async function withAdvice(
  findings: Finding[],
  advisers: Advisers,
  logFile: string,
  failed: FailedTests,
): Promise<Finding[]> {
  const wanted = Object.entries(advisers).filter(([test]) => findings.some((each) => each.test === test));
  if (wanted.length === 0) return findings;
  const lines: string[] = [];
  await eachLine(logFile, (line) => void lines.push(printable(line).trimEnd()));

  for (const [test, adviser] of wanted) {
    const advice = await adviser(lines.join('\n'), failed);
    const added = new Map(
      advice.map(({ path, line, message, name = path }): [string, Finding] => {
        const place = failed.files.includes(path) ? { path, line: line || null } : { path: null, line: null };
        return [name, { ...place, message: bounded(message), test, name: bounded(name) }];
      }),
    );
    const isExplained = ({ name }: Finding) =>
      name === undefined || added.has(name) || advice.some(({ replaces }) => replaces?.test(name));
    if (added.size > 0)
      findings = [...added.values(), ...findings.filter((each) => each.test !== test || !isExplained(each))];
  }
  return findings.slice(0, LIMITS.findingsPerCommit);
}

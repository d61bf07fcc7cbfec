import { dirname, posix } from 'node:path';
import { isSameLack, lacksDependency, missingCommand } from '../diagnose/cannot-start.ts';
import type { Git } from '../git/git.ts';
import { UserError } from '../input/errors.ts';
import { forbidsPrograms, noexecAdvice } from '../process/scratch.ts';
import { STAGES, type CommitResult } from '../report/schema.ts';

const BASH_ONLY = ['source', '[[', 'pushd', 'popd', 'shopt', 'declare', 'function'];

export interface SetUp {
  git: Git;
  /** The tip of the base branch, unless the commits are merged with it already. */
  tip?: string;
  installAdvice?: string;
  /** The folder that holds the trees. */
  scratch: string;
}

async function remedyFor(
  line: string,
  commit: string,
  { git, tip, installAdvice, scratch }: SetUp,
): Promise<string> {
  const command = missingCommand(line);
  const has = (id: string) => git.hasPath(id, posix.normalize(command ?? ''));
  if (command && tip && (await has(tip)) && !(await has(commit)))
    return `The base branch has ${command}, and these commits are older. Use --onto-base, or rebase them.`;
  if (lacksDependency(line))
    return `${installAdvice ?? 'Install what it lacks.'} Each commit starts from a clean clone, without your untracked files.`;
  if (/yntax error|Bad substitution/.test(line) || BASH_ONLY.includes(command ?? ''))
    return 'Commands run in sh. Check the quotes, write "." for "source", or use bash -c \'...\'.';
  if (line.endsWith('Permission denied'))
    return (await forbidsPrograms(scratch))
      ? noexecAdvice(dirname(scratch))
      : 'Commit the file as executable, or start it through its interpreter.';
  return 'Check the spelling of the command, and that what it needs is installed or committed.';
}

export const cannotStartAlike = (a: CommitResult, b: CommitResult): boolean =>
  a.cannotStart !== undefined && a.score === b.score && isSameLack(a.cannotStart, b.cannotStart ?? '');

/** For a stage that starts on neither head nor base, which no commit is to blame for. */
export async function setUpError(
  { commit, score, cannotStart = '' }: CommitResult,
  setUp: SetUp,
): Promise<UserError> {
  const cause = `The ${STAGES[score ?? 0] ?? ''} command cannot start, on head or on the base: ${cannotStart.replace(/\.$/, '')}.`;
  return new UserError(`${cause} ${await remedyFor(cannotStart, commit, setUp)}`);
}

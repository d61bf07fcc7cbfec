import type { Git } from '../git/git.ts';
import { describeCommit } from '../git/range.ts';
import type { Remedy } from '../report/schema.ts';
import { sameFailure } from '../report/symptoms.ts';
import type { Answers } from './answers.ts';
import type { Squash } from './remedies.ts';

const MOST_BUILDS = 8;

/** Whether the squashed commit fails in a way in which the commit did not before. Undefined if it cannot be tested. */
async function isWorse(
  git: Git,
  answers: Answers,
  { remedy, squashed }: Squash,
): Promise<boolean | undefined> {
  const after = await answers.probe(squashed, {});
  if (after.status !== 'failed') return after.status === 'passed' ? false : undefined;
  const before = await answers.probe(await describeCommit(git, remedy.culprit ?? remedy.firstSeen), {});
  return !sameFailure(before, after, '');
}

/** Tries the squashes that another configuration has proven under that of `answers`, and takes back those that do not hold. */
export async function checkSquashes(git: Git, answers: Answers, squashes: Squash[]): Promise<void> {
  let because: Remedy['because'];
  for (const squash of squashes) {
    const { remedy } = squash;
    // Each squash was tried on top of those before it.
    if (remedy.action !== 'squash') because = 'not tried';
    else {
      const worse =
        because || answers.builds >= MOST_BUILDS ? undefined : await isWorse(git, answers, squash);
      if (worse === false) continue;
      because = worse ? 'breaks another' : 'not tried';
      Object.assign(remedy, { action: 'none', commits: remedy.commits.slice(-1), because });
    }
  }
}

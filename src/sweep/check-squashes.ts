import type { CommitInfo } from '../git/range.ts';
import type { Answers } from './answers.ts';
import type { Squash } from './remedies.ts';
import { EVERY_FAILURE, sideEffectOf } from './side-effects.ts';

const MOST_BUILDS = 32;

/** Tries the advice that another configuration has proven under that of `answers`, and takes back what does not hold. */
export async function checkSquashes(answers: Answers, squashes: Squash[], known: Set<string>): Promise<void> {
  const test = async (info: CommitInfo) =>
    answers.builds < MOST_BUILDS ? answers.probe(info, EVERY_FAILURE) : answers.recall(info, EVERY_FAILURE);
  // Each squash was tried on top of the squashes before it.
  let isBasisGone = false;
  for (const { remedy, changed } of squashes) {
    if (remedy.action !== 'none') {
      const effect = isBasisGone ? 'unknown' : await sideEffectOf(changed, { test, known });
      if (effect === 'none') continue;
      const because = effect === 'breaks' ? 'breaks another' : 'not tried';
      Object.assign(remedy, { action: 'none', commits: remedy.commits.slice(-1), because });
    }
    isBasisGone = true;
  }
}

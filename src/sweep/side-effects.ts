import type { CommitInfo } from '../git/range.ts';
import { STAGES, type CommitResult } from '../report/schema.ts';
import { keyOf, symptomsOf } from '../report/symptoms.ts';
import type { Question } from './question.ts';

/** A commit as it is once advice has been followed, and the commits that went into it. */
export interface Changed {
  info: CommitInfo;
  originals: CommitInfo[];
}

/** `unknown`: a commit was not tested, or its result proves nothing. */
export type SideEffect = 'none' | 'breaks' | 'unknown';

/** A run that stopped at an old failure could hide a new failure. */
export const EVERY_FAILURE: Question = { allFailures: true };

export interface Trial {
  /** Undefined if no build is left. */
  test: (info: CommitInfo) => Promise<CommitResult | undefined>;
  /** The keys of the symptoms that the range has already. A commit that now gets to a later stage may show them. */
  known?: Set<string>;
}

async function sideEffectOn({ info, originals }: Changed, { test, known }: Trial): Promise<SideEffect> {
  const after = await test(info);
  if (!after || after.sharedFiles) return 'unknown';
  if (after.status !== 'failed') return after.status === 'passed' ? 'none' : 'unknown';
  let added = symptomsOf(after);
  for (const original of originals) {
    const before = await test(original);
    if (!before || before.sharedFiles) return 'unknown';
    const shown = new Set(symptomsOf(before).map(keyOf));
    const stoppedAt = before.status === 'failed' ? (before.score ?? 0) : STAGES.length;
    added = added.filter((symptom) => {
      const wasHidden = STAGES.indexOf(symptom.stage) > stoppedAt && known?.has(keyOf(symptom));
      return !wasHidden && !shown.has(keyOf(symptom));
    });
    if (added.length === 0) return 'none';
  }
  return 'breaks';
}

/** Whether any of the commits fails in a way in which it did not before. */
export async function sideEffectOf(commits: Changed[], trial: Trial): Promise<SideEffect> {
  for (const changed of commits) {
    const effect = await sideEffectOn(changed, trial);
    if (effect !== 'none') return effect;
  }
  return 'none';
}

import type { CommitInfo } from '../git/range.ts';
import { knownResults } from '../report/rows.ts';
import type { CommitResult, Report } from '../report/schema.ts';
import { keyOf, provesAbsent, symptomsOf, type Symptom } from '../report/symptoms.ts';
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
  /** The keys of the symptoms that the range has already. A commit may show them once the failure that hid them is gone. */
  known: Set<string>;
}

export const knownSymptoms = (report: Report): Set<string> =>
  new Set([...knownResults(report).values()].flatMap(symptomsOf).map(keyOf));

async function sideEffectOn({ info, originals }: Changed, { test, known }: Trial): Promise<SideEffect> {
  const after = await test(info);
  if (!after || after.sharedFiles) return 'unknown';
  if (after.status !== 'failed') return after.status === 'passed' ? 'none' : 'unknown';
  let added = symptomsOf(after);
  for (const original of originals) {
    const before = await test(original);
    if (!before || before.sharedFiles) return 'unknown';
    const shown = new Set(symptomsOf(before).map(keyOf));
    const wasHidden = (symptom: Symptom) =>
      before.status === 'failed' && known.has(keyOf(symptom)) && !provesAbsent(before, symptom);
    added = added.filter((symptom) => !shown.has(keyOf(symptom)) && !wasHidden(symptom));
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

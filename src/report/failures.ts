import { STAGES, untested, type CommitResult, type Report, type StageName } from './schema.ts';

/** One thing that is broken over a stretch of commits. */
export interface Failure {
  stage: StageName;
  /** Absent when the stage failed as a whole. */
  test?: string;
  /** The commits that show it, oldest first. */
  commits: string[];
  /** It fails on the base too, so no commit is to blame. */
  onBase: boolean;
  mendedBy?: string;
  /** A commit on the way could not show it either way, so it may have been mended earlier. */
  uncertain: boolean;
}

type Symptom = Pick<Failure, 'stage' | 'test'>;
const keyOf = ({ stage, test = '' }: Symptom): string => `${stage}:${test}`;

function symptoms(result: CommitResult): Symptom[] {
  if (result.status !== 'failed') return [];
  const stage = STAGES[result.score ?? 0] ?? 'test';
  return result.failedTests.length > 0 ? result.failedTests.map((test) => ({ stage, test })) : [{ stage }];
}

/** Whether a result that lacks the symptom proves it gone, rather than never getting that far. */
function provesMended(result: CommitResult, { stage, test }: Symptom): boolean {
  if ((result.score ?? 0) > STAGES.indexOf(stage)) return true;
  return test !== undefined && result.failedTests.length > 0 && !result.testsCutShort;
}

/** A row for each commit of the range, also in a report that examined only some. */
export function allRows(report: Report): CommitResult[] {
  const results = new Map(report.commits.map((result) => [result.commit, result]));
  return report.plan?.map((info) => results.get(info.commit) ?? untested(info)) ?? report.commits;
}

/** Follows each failure along the history, from the commit that brings it to the one that mends it. */
export function traceFailures(report: Report): Failure[] {
  const begin = (symptom: Symptom, onBase: boolean): Failure => ({
    ...symptom,
    commits: [],
    onBase,
    uncertain: false,
  });
  const failures = (report.baseResult ? symptoms(report.baseResult) : []).map((each) => begin(each, true));
  const atBase = new Map(failures.map((failure) => [keyOf(failure), failure]));
  const openAt = new Map<string, Map<string, Failure>>();

  for (const result of allRows(report)) {
    const inside = result.parents.filter((parent) => openAt.has(parent));
    const open = new Map(
      inside.length > 0 ? inside.flatMap((parent) => [...(openAt.get(parent) ?? [])]) : atBase,
    );
    const shown = new Map(symptoms(result).map((symptom) => [keyOf(symptom), symptom]));

    for (const [key, failure] of open) {
      if (shown.has(key)) continue;
      if (provesMended(result, failure)) {
        failure.mendedBy ??= result.commit;
        open.delete(key);
      } else if (!failure.mendedBy) failure.uncertain = true;
    }
    for (const [key, symptom] of shown) {
      const failure = open.get(key) ?? begin(symptom, false);
      if (!open.has(key)) failures.push(failure);
      failure.commits.push(result.commit);
      failure.uncertain = false;
      delete failure.mendedBy;
      open.set(key, failure);
    }
    openAt.set(result.commit, open);
  }
  return failures.filter((failure) => failure.commits.length > 0);
}

/** The failed commits that fail in no way that the base does not. */
export function blameless(failures: Failure[]): Set<string> {
  const blamed = new Set(failures.flatMap((failure) => (failure.onBase ? [] : failure.commits)));
  return new Set(failures.flatMap((failure) => failure.commits).filter((commit) => !blamed.has(commit)));
}

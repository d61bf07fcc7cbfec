import { z } from 'zod';
import { STAGES, untested, type CommitResult, type Finding, type Report } from './schema.ts';

/** One thing that is broken over a stretch of commits. */
export const failureSchema = z.object({
  stage: z.enum(STAGES),
  test: z.string().optional().describe('Absent when the stage failed as a whole.'),
  commits: z.array(z.string()).describe('The commits that show it, oldest first.'),
  onBase: z.boolean().describe('It fails on the base too, so no commit is to blame.'),
  mayBeOlder: z.boolean().describe('The commit before the first could not show it either way.'),
  mendedBy: z.string().optional(),
  uncertain: z
    .boolean()
    .describe('A commit on the way could not show it, so it may have been mended earlier.'),
});
export type Failure = z.infer<typeof failureSchema>;

/** `beyondBase`: the base fails the stage too, but without some of these findings. */
type Symptom = Pick<Failure, 'stage' | 'test'> & { beyondBase?: boolean };
const keyOf = ({ stage, test = '', beyondBase }: Symptom): string =>
  `${stage}${beyondBase ? '+' : ':'}${test}`;

/** Without the line, which moves from commit to commit. */
export const findingKey = ({ path, message }: Finding): string => `${path ?? ''}:${message}`;

export const timedOut = (result: CommitResult): boolean =>
  result.stages.some(({ outcome }) => outcome === 'timed-out');

/** Whether all that `now` shows of a test's failure, or of the stage's if `test` is empty, `before` shows too. */
export function sameFailure(before: CommitResult, now: CommitResult, test: string): boolean {
  const ofTest = ({ findings }: CommitResult) =>
    findings.filter((each) => !test || (each.test ?? test) === test).map(findingKey);
  const failsToo = test ? before.failedTests.includes(test) : before.failedTests.length === 0;
  const sameStage =
    before.status === 'failed' && before.score === now.score && timedOut(before) === timedOut(now);
  return sameStage && failsToo && ofTest(now).every((key) => ofTest(before).includes(key));
}

function symptoms(result: CommitResult, base?: CommitResult): Symptom[] {
  if (result.status !== 'failed') return [];
  const stage = STAGES[result.score ?? 0] ?? 'test';
  const tests = result.failedTests.map((test) => ({ stage, test }));
  if (tests.length > 0) return timedOut(result) ? [...tests, { stage }] : tests;
  if (base?.status !== 'failed' || base.score !== result.score) return [{ stage }];
  const known = new Set(base.findings.map(findingKey));
  const differs =
    timedOut(result) !== timedOut(base) || result.findings.some((each) => !known.has(findingKey(each)));
  return [{ stage, beyondBase: differs }];
}

/** Whether a result that lacks the symptom proves it absent, rather than never getting that far. */
export function provesAbsent(result: CommitResult, { stage, test, beyondBase = false }: Symptom): boolean {
  const [score, needed] = [result.score ?? -1, STAGES.indexOf(stage)];
  if (test !== undefined && result.clearedTests?.includes(test)) return true;
  if (score !== needed || result.status !== 'failed') return score > needed;
  return beyondBase || (test !== undefined && result.failedTests.length > 0 && !result.testsCutShort);
}

/** A row for each commit of the range, also in a report that examined only some. */
export function allRows(report: Report): CommitResult[] {
  const results = new Map(report.commits.map((result) => [result.commit, result]));
  return report.plan?.map((info) => results.get(info.commit) ?? untested(info)) ?? report.commits;
}

/** Follows each failure along the history, from the commit that brings it to the one that mends it. */
export function traceFailures(report: Report): Failure[] {
  const { baseResult } = report;
  const failures: Failure[] = [];
  type Open = Map<string, { symptom: Symptom; failure: Failure }>;
  const begin = (open: Open, symptom: Symptom, origin: Pick<Failure, 'onBase' | 'mayBeOlder'>): Failure => {
    const failure = { stage: symptom.stage, test: symptom.test, commits: [], ...origin, uncertain: false };
    failures.push(failure);
    open.set(keyOf(symptom), { symptom, failure });
    return failure;
  };
  const atBase: Open = new Map();
  for (const symptom of baseResult ? symptoms(baseResult) : [])
    begin(atBase, symptom, { onBase: true, mayBeOlder: false });
  const seen = new Map<string, { result: CommitResult; open: Open }>();

  for (const result of allRows(report)) {
    const parents = result.parents.flatMap((parent) => seen.get(parent) ?? []);
    const open: Open = new Map(parents.length > 0 ? parents.flatMap((parent) => [...parent.open]) : atBase);
    const before =
      parents.length > 0 ? parents.map((parent) => parent.result) : baseResult ? [baseResult] : [];
    const shown = new Map(symptoms(result, baseResult).map((symptom) => [keyOf(symptom), symptom]));

    for (const [key, { symptom, failure }] of open) {
      if (shown.has(key)) continue;
      if (provesAbsent(result, symptom)) {
        failure.mendedBy ??= result.commit;
        open.delete(key);
      } else if (!failure.mendedBy) failure.uncertain = true;
    }
    for (const [key, symptom] of shown) {
      const mayBeOlder = !before.every((parent) => provesAbsent(parent, symptom));
      const failure = open.get(key)?.failure ?? begin(open, symptom, { onBase: false, mayBeOlder });
      failure.commits.push(result.commit);
      failure.uncertain = false;
      delete failure.mendedBy;
    }
    seen.set(result.commit, { result, open });
  }
  return failures.filter((failure) => failure.commits.length > 0);
}

/** The failed commits that fail in no way that the base does not. */
export function blameless(report: Report): Set<string> {
  const failures = traceFailures(report);
  const blamed = new Set([
    ...failures.flatMap((failure) => (failure.onBase ? [] : failure.commits)),
    ...report.commits.flatMap(({ commit, restNotRun }) => (restNotRun ? commit : [])),
  ]);
  return new Set(failures.flatMap((failure) => failure.commits).filter((commit) => !blamed.has(commit)));
}

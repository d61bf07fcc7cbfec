import { z } from 'zod';
import { underEach } from './configurations.ts';
import { allRows } from './rows.ts';
import { remedySchema, STAGES, type Report } from './schema.ts';
import { keyOf, type Symptom } from './symptoms.ts';
import { trailsOf, type Trail } from './tracer.ts';

/** A test file, or else a stage, that one commit breaks. */
export const failureSchema = z.object({
  stage: z.enum(STAGES),
  test: z.string().optional().describe('Absent when the stage failed as a whole.'),
  names: z.array(z.string()).optional().describe('The tests or assertions within that file.'),
  commits: z.array(z.string()).describe('The commits that show it, oldest first.'),
  onBase: z.boolean().describe('A parent outside the range fails in the same way, so no commit is to blame.'),
  maybeOnBase: z
    .boolean()
    .optional()
    .describe('Such a parent fails too, and the logs do not say whether alike.'),
  mayBeOlder: z
    .boolean()
    .describe('The commit before the first could not show it either way, or one of the two has sharedFiles.'),
  culprit: z.string().optional().describe('The commit that was shown to bring it.'),
  mendedBy: z.string().optional().describe('The first commit that was seen not to show it.'),
  renamed: z
    .object({ commit: z.string(), test: z.string() })
    .optional()
    .describe('It goes on under another name.'),
  uncertain: z
    .boolean()
    .describe('A commit on the way could not show it, so it may have been mended earlier.'),
  remedy: remedySchema.optional(),
  configurations: z.array(z.string()).optional().describe('Those under which it shows.'),
});

export type Failure = z.infer<typeof failureSchema>;

export interface TracedFailure extends Failure {
  symptoms: Symptom[];
  /** Every commit at which one of the symptoms ends. */
  menders: string[];
}

function joinTrails(trails: Trail[], inOrder: (commits: string[]) => string[]): TracedFailure[] {
  const [first] = trails;
  if (!first) return [];
  const { stage, test } = first.symptom;
  const names = trails.flatMap(({ symptom }) => symptom.name ?? []);
  const menders = inOrder(trails.flatMap(({ mendedBy }) => mendedBy ?? []));
  const commits = inOrder(trails.flatMap((trail) => trail.commits));
  const mayBeOlder = trails.every((trail) => trail.mayBeOlder);
  return [
    {
      stage,
      test,
      ...(names.length > 0 && { names }),
      commits,
      onBase: first.onBase,
      ...(first.maybeOnBase && { maybeOnBase: true }),
      mayBeOlder,
      ...(!mayBeOlder && !first.onBase && { culprit: commits[0] }),
      ...(trails.every(({ mendedBy }) => mendedBy) && { mendedBy: menders.at(-1) }),
      ...(first.renamed && { renamed: first.renamed }),
      uncertain: trails.some(({ uncertain }) => uncertain),
      symptoms: trails.map(({ symptom }) => symptom),
      menders,
    },
  ];
}

/** A remedy comes from one job, and holds only while the merged results agree with it. */
function withRemedy(
  failure: TracedFailure,
  { remedies = [], commits: rows }: Report,
  inRange: Map<string, number>,
): TracedFailure {
  const { stage, test, commits, mendedBy } = failure;
  const remedy = remedies.find(
    (each) => each.stage === stage && each.test === test && each.firstSeen === commits[0],
  );
  const named = remedy ? [...remedy.commits, remedy.culprit ?? remedy.firstSeen] : [];
  if (!remedy || !named.every((commit) => inRange.has(commit))) return failure;
  const isDoubtful = rows.some(({ commit, sharedFiles }) => sharedFiles && commit === commits[0]);
  const culprit = failure.onBase || isDoubtful ? undefined : (failure.culprit ?? remedy.culprit);
  const holds =
    mendedBy && !commits.includes(remedy.commits.at(-1) ?? '') && (culprit ?? remedy.action === 'none');
  return { ...failure, ...(culprit && { culprit }), ...(holds && { remedy }) };
}

function traceOne(report: Report): TracedFailure[] {
  const positions = new Map(allRows(report).map(({ commit }, at) => [commit, at]));
  const inOrder = (commits: string[]) =>
    [...new Set(commits)].sort((a, b) => (positions.get(a) ?? 0) - (positions.get(b) ?? 0));
  const groups = new Map<string, Trail[]>();
  for (const trail of trailsOf(report).filter(({ commits }) => commits.length > 0)) {
    const { stage, test, timeout } = trail.symptom;
    const key = JSON.stringify([stage, test, timeout, trail.commits[0], trail.onBase]);
    const group = groups.get(key) ?? [];
    group.push(trail);
    groups.set(key, group);
  }
  return [...groups.values()]
    .flatMap((trails) => joinTrails(trails, inOrder))
    .map((failure) => withRemedy(failure, report, positions));
}

/** Follows each failure along the history, from the commit that brings it to the one that mends it. */
export function traceFailures(report: Report): TracedFailure[] {
  if (!report.configurations) return traceOne(report);
  const alike = new Map<string, TracedFailure>();
  for (const { name = '', report: part } of underEach(report)) {
    for (const failure of traceOne(part)) {
      const key = JSON.stringify({ ...failure, symptoms: failure.symptoms.map(keyOf) });
      alike.set(key, { ...failure, configurations: [...(alike.get(key)?.configurations ?? []), name] });
    }
  }
  return [...alike.values()];
}

/** The failed commits that fail in no way that the base does not. */
export function blameless(report: Report): Set<string> {
  const failures = traceFailures(report);
  const blamed = new Set(failures.flatMap((failure) => (failure.onBase ? [] : failure.commits)));
  const shown = new Set(failures.flatMap((failure) => failure.commits));
  return new Set(
    report.commits.flatMap(({ commit, restNotRun }) =>
      shown.has(commit) && !blamed.has(commit) && !restNotRun ? commit : [],
    ),
  );
}

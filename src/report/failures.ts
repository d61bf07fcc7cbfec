import { z } from 'zod';
import { repeatsOf } from './flaky-view.ts';
import { remedySchema, STAGES, untested, type CommitResult, type Report } from './schema.ts';
import { isNameless, keyOf, provesAbsent, symptomsOf, type Symptom } from './symptoms.ts';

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
  mayBeOlder: z.boolean().describe('The commit before the first could not show it either way.'),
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
});

export type Failure = z.infer<typeof failureSchema>;

export interface TracedFailure extends Failure {
  symptoms: Symptom[];
  /** Every commit at which one of the symptoms ends. */
  menders: string[];
}

/** One symptom, over a stretch of commits. */
interface Trail extends Omit<Failure, 'stage' | 'test'> {
  symptom: Symptom;
}
/** By key: what a commit shows, or may still have. A symptom's file is as that commit names it. */
type Open = Map<string, { symptom: Symptom; trails: Trail[] }>;

/** A row for each commit of the range, also in a report that examined only some. */
export function allRows(report: Report): CommitResult[] {
  const results = new Map(report.commits.map((result) => [result.commit, result]));
  return report.plan?.map((info) => results.get(info.commit) ?? untested(info)) ?? report.commits;
}

/** Every commit that has a result, within the range or outside it. */
export function knownResults({ commits, baseResult, comparedWith = [] }: Report): Map<string, CommitResult> {
  const all = [...comparedWith, ...(baseResult ? [baseResult] : []), ...commits];
  return new Map(all.filter(({ status }) => status !== 'untested').map((result) => [result.commit, result]));
}

/** Where no reader knows the tool, only one and the same error text shows one and the same failure. */
function sameText(a: CommitResult, b: CommitResult): boolean {
  const text = ({ firstError, log }: CommitResult) =>
    [firstError, log].join('\n').replace(/[\d.]+ ?m?s\b|0x[\da-f]+/g, '');
  return a.firstError !== undefined && text(a) === text(b);
}

const ROWS_COMPARED = 10;

class Tracer {
  readonly trails: Trail[] = [];
  private readonly known: Map<string, CommitResult>;
  private readonly openAt = new Map<string, Open>();
  private readonly shown = new Map<string, Map<string, Symptom>>();
  /** For each symptom, some of the commits that show it. */
  private readonly shownBy = new Map<string, string[]>();
  private readonly origins = new Map<Trail, CommitResult>();

  constructor(report: Report) {
    this.known = knownResults(report);
    for (const [commit, result] of this.known) {
      const symptoms = new Map(symptomsOf(result).map((symptom) => [keyOf(symptom), symptom]));
      this.shown.set(commit, symptoms);
      for (const key of symptoms.keys())
        this.shownBy.set(key, [...(this.shownBy.get(key) ?? []), commit].slice(0, ROWS_COMPARED));
    }
    for (const row of allRows(report)) this.visit(this.known.get(row.commit) ?? row);
  }

  private clears(commit: string, symptom: Symptom): boolean {
    const result = this.known.get(commit);
    const own = [...(this.shown.get(commit) ?? [])];
    const cannotHide = () =>
      !own.some(([, each]) => isNameless(each)) &&
      (this.shownBy.get(keyOf(symptom)) ?? []).some((other) =>
        own.every(([key]) => this.shown.get(other)?.has(key)),
      );
    return result !== undefined && provesAbsent(result, symptom, cannotHide);
  }

  private begin(symptom: Symptom, origin: Pick<Trail, 'onBase' | 'mayBeOlder'>): Trail {
    const trail = { symptom, commits: [], uncertain: false, ...origin };
    this.trails.push(trail);
    return trail;
  }

  /** A commit that has not been visited lies outside the range, so what it shows is the base's. */
  private openOf(commit: string): Open {
    let open = this.openAt.get(commit);
    if (open) return open;
    this.openAt.set(commit, (open = new Map() as Open));
    const result = this.known.get(commit);
    for (const [key, symptom] of this.shown.get(commit) ?? []) {
      const trail = this.begin(symptom, { onBase: true, mayBeOlder: false });
      if (result && isNameless(symptom)) this.origins.set(trail, result);
      open.set(key, { symptom, trails: [trail] });
    }
    return open;
  }

  private inherit({ commit, parents, newTests = [] }: CommitResult): Open {
    const open: Open = new Map();
    for (const { symptom: before, trails } of parents.flatMap((parent) => [
      ...this.openOf(parent).values(),
    ])) {
      const test = newTests.find(({ was }) => was !== undefined && was === before.test)?.test;
      if (test) for (const trail of trails) trail.renamed = { commit, test };
      const symptom = test ? { ...before, test } : before;
      open.set(keyOf(symptom), {
        symptom,
        trails: [...new Set([...(open.get(keyOf(symptom))?.trails ?? []), ...trails])],
      });
    }
    return open;
  }

  private visit(result: CommitResult): void {
    const { commit, parents, newTests = [] } = result;
    const open = this.inherit(result);
    const shown = this.shown.get(commit) ?? new Map<string, Symptom>();
    for (const [key, { symptom, trails }] of open) {
      if (shown.has(key)) continue;
      const isGone = this.clears(commit, symptom);
      if (isGone) open.delete(key);
      for (const trail of trails) {
        if (isGone) trail.mendedBy ??= commit;
        else if (!trail.mendedBy) trail.uncertain = true;
      }
    }

    for (const [key, symptom] of shown) {
      const added = newTests.find(({ test }) => test === symptom.test);
      const before = { ...symptom, test: added?.was ?? symptom.test };
      const isCleared = (added && !added.was) || parents.every((parent) => this.clears(parent, before));
      // A parent that was seen to have a race has only passed by luck.
      const mayBeOlder = !isCleared || repeatsOf(result, symptom.test)?.onBase !== undefined;
      const trails = open.get(key)?.trails ?? [this.begin(symptom, { onBase: false, mayBeOlder })];
      open.set(key, { symptom, trails });
      for (const trail of trails) {
        const origin = this.origins.get(trail);
        if (origin && !sameText(origin, result))
          Object.assign(trail, { onBase: false, maybeOnBase: true, mayBeOlder: true });
        trail.commits.push(commit);
        trail.uncertain = false;
        delete trail.mendedBy;
      }
    }
    this.openAt.set(commit, open);
  }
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
  { remedies = [] }: Report,
  inRange: Map<string, number>,
): TracedFailure {
  const { stage, test, commits, mendedBy } = failure;
  const remedy = remedies.find(
    (each) => each.stage === stage && each.test === test && each.firstSeen === commits[0],
  );
  const named = remedy ? [...remedy.commits, remedy.culprit ?? remedy.firstSeen] : [];
  if (!remedy || !named.every((commit) => inRange.has(commit))) return failure;
  const culprit = failure.onBase ? undefined : (failure.culprit ?? remedy.culprit);
  const holds =
    mendedBy && !commits.includes(remedy.commits.at(-1) ?? '') && (culprit ?? remedy.action === 'none');
  return { ...failure, ...(culprit && { culprit }), ...(holds && { remedy }) };
}

/** Follows each failure along the history, from the commit that brings it to the one that mends it. */
export function traceFailures(report: Report): TracedFailure[] {
  const positions = new Map(allRows(report).map(({ commit }, at) => [commit, at]));
  const inOrder = (commits: string[]) =>
    [...new Set(commits)].sort((a, b) => (positions.get(a) ?? 0) - (positions.get(b) ?? 0));
  const groups = new Map<string, Trail[]>();
  for (const trail of new Tracer(report).trails.filter(({ commits }) => commits.length > 0)) {
    const { stage, test, timeout } = trail.symptom;
    const key = JSON.stringify([stage, test, timeout, trail.commits[0], trail.onBase]);
    groups.set(key, [...(groups.get(key) ?? []), trail]);
  }
  return [...groups.values()]
    .flatMap((trails) => joinTrails(trails, inOrder))
    .map((failure) => withRemedy(failure, report, positions));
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

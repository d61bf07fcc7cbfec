import { repeatsOf } from './flaky-view.ts';
import { wasSeenInThisRun } from './freshness.ts';
import { allRows, knownResults } from './rows.ts';
import type { CommitResult, Report } from './schema.ts';
import { isNameless, keyOf, provesAbsent, symptomsOf, type Symptom } from './symptoms.ts';

/** One symptom, over a stretch of commits. The fields are those of a failure. */
export interface Trail {
  symptom: Symptom;
  commits: string[];
  onBase: boolean;
  maybeOnBase?: boolean;
  mayBeOlder: boolean;
  mendedBy?: string;
  renamed?: { commit: string; test: string };
  uncertain: boolean;
}
/** By key: what a commit shows, or may still have. A symptom's file is as that commit names it. */
type Open = Map<string, { symptom: Symptom; trails: Trail[] }>;

/** Where no reader knows the tool, only one and the same error text shows one and the same failure. */
function sameText(a: CommitResult, b: CommitResult, test: string | undefined): boolean {
  // A test program that names no check may still say which one stopped it.
  const said = ({ findings }: CommitResult) =>
    findings.find((each) => each.test === test && each.line !== null)?.message.replace(/0x[\da-f]+|\d+/g, '');
  if (test !== undefined) return !said(a) || !said(b) || said(a) === said(b);
  const text = ({ firstError, log }: CommitResult) =>
    [firstError, log].join('\n').replace(/[\d.]+ ?m?s\b|0x[\da-f]+/g, '');
  return a.firstError !== undefined && text(a) === text(b);
}

/** Where no runner has printed a summary, a parent's log cannot show that its script got as far as the test. */
const forBlame = (symptom: Symptom): Symptom =>
  symptom.steps?.length === 0 ? { ...symptom, steps: [{ runner: 'unknown', scope: '.', runs: 1 }] } : symptom;

const ROWS_COMPARED = 10;

class Tracer {
  readonly trails: Trail[] = [];
  private readonly known: Map<string, CommitResult>;
  private readonly openAt = new Map<string, Open>();
  private readonly shown = new Map<string, Map<string, Symptom>>();
  /** For each symptom, some of the commits that show it. */
  private readonly shownBy = new Map<string, string[]>();
  private readonly covered = new Map<string, boolean>();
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

  /** Whether `other` shows every failure of `commit`, and each of those failures can be told from others. */
  private isCoveredBy(commit: string, other: string): boolean {
    const pair = `${commit} ${other}`;
    const isCovered =
      this.covered.get(pair) ??
      [...(this.shown.get(commit) ?? [])].every(
        ([key, symptom]) => !isNameless(symptom) && this.shown.get(other)?.has(key),
      );
    this.covered.set(pair, isCovered);
    return isCovered;
  }

  private clears(commit: string, symptom: Symptom): boolean {
    const result = this.known.get(commit);
    const cannotHide = () =>
      (this.shownBy.get(keyOf(symptom)) ?? []).some((other) => this.isCoveredBy(commit, other));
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
    // The failure may come from a file that the range's commits left.
    if (result?.sharedFiles) return open;
    for (const [key, symptom] of this.shown.get(commit) ?? []) {
      const trail = this.begin(symptom, { onBase: true, mayBeOlder: false });
      if (result && (symptom.test ? !symptom.name : isNameless(symptom))) this.origins.set(trail, result);
      open.set(key, { symptom, trails: [trail] });
    }
    return open;
  }

  private inherit({ commit, parents, newTests = [] }: CommitResult): Open {
    const open: Open = new Map();
    const newNames = new Map(newTests.map(({ was, test }) => [was, test]));
    for (const { symptom: before, trails } of parents.flatMap((parent) => [
      ...this.openOf(parent).values(),
    ])) {
      const test = before.test && newNames.get(before.test);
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

    const addedTests = new Map(newTests.map((each) => [each.test, each]));
    for (const [key, symptom] of shown) {
      const added = addedTests.get(symptom.test ?? '');
      const before = { ...symptom, test: added?.was ?? symptom.test };
      const isSeenClear = (parent: string) => {
        const known = this.known.get(parent);
        return (
          known !== undefined && wasSeenInThisRun(known, before) && this.clears(parent, forBlame(before))
        );
      };
      const isCleared = (added && !added.was) || parents.every(isSeenClear);
      // A parent that was seen to have a race has only passed by luck.
      const isRace = repeatsOf(result, symptom.test)?.onBase !== undefined;
      const mayBeOlder = !isCleared || isRace || result.sharedFiles !== undefined;
      const trails = open.get(key)?.trails ?? [this.begin(symptom, { onBase: false, mayBeOlder })];
      open.set(key, { symptom, trails });
      for (const trail of trails) {
        const origin = this.origins.get(trail);
        if (origin && !sameText(origin, result, symptom.test))
          Object.assign(trail, { onBase: false, maybeOnBase: true, mayBeOlder: true });
        trail.commits.push(commit);
        trail.uncertain = false;
        delete trail.mendedBy;
      }
    }
    this.openAt.set(commit, open);
  }
}

export const trailsOf = (report: Report): Trail[] => new Tracer(report).trails;

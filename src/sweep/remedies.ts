import type { Question } from './question.ts';
import type { Git } from '../git/git.ts';
import { describeCommit, type CommitInfo } from '../git/range.ts';
import { Replay } from '../git/replay.ts';
import { changesBetween, type FileChange } from '../git/tree.ts';
import { traceFailures, type TracedFailure } from '../report/failures.ts';
import { allRows, knownResults } from '../report/rows.ts';
import { repeatsOf } from '../report/flaky-view.ts';
import type { CommitResult, Remedy, Report } from '../report/schema.ts';
import { keyOf, provesAbsent, symptomsOf } from '../report/symptoms.ts';
import { evasionOf } from './evasion.ts';
import type { Answers } from './answers.ts';
import type { Inquiry } from './inquiry.ts';
import { apply, changedBy, linesOf, squashed, written, type Line } from './lines.ts';
import { EVERY_FAILURE, knownSymptoms, sideEffectOf, type Changed } from './side-effects.ts';

const MOST_FAILURES = 50;
/** Builds for the remedy of one failure, and for all. */
const BUDGET = { each: 2, all: 8 };
/** Further builds, for the commits between a culprit and the commit that fixes it. */
const BUDGET_BETWEEN = { each: 10, all: 24 };
/** Squashing a longer stretch whole is no advice. */
const LONGEST_STRETCH = 3;

export interface RemedyParts {
  git: Git;
  report: Report;
  answers: Answers;
  inquiry: Inquiry;
  isPlainEdit: (change: FileChange) => boolean;
}

type Outcome = Pick<Remedy, 'action' | 'commits' | 'because'> & { changed?: Changed[] };

/** Advice to squash or drop, and the commits that get other files when it is followed. */
export interface Squash {
  remedy: Remedy;
  changed: Changed[];
}

/** Failures with one key begin and end together, so one build answers for all of them. */
const stretchKey = ({ commits, mendedBy, stage }: TracedFailure): string =>
  [commits[0], mendedBy, stage].join();

/** Tries out what would mend each failure. Each try builds on the advice before it, so all can be followed together. */
export class Remedies {
  /** In the order in which they build on each other. */
  readonly squashes: Squash[] = [];
  private readonly replay: Replay;
  private readonly lines: Line[];
  private buildsForAll = BUDGET.all;
  private buildsForThis = 0;
  private buildsBetween = BUDGET_BETWEEN.all;
  /** By question and commit. To recall a result takes time for each of its failures. */
  private readonly results = new Map<Question, Map<string, CommitResult>>();
  private knownSymptoms: Set<string> | undefined;

  constructor(private readonly parts: RemedyParts) {
    this.replay = new Replay(parts.git);
    this.lines = linesOf(allRows(parts.report));
  }

  async find(): Promise<Remedy[]> {
    const { report } = this.parts;
    const ours = new Set(report.commits.map(({ commit }) => commit));
    const failures = traceFailures(report).filter(({ commits }) => ours.has(commits[0] ?? ''));
    const results = knownResults(report);
    const questions = new Map<string, Question>();
    const canReplay = failures.length > 0 && (await this.replay.isPossible());
    const remedies: Remedy[] = [];
    for (const failure of failures.slice(0, MOST_FAILURES)) {
      const { stage, test, commits, mendedBy, onBase, maybeOnBase, renamed } = failure;
      const [firstSeen = ''] = commits;
      const first = results.get(firstSeen);
      if (!first || first.conflicts || (mendedBy && first.allowedTests?.includes(test ?? ''))) continue;
      // One run of a new commit would not show that a race is gone.
      this.buildsForThis = repeatsOf(first, test) ? 0 : BUDGET.each;
      const key = stretchKey(failure);
      const question =
        questions.get(key) ??
        this.parts.inquiry.questionFor(failures.filter((other) => stretchKey(other) === key));
      questions.set(key, question);
      const isMovable = canReplay && !onBase && !maybeOnBase;
      const culprit = isMovable
        ? (failure.culprit ?? (await this.hiddenCulprit(failure, question)))
        : undefined;
      const found = mendedBy && !renamed ? await this.outcomeOf(failure, culprit, question) : undefined;
      if (!found && culprit === failure.culprit) continue;
      const { changed, ...outcome } = found ?? {};
      const remedy: Remedy = { stage, test, firstSeen, culprit, action: 'none', commits: [], ...outcome };
      remedies.push(remedy);
      if (changed) this.squashes.push({ remedy, changed });
    }
    return remedies;
  }

  private async recall(info: CommitInfo, question: Question): Promise<CommitResult | undefined> {
    const results = this.results.get(question) ?? new Map<string, CommitResult>();
    this.results.set(question, results);
    const result = results.get(info.commit) ?? (await this.parts.answers.recall(info, question));
    if (result) results.set(info.commit, result);
    return result;
  }

  /** Undefined if that would take a build, and none is left. */
  private async test(info: CommitInfo, question: Question): Promise<CommitResult | undefined> {
    const { answers } = this.parts;
    const known = await this.recall(info, question);
    if (known) return known;
    if (this.buildsForAll === 0 || this.buildsForThis === 0) return undefined;
    this.buildsForAll--;
    this.buildsForThis--;
    return answers.probe(info, question);
  }

  private passes(result: CommitResult | undefined, { symptoms }: TracedFailure): boolean {
    return result !== undefined && symptoms.every((symptom) => provesAbsent(result, symptom));
  }

  /** Why the commits between a culprit and its fix rule the advice out, if they do. */
  private async objectionOf(between: Changed[]): Promise<Remedy['because']> {
    const { answers, report } = this.parts;
    let builds = Math.min(BUDGET_BETWEEN.each, this.buildsBetween);
    let needed = 0;
    // To test only some of them would prove nothing.
    for (const { info } of between)
      if (!(await this.recall(info, EVERY_FAILURE)) && ++needed > builds) return 'not tried';
    const test = async (info: CommitInfo) => {
      const known = await this.recall(info, EVERY_FAILURE);
      if (known || builds === 0) return known;
      builds--;
      this.buildsBetween--;
      return answers.probe(info, EVERY_FAILURE);
    };
    this.knownSymptoms ??= knownSymptoms(report);
    const effect = await sideEffectOf(between, { test, known: this.knownSymptoms });
    return ({ none: undefined, breaks: 'breaks between', unknown: 'not tried' } as const)[effect];
  }

  /** Puts the line into `groups`, unless a commit after the culprit then fails in a new way. */
  private async regroup(
    line: Line,
    groups: string[][],
    culprit: string,
  ): Promise<Pick<Outcome, 'because' | 'changed'>> {
    const rows = new Map(allRows(this.parts.report).map((row) => [row.commit, row]));
    const infoOf = ({ commit, parents, subject }: CommitInfo): CommitInfo => ({ commit, parents, subject });
    const changed = (await changedBy(this.replay, line, groups)).map(({ info, members }) => ({
      info,
      originals: members.flatMap((commit) => rows.get(commit) ?? []).map(infoOf),
    }));
    const because = await this.objectionOf(
      changed.filter(({ originals }) => originals.every(({ commit }) => commit !== culprit)),
    );
    if (because) return { because };
    line.groups = groups;
    // The squashed commit stands where the culprit stood, so a failure that the fix brings is new there.
    return { changed: changed.map(({ info, originals }) => ({ info, originals: originals.slice(0, 1) })) };
  }

  /** With an earlier failure mended, the commits that it hid can show whether they bring this one. */
  private async hiddenCulprit(failure: TracedFailure, question: Question): Promise<string | undefined> {
    const [firstSeen = ''] = failure.commits;
    const line = this.lines.find(({ commits }) => commits.includes(firstSeen));
    if (!line || line.groups.length === line.commits.length) return undefined;
    const isUpToIt = (commit: string) => line.commits.indexOf(commit) <= line.commits.indexOf(firstSeen);
    const rewritten = await written(
      this.replay,
      line,
      await apply(this.replay, line, line.groups),
      ({ members }) => members.some(isUpToIt),
    );
    let culprit: string[] = [];
    for (const { info, members } of rewritten.reverse()) {
      const result = await this.test(info, question);
      if (this.passes(result, failure)) return culprit.length === 1 ? culprit[0] : undefined;
      const shown = new Set(result && !result.sharedFiles ? symptomsOf(result).map(keyOf) : []);
      if (!failure.symptoms.some((symptom) => shown.has(keyOf(symptom)))) return undefined;
      culprit = members;
    }
    return undefined;
  }

  private async outcomeOf(
    failure: TracedFailure,
    culprit: string | undefined,
    question: Question,
  ): Promise<Outcome> {
    const mender = failure.mendedBy ?? '';
    const fact = (because?: Remedy['because']): Outcome => ({ action: 'none', commits: [mender], because });
    const line = this.lines.find(
      ({ commits }) => commits.includes(culprit ?? '') && commits.includes(mender),
    );
    if (!culprit || !line)
      return (await this.evasion(failure, question)) ?? fact(culprit ? 'merge' : undefined);

    const tries = [];
    for (const commits of await this.candidates(failure, line, culprit))
      tries.push({ commits, ...(await squashed(this.replay, line, culprit, commits)) });
    // Before looking for an evasion: reverting a commit that adds a test deletes that test, and rightly.
    const reverted = tries.find(({ vanishes }) => vanishes);
    if (reverted?.groups) {
      const { because, changed } = await this.regroup(line, reverted.groups, culprit);
      if (changed) return { action: 'drop', commits: reverted.commits, changed };
      return (await this.evasion(failure, question)) ?? fact(because);
    }
    const evasion = await this.evasion(failure, question);
    if (evasion) return evasion;

    let because: Remedy['because'];
    for (const { commits, groups, info, obstacle } of tries) {
      const result = info && (await this.test(info, question));
      if (groups && this.passes(result, failure)) {
        const regrouped = await this.regroup(line, groups, culprit);
        if (regrouped.changed) return { action: 'squash', commits, changed: regrouped.changed };
        // A larger squash would only swallow the commits in between. `mend` can move them.
        return fact(regrouped.because);
      }
      // `because` comes only from the try that squashes the mending commit alone.
      if (commits.join() !== mender) continue;
      if (result) because = result.status === 'failed' && !result.sharedFiles ? 'not enough' : undefined;
      else because = info ? 'not tried' : obstacle;
    }
    return fact(because);
  }

  /** Sets of commits that may mend it, the smallest first. */
  private async candidates(failure: TracedFailure, line: Line, culprit: string): Promise<string[][]> {
    const { git } = this.parts;
    const mender = failure.mendedBy ?? '';
    const stretch = line.commits.slice(line.commits.indexOf(culprit) + 1, line.commits.indexOf(mender) + 1);
    const pathsOf = async (commit: string) =>
      (await changesBetween(git, `${commit}^`, commit)).map(({ path }) => path);
    const touched = new Set([...(await pathsOf(culprit)), ...(await pathsOf(mender))]);
    const related = new Set(failure.menders);
    for (const commit of stretch.slice(-MOST_FAILURES))
      if ((await pathsOf(commit)).some((path) => touched.has(path))) related.add(commit);

    // Another failure may have hidden that it was gone already.
    const firstWithout = stretch[stretch.indexOf(failure.commits.at(-1) ?? '') + 1];
    const steps = failure.menders.filter((commit) => commit !== mender);
    const inOrder = (commits: Iterable<string | undefined>) =>
      stretch.filter((commit) => [...commits].includes(commit));
    const longest = Math.max(LONGEST_STRETCH, failure.menders.length);
    const sets = [inOrder([...steps, firstWithout]), inOrder(failure.menders), inOrder(related), stretch];
    const distinct = new Map(sets.map((set) => [set.join(), set]));
    return [...distinct.values()].filter((set) => set.length > 0 && set.length <= longest);
  }

  private async evasion(failure: TracedFailure, question: Question): Promise<Outcome | undefined> {
    const { git, report, isPlainEdit } = this.parts;
    const [results, rows] = [knownResults(report), allRows(report)];
    const paths =
      results
        .get(failure.commits[0] ?? '')
        ?.findings.flatMap(({ test, path }) => (test === failure.test && path) || []) ?? [];
    const positionOf = (commit?: string) => rows.findIndex((row) => row.commit === commit);
    const unseen = rows
      .slice(positionOf(failure.commits.at(-1)) + 1, positionOf(failure.mendedBy))
      .slice(0, MOST_FAILURES);
    for (const { commit, parents } of [
      ...unseen,
      ...rows.filter((row) => failure.menders.includes(row.commit)),
    ]) {
      const parent = parents.find((each) => failure.commits.includes(each)) ?? parents[0];
      const evasion = parent && (await evasionOf(failure, { git, commit, parent, paths, isPlainEdit }));
      if (!evasion) continue;
      // A skip for some other case is no evasion, if the test as it was now passes.
      const asItWas =
        evasion.doubtAbout &&
        parents.length === 1 &&
        (await this.replay.withoutChangeTo(commit, evasion.doubtAbout));
      if (asItWas && this.passes(await this.test(await describeCommit(git, asItWas), question), failure))
        continue;
      return { action: 'none', commits: [commit], because: evasion.because };
    }
    return undefined;
  }
}

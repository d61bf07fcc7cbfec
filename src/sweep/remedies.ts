import type { Question } from './question.ts';
import type { Git } from '../git/git.ts';
import { describeCommit, type CommitInfo } from '../git/range.ts';
import { Replay, type Applied, type Rewritten, type Step } from '../git/replay.ts';
import { changesBetween, type FileChange } from '../git/tree.ts';
import { traceFailures, type TracedFailure } from '../report/failures.ts';
import { allRows, knownResults } from '../report/rows.ts';
import { repeatsOf } from '../report/flaky-view.ts';
import type { CommitResult, Remedy, Report } from '../report/schema.ts';
import { provesAbsent, shows } from '../report/symptoms.ts';
import { evasionOf } from './evasion.ts';
import type { Answers } from './answers.ts';
import type { Inquiry } from './inquiry.ts';

const MOST_FAILURES = 50;
/** Builds for the remedy of one failure, and for all. */
const BUDGET = { each: 2, all: 8 };
/** Squashing a longer stretch whole is no advice. */
const LONGEST_STRETCH = 3;

export interface RemedyParts {
  git: Git;
  report: Report;
  answers: Answers;
  inquiry: Inquiry;
  isPlainEdit: (change: FileChange) => boolean;
}

/** Commits in a row without a merge, and how they stand once all advice so far has been followed. */
interface Line {
  start: string;
  commits: string[];
  groups: string[][];
}

type Outcome = Pick<Remedy, 'action' | 'commits' | 'because'>;

/** Advice to squash, and the commit that following it gives. */
export interface Squash {
  remedy: Remedy;
  squashed: CommitInfo;
}

function linesOf(rows: CommitInfo[]): Line[] {
  const lines: Line[] = [];
  for (const { commit, parents } of rows) {
    const [parent] = parents;
    if (!parent || parents.length > 1) continue;
    if (lines.at(-1)?.commits.at(-1) !== parent) lines.push({ start: parent, commits: [], groups: [] });
    lines.at(-1)?.commits.push(commit);
    lines.at(-1)?.groups.push([commit]);
  }
  return lines;
}

/** Tries out what would mend each failure. Each try builds on the advice before it, so all can be followed together. */
export class Remedies {
  /** In the order in which they build on each other. */
  readonly squashes: Squash[] = [];
  private readonly replay: Replay;
  private readonly lines: Line[];
  private buildsForAll = BUDGET.all;
  private buildsForThis = 0;

  constructor(private readonly parts: RemedyParts) {
    this.replay = new Replay(parts.git);
    this.lines = linesOf(allRows(parts.report));
  }

  async find(): Promise<Remedy[]> {
    const { report } = this.parts;
    const failures = traceFailures(report).filter(({ commits }) =>
      report.commits.some(({ commit }) => commit === commits[0]),
    );
    const canReplay = failures.length > 0 && (await this.replay.isPossible());
    const remedies: Remedy[] = [];
    for (const failure of failures.slice(0, MOST_FAILURES)) {
      const { stage, test, commits, mendedBy, onBase, maybeOnBase, renamed } = failure;
      const [firstSeen = ''] = commits;
      const first = knownResults(report).get(firstSeen);
      if (!first || first.conflicts || (mendedBy && first.allowedTests?.includes(test ?? ''))) continue;
      // One run of a new commit would not show that a race is gone.
      this.buildsForThis = repeatsOf(first, test) ? 0 : BUDGET.each;
      // One build answers for all the files that begin and end together.
      const alike = failures.filter(
        (other) => other.commits[0] === firstSeen && other.mendedBy === mendedBy && other.stage === stage,
      );
      const question = this.parts.inquiry.questionFor(alike);
      const isMovable = canReplay && !onBase && !maybeOnBase;
      const culprit = isMovable
        ? (failure.culprit ?? (await this.hiddenCulprit(failure, question)))
        : undefined;
      const found = mendedBy && !renamed ? await this.outcomeOf(failure, culprit, question) : undefined;
      if (!found && culprit === failure.culprit) continue;
      const { squashed, ...outcome } = found ?? {};
      const remedy: Remedy = { stage, test, firstSeen, culprit, action: 'none', commits: [], ...outcome };
      remedies.push(remedy);
      if (squashed) this.squashes.push({ remedy, squashed });
    }
    return remedies;
  }

  /** Undefined if that would take a build, and none is left. */
  private async test(info: CommitInfo, question: Question): Promise<CommitResult | undefined> {
    const { answers } = this.parts;
    const known = await answers.recall(info, question);
    if (known) return known;
    if (this.buildsForAll === 0 || this.buildsForThis === 0) return undefined;
    this.buildsForAll--;
    this.buildsForThis--;
    return answers.probe(info, question);
  }

  private passes(result: CommitResult | undefined, { symptoms }: TracedFailure): boolean {
    return result !== undefined && symptoms.every((symptom) => provesAbsent(result, symptom));
  }

  /** Undefined unless the groups apply, and end in the tree that the line ends in. */
  private async apply(line: Line, groups: string[][]): Promise<Applied | undefined> {
    const applied = await this.replay.apply(await this.replay.original(line.start), groups);
    return applied?.tree === (await this.replay.original(line.commits.at(-1) ?? '')).tree
      ? applied
      : undefined;
  }

  /** The commits of the wanted steps. Those after the last of them are not written, since each remedy changes them again. */
  private async written(
    line: Line,
    applied: Applied | undefined,
    isWanted: (step: Step) => boolean,
  ): Promise<Rewritten[]> {
    const steps = applied?.steps.slice(0, applied.steps.findLastIndex(isWanted) + 1) ?? [];
    return (await this.replay.write(await this.replay.original(line.start), steps)).filter(isWanted);
  }

  /** With an earlier failure mended, the commits that it hid can show whether they bring this one. */
  private async hiddenCulprit(failure: TracedFailure, question: Question): Promise<string | undefined> {
    const [firstSeen = ''] = failure.commits;
    const line = this.lines.find(({ commits }) => commits.includes(firstSeen));
    if (!line || line.groups.length === line.commits.length) return undefined;
    const isUpToIt = (commit: string) => line.commits.indexOf(commit) <= line.commits.indexOf(firstSeen);
    const rewritten = await this.written(line, await this.apply(line, line.groups), ({ members }) =>
      members.some(isUpToIt),
    );
    let culprit: string[] = [];
    for (const { info, members } of rewritten.reverse()) {
      const result = await this.test(info, question);
      if (this.passes(result, failure)) return culprit.length === 1 ? culprit[0] : undefined;
      if (!result || !failure.symptoms.some((symptom) => shows(result, symptom))) return undefined;
      culprit = members;
    }
    return undefined;
  }

  private async outcomeOf(
    failure: TracedFailure,
    culprit: string | undefined,
    question: Question,
  ): Promise<Outcome & { squashed?: CommitInfo }> {
    const mender = failure.mendedBy ?? '';
    const fact = (because?: Remedy['because']): Outcome => ({ action: 'none', commits: [mender], because });
    const line = this.lines.find(
      ({ commits }) => commits.includes(culprit ?? '') && commits.includes(mender),
    );
    if (!culprit || !line)
      return (await this.evasion(failure, question)) ?? fact(culprit ? 'merge' : undefined);

    const tries = [];
    for (const commits of await this.candidates(failure, line, culprit))
      tries.push({ commits, ...(await this.squashed(line, culprit, commits)) });
    // Before looking for an evasion: reverting a commit that adds a test deletes that test, and rightly.
    const reverted = tries.find(({ vanishes }) => vanishes);
    if (reverted?.groups) {
      line.groups = reverted.groups;
      return { action: 'drop', commits: reverted.commits };
    }
    const evasion = await this.evasion(failure, question);
    if (evasion) return evasion;

    let because: Remedy['because'];
    for (const { commits, groups, info, obstacle } of tries) {
      const result = info && (await this.test(info, question));
      if (groups && this.passes(result, failure)) {
        line.groups = groups;
        return { action: 'squash', commits, squashed: info };
      }
      // `because` comes only from the try that squashes the mending commit alone.
      if (commits.join() !== mender) continue;
      if (result) because = result.status === 'failed' ? 'not enough' : undefined;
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

  /** The line with `commits` moved into the culprit. `vanishes`: nothing is left of them. */
  private async squashed(
    line: Line,
    culprit: string,
    commits: string[],
  ): Promise<{
    groups?: string[][];
    info?: CommitInfo;
    vanishes?: boolean;
    obstacle?: 'taken' | 'conflict';
  }> {
    const target = line.groups.find((group) => group.includes(culprit));
    const isFree = (commit: string) =>
      target?.includes(commit) || line.groups.some((group) => group.join() === commit);
    if (!target || !commits.every(isFree)) return { obstacle: 'taken' };
    const members = line.commits.filter((commit) => target.includes(commit) || commits.includes(commit));
    const groups = line.groups.flatMap((group) =>
      group === target ? [members] : members.includes(group[0] ?? '') ? [] : [group],
    );

    const [before, after] = [await this.apply(line, line.groups), await this.apply(line, groups)];
    const dropped = after?.dropped.filter((commit) => !before?.dropped.includes(commit)) ?? [];
    // The advice for another failure may have dropped them already.
    const gone = after?.dropped.filter((commit) => dropped.includes(commit) || members.includes(commit));
    if (gone?.join() === [culprit, ...commits].join() && gone.length === members.length)
      return { groups, vanishes: true };
    const [made] =
      dropped.length === 0 ? await this.written(line, after, (step) => step.members.includes(culprit)) : [];
    if (made) return { groups, info: made.info };
    // A squash that applies is still no advice if it empties another commit, or changes what the line ends in.
    const applies = after ?? (await this.replay.apply(await this.replay.original(line.start), groups));
    return applies ? {} : { obstacle: 'conflict' };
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

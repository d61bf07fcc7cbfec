import type { Git } from '../git/git.ts';
import type { CommitInfo, Range } from '../git/range.ts';
import { Replay, type Played, type Rewritten, type Tip } from '../git/replay.ts';
import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { underEach } from '../report/configurations.ts';
import { traceFailures, type TracedFailure } from '../report/failures.ts';
import { JOINED_MESSAGE } from '../report/mend-script.ts';
import { joiningAction, subjectsOf, type PlanStep } from '../report/mend-view.ts';
import type { CommitResult, MendPlan, Report } from '../report/schema.ts';
import type { Answers } from './answers.ts';

/** Refuses a range that no plan can mend, before anything is built. */
export async function requireMendable(git: Git, { base, commits }: Range): Promise<void> {
  const merge = commits.find(({ parents }) => parents.length > 1);
  if (merge)
    throw new UserError(
      `mend cannot move commits across the merge ${merge.commit.slice(0, 10)}. Rebase onto the base first, which takes the merges out.`,
    );
  if (!base) throw new UserError('mend needs a commit under the range to rebase onto. Start at a later one.');
  if (commits.length > LIMITS.mendCommits)
    throw new UserError(`mend takes at most ${LIMITS.mendCommits} commits. Choose a later base.`);
  if (!(await new Replay(git).isPossible()))
    throw new UserError('mend needs git 2.38 or later. Upgrade git.');
}

/** A result that may be due to what another commit left behind is no ground for a plan. */
function requireOwnResult({ sharedFiles, subject }: CommitResult): void {
  if (sharedFiles)
    throw new UserError(
      `No plan can be proven: "${subject}" shares a file or a service with other commits. ` +
        'Keep such files in the tree or list them in shared-paths, and give reset-command for a service.',
    );
}

export interface MendParts {
  git: Git;
  report: Report;
  /** One for each configuration. A commit passes only if it passes under all. */
  answers: Answers[];
  /** The most commits that the search may build. */
  budget: number;
}

/**
 * Failing commits, with the passing one that ends them. `core` is what has found no place of its own yet. Squashed into
 * one it always passes, so the search can stop at any time.
 */
interface Stretch {
  start: Tip;
  front: string[][];
  core: string[];
  back: string[][];
  endTree: string;
}

type Split = Pick<Stretch, 'front' | 'core' | 'back'>;

/** Finds an order and a grouping of the commits under which each one passes. */
export class Mender {
  private readonly replay: Replay;
  private readonly failures: TracedFailure[];
  private readonly subjects: Map<string, string>;
  private readonly buildsBefore: number;
  /** Whether each tree passes. */
  private readonly verdicts = new Map<string, boolean>();
  private cutShort = false;

  constructor(private readonly parts: MendParts) {
    this.replay = new Replay(parts.git);
    this.failures = traceFailures(parts.report);
    this.subjects = subjectsOf(parts.report);
    this.buildsBefore = this.allBuilds();
  }

  private allBuilds(): number {
    return this.parts.answers.reduce((sum, { builds }) => sum + builds, 0);
  }

  /** The commit's result under each configuration. */
  private async requirePass(info: CommitInfo): Promise<CommitResult[]> {
    const results: CommitResult[] = [];
    for (const answers of this.parts.answers) {
      // It is known already, unless the tests read the history.
      const result = await answers.probe(info, {});
      requireOwnResult(result);
      if (result.status !== 'passed')
        throw new UserError(
          `No plan was found: "${info.subject}" fails once it is moved, though its files pass elsewhere. ${result.reason ?? ''}`,
        );
      results.push(result);
    }
    return results;
  }

  async plan(): Promise<MendPlan> {
    const { report } = this.parts;
    for (const each of underEach(report)) each.report.commits.forEach(requireOwnResult);
    const base: Tip = await this.replay.original(report.base ?? '');
    const groups: string[][] = [];
    let core: string[] = [];
    for (const { commit, status } of report.commits) {
      core.push(commit);
      if (status !== 'passed') continue;
      const start = (await this.replay.play(base, groups))?.tip ?? base;
      const { tree: endTree } = await this.replay.original(commit);
      groups.push(...(await this.search({ start, front: [], core, back: [], endTree })));
      core = [];
    }

    const played = await this.replay.play(base, groups);
    if (played?.tip.tree !== (await this.replay.original(report.head)).tree)
      throw new Error("The plan does not end in head's tree.");
    const commits: CommitResult[] = [];
    const steps: PlanStep[] = [];
    let parent = base.commit;
    for (const { tree, members, info: draft } of played.commits) {
      const group = this.stepsFor(members);
      const info = { ...draft, commit: await this.finalCommit(group, tree, parent), parents: [parent] };
      steps.push(...group);
      parent = info.commit;
      const [result] = await this.requirePass(info);
      if (result) commits.push({ ...result, commit: members[0] ?? '', parents: [] });
    }
    for (const commit of played.dropped) steps.push({ action: 'drop', commit });
    return {
      steps,
      commits,
      builds: this.allBuilds() - this.buildsBefore,
      ...(this.cutShort && { cutShort: true }),
    };
  }

  private stepsFor(members: string[]): PlanStep[] {
    return members.map((commit, at) => ({
      action: at === 0 ? 'pick' : joiningAction(this.subjects.get(commit) ?? ''),
      commit,
    }));
  }

  /** With the message that the user's rebase will give it, since a project's tests may check messages. */
  private async finalCommit(group: PlanStep[], tree: string, parent: string): Promise<string> {
    const withMessages = group.filter(({ action }) => action !== 'fixup').map(({ commit }) => commit);
    const [leader = ''] = withMessages;
    if (withMessages.length === 1) return this.replay.commitLike(leader, tree, parent);
    const alias = `alias.joined-message=!joined() { { ${JOINED_MESSAGE}; } | git stripspace; }; joined`;
    const message = await this.parts.git.run(['-c', alias, 'joined-message', ...withMessages]);
    return this.replay.commitLike(leader, tree, parent, message);
  }

  private async search(stretch: Stretch): Promise<string[][]> {
    for (let found = true; found;) {
      found = false;
      for (const split of this.splitsOf(stretch)) {
        found = await this.holds(stretch, split);
        if (!found) continue;
        Object.assign(stretch, split);
        break;
      }
    }
    return [...stretch.front, stretch.core, ...stretch.back];
  }

  /** Ways to take commits out of the core, the likeliest first. */
  private *splitsOf({ front, core, back }: Stretch): Generator<Split> {
    if (core.length < 2) return;
    const without = (taken: string[]) => core.filter((commit) => !taken.includes(commit));
    const first = (group: string[]): Split => ({ front: [...front, group], core: without(group), back });
    const mendersOf = (commit: string): string[] =>
      this.failures
        .filter(({ culprit }) => culprit === commit)
        .flatMap(({ menders, remedy }) => (remedy?.commits.length ? remedy.commits : menders));
    const needs = (commit: string) => core.filter((other) => mendersOf(commit).includes(other));
    const withMenders = (commit: string): string[] => {
      const group = new Set([commit]);
      for (const member of group) for (const mender of needs(member)) group.add(mender);
      return core.filter((other) => group.has(other));
    };

    // Before the core: a commit that breaks nothing, or whose menders have gone ahead of it.
    for (const commit of core) if (needs(commit).length === 0) yield first([commit]);
    // After it: a commit that mends nothing in it.
    const needed = new Set(core.flatMap(needs));
    for (const commit of core.toReversed())
      if (!needed.has(commit)) yield { front, core: without([commit]), back: [[commit], ...back] };
    for (const group of core.map(withMenders))
      if (group.length > 1 && group.length < core.length) yield first(group);
  }

  /** Whether the commits apply in this order, and the one new tree passes. */
  private async holds(stretch: Stretch, { front, core, back }: Split): Promise<boolean> {
    const { start, endTree } = stretch;
    const played = await this.replay.play(start, [...front, core, ...back]);
    if (played?.tip.tree !== endTree) return false;
    for (const commit of this.untested(played, endTree)) if (!(await this.passes(commit))) return false;
    return true;
  }

  /** The last tree is known to pass. Trees that have failed come first, so that no build is wasted. */
  private untested({ commits }: Played, endTree: string): Rewritten[] {
    const open = commits.filter(({ tree }) => tree !== endTree && this.verdicts.get(tree) !== true);
    return open.sort((a, b) => Number(this.verdicts.has(b.tree)) - Number(this.verdicts.has(a.tree)));
  }

  private async passes({ info, tree }: Rewritten): Promise<boolean> {
    if (this.verdicts.has(tree)) return this.verdicts.get(tree) ?? false;
    const suspects = this.failures.flatMap(({ test }) => test ?? []);
    for (const answers of this.parts.answers) {
      let result = await answers.recall(info, {});
      if (!result && this.allBuilds() - this.buildsBefore >= this.parts.budget) {
        this.cutShort = true;
        return false;
      }
      result ??= await answers.probe(info, {}, suspects);
      if (result.status !== 'passed' || result.sharedFiles) {
        this.verdicts.set(tree, false);
        return false;
      }
    }
    this.verdicts.set(tree, true);
    return true;
  }
}
